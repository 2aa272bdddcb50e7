"""The whole placement problem as a mixed-integer program: the method `milp`.

Reference: Cruz et al. (2019), section 3.1, doi:10.1016/j.ijepes.2018.09.020.
"""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any

import pyomo.environ as pyo

from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.model import add_observability, needed_buses
from gridwright.domains.observability.separator import fort_rows
from gridwright.optim.milp import Formulation, solve_model
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution, spendable


def build_model(instance: PlacementInstance) -> Any:
    """Minimise the cost of new PMUs or, with a `budget`, maximise the secure buses."""
    model, cost = pyo.ConcreteModel("placement"), _costs(instance)
    model.buses = pyo.RangeSet(0, len(cost) - 1)
    model.has_pmu = pyo.Var(model.buses, domain=pyo.Binary)
    model.spending = pyo.Expression(expr=sum(cost[b] * model.has_pmu[b] for b in model.buses))

    if instance.budget is None:
        model.pmu_cost = pyo.Objective(expr=model.spending)  # Eq. (1)
        add_observability(model, instance)
    else:
        model.is_secure = pyo.Var(needed_buses(instance), domain=pyo.Binary)
        model.secure_buses = pyo.Objective(expr=sum(model.is_secure.values()), sense=pyo.maximize)
        add_observability(model, instance, required=model.is_secure)
        # In shares of the budget, because HiGHS's tolerances are absolute.
        limit = spendable(instance) or math.ulp(0.0)
        shares = (min(cost[b] / limit, 2.0) * model.has_pmu[b] for b in model.buses)
        model.within_budget = pyo.Constraint(expr=sum(shares) <= 1)
    return model


def solve(instance: PlacementInstance, run: Run[PlacementSolution]) -> Outcome[PlacementSolution]:
    model, ids = build_model(instance), instance.grid.buses.id
    forts = fort_rows(model, instance, run.seed, model.component("is_secure"))

    def read() -> PlacementSolution:
        return PlacementSolution(pmus=[ids[b] for b in model.buses if model.has_pmu[b].value])

    def values_of(plan: PlacementSolution) -> list[tuple[Any, float]]:
        pmus = set(plan.pmus)
        return [(model.has_pmu[b], ids[b] in pmus) for b in model.buses]

    def lazy_rows() -> Iterator[Any]:
        return chain(forts(), _overspending(model, instance))

    tie_break = None if instance.budget is None else model.spending
    return solve_model(Formulation(model, read, values_of, lazy_rows, tie_break=tie_break), run)


def _costs(instance: PlacementInstance) -> list[float]:
    costs = instance.bus_costs | dict.fromkeys(instance.existing, 0.0)
    return [costs.get(bus, 1.0) for bus in instance.grid.buses.id]


def _overspending(model: Any, instance: PlacementInstance) -> Iterator[Any]:
    """Yield an extended cover inequality if the plan fits only within HiGHS's tolerance."""
    if instance.budget is None:
        return
    cost = _costs(instance)
    bought = {b: cost[b] for b in model.buses if cost[b] and model.has_pmu[b].value}
    if math.fsum(bought.values()) > spendable(instance):
        dearest = max(bought.values())
        cover = (model.has_pmu[b] for b in model.buses if b in bought or cost[b] >= dearest)
        yield sum(cover) <= len(bought) - 1
