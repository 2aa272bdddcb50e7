"""The whole placement problem as a mixed-integer program: the method `milp`.

`add_placement` and the functions after it also work on a block, such as one year of a rollout.

Reference: Cruz et al. (2019), section 3.1, doi:10.1016/j.ijepes.2018.09.020.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.model import add_observability, needed_buses
from gridwright.domains.observability.scope import Scope
from gridwright.domains.observability.separator import fort_rows
from gridwright.optim.milp import Formulation, solve_model
from gridwright.problems.placement.schema import (
    MODEL_BUSES,
    PlacementInstance,
    PlacementOptions,
    PlacementSolution,
    spendable,
)
from gridwright.problems.placement.wiring import Wiring

BUILD_SECONDS_PER_BUS = 5e-4


def build_model(instance: PlacementInstance) -> Any:
    """Minimise the cost of new PMUs or, with a `budget`, maximise the secure buses."""
    model = pyo.ConcreteModel("placement")
    if instance.budget is None:
        add_placement(model, instance)
        model.pmu_cost = pyo.Objective(expr=model.spending)  # Eq. (1)
    else:
        model.is_secure = pyo.Var(needed_buses(instance), domain=pyo.Binary)
        model.secure_buses = pyo.Objective(expr=sum(model.is_secure.values()), sense=pyo.maximize)
        add_placement(model, instance, required=model.is_secure)
        # In shares of the budget, because HiGHS's tolerances are absolute.
        limit = spendable(instance) or math.ulp(0.0)
        shares = (min(price / limit, 2.0) * item for item, price in model.prices)
        model.within_budget = pyo.Constraint(expr=sum(shares) <= 1)
    return model


def add_placement(model: Any, options: PlacementOptions, required: Any = None) -> None:
    """Add the equipment, its `prices` and `spending`, and the rows of `add_observability`."""
    ids = options.grid.buses.id
    model.has_pmu = pyo.Var(range(len(ids)), domain=pyo.Binary)
    if options.devices is None:
        costs = options.bus_costs | dict.fromkeys(options.existing, 0.0)
        model.prices = [(model.has_pmu[bus], costs.get(name, 1.0)) for bus, name in enumerate(ids)]
    else:
        _add_devices(model, Wiring(options, Scope(options)))
    model.spending = pyo.Expression(expr=sum(price * item for item, price in model.prices))
    add_observability(model, options, required)


def _add_devices(model: Any, wiring: Wiring) -> None:
    """A PMU is a bus's first device. Only a crowded bus must choose its circuits, or buy more."""
    ends, channels, has_pmu = wiring.scope.ends, wiring.channels, model.has_pmu
    circuits = defaultdict(list)
    for side, branch in np.argwhere(wiring.useful & wiring.crowded[ends]).tolist():
        circuits[int(ends[side, branch])].append(branch)
    further = {bus: range(1, math.ceil(len(at) / channels)) for bus, at in circuits.items()}
    model.wiring = wiring
    model.is_open = pyo.Var(range(len(wiring.site_cost)), domain=pyo.Binary)
    model.has_device = pyo.Var([(b, k) for b in further for k in further[b]], domain=pyo.Binary)
    model.is_wired = pyo.Var([(c, b) for b in circuits for c in circuits[b]], domain=pyo.Binary)
    model.site_of = {bus: model.is_open[site] for bus, site in enumerate(wiring.site.tolist())}
    devices = [has_pmu[bus] for bus in np.flatnonzero(wiring.buyable).tolist()]
    model.prices = [
        *zip(model.is_open.values(), wiring.site_cost.tolist(), strict=True),
        *((device, wiring.device_cost) for device in (*devices, *model.has_device.values())),
    ]

    @model.Constraint(list(has_pmu))
    def pmu_opens_its_substation(_: Any, bus: int) -> Any:
        return has_pmu[bus] <= model.site_of[bus]

    @model.Constraint(list(model.is_wired))
    def wire_needs_a_pmu(_: Any, branch: int, bus: int) -> Any:
        return model.is_wired[branch, bus] <= has_pmu[bus]

    @model.Constraint(list(model.has_device))
    def devices_come_in_order(_: Any, bus: int, k: int) -> Any:
        return model.has_device[bus, k] <= (model.has_device[bus, k - 1] if k > 1 else has_pmu[bus])

    @model.Constraint(list(circuits))
    def wires_fit_the_channels(_: Any, bus: int) -> Any:
        """The last device counts only for the circuits that can be left for it."""
        left = {k: min(channels, len(circuits[bus]) - k * channels) for k in further[bus]}
        room = channels * has_pmu[bus] + sum(left[k] * model.has_device[bus, k] for k in left)
        return sum(model.is_wired[branch, bus] for branch in circuits[bus]) <= room


def equipment(model: Any) -> list[Any]:
    """Return the binary variables of all that can be built, in an order that the options fix."""
    names = "has_pmu", "is_open", "has_device", "is_wired"
    return [
        item for name in names if hasattr(model, name) for item in getattr(model, name).values()
    ]


def read_plan(model: Any, options: PlacementOptions) -> PlacementSolution:
    """Return the plan that the variables' values describe."""
    has_pmu = np.array([(item.value or 0) > 0.5 for item in model.has_pmu.values()])
    if options.devices is None:
        return PlacementSolution(pmus=options.grid.bus_ids(has_pmu))
    wiring: Wiring = model.wiring
    wired = has_pmu[wiring.scope.ends]
    for (branch, bus), item in model.is_wired.items():
        wired[int(wiring.scope.ends[1, branch] == bus), branch] = item.value > 0.5
    return wiring.describe(has_pmu, wired)


def plan_values(
    model: Any, options: PlacementOptions, plan: PlacementSolution
) -> list[tuple[Any, float]]:
    """Return a plan's PMUs and wires as variables with their values."""
    pmus = set(plan.pmus)
    values = [
        (model.has_pmu[b], float(name in pmus)) for b, name in enumerate(options.grid.buses.id)
    ]
    if options.devices is not None:
        ends, wired = model.wiring.scope.ends, model.wiring.read(plan)[1]
        for (branch, bus), item in model.is_wired.items():
            values.append((item, float(wired[int(ends[1, branch] == bus), branch])))
    return values


def solve(instance: PlacementInstance, run: Run[PlacementSolution]) -> Outcome[PlacementSolution]:
    model = build_model(instance)
    forts = fort_rows(model, instance, run.seed, model.component("is_secure"))
    formulation = Formulation(
        model,
        read=lambda: read_plan(model, instance),
        values_of=lambda plan: plan_values(model, instance, plan),
        lazy_rows=lambda: chain(forts(), overspending(model, instance)),
        tie_break=None if instance.budget is None else model.spending,
    )
    return solve_model(formulation, run)


def solve_after(
    opening: Outcome[PlacementSolution], instance: PlacementInstance, run: Run[PlacementSolution]
) -> Outcome[PlacementSolution]:
    """Solve the model from a heuristic's plan, unless that has settled the instance.

    A model that does not fit in memory, or cannot be built in time, is not begun.
    """
    size = len(instance.grid.buses)
    too_large = size > MODEL_BUSES or size * BUILD_SECONDS_PER_BUS > run.deadline.remaining
    if opening.infeasible or opening.proved or too_large:
        return opening
    outcome = solve(instance, replace(run, start=opening.solution or run.start))
    return outcome if outcome.solution or outcome.infeasible else opening


def overspending(model: Any, instance: PlacementInstance) -> Iterator[Any]:
    """Yield an extended cover inequality if the plan fits only within HiGHS's tolerance."""
    if instance.budget is None:
        return
    bought = [price for item, price in model.prices if price and item.value]
    if math.fsum(bought) > spendable(instance):
        dearest = max(bought)
        cover = (item for item, price in model.prices if (price and item.value) or price >= dearest)
        yield sum(cover) <= len(bought) - 1
