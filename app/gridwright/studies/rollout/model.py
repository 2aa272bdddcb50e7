"""The whole rollout in Pyomo, the method `milp`: a placement within a budget for each year.

A year's block holds all that stands by its end, and its budget is all the money so far.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.separator import fort_rows
from gridwright.optim.milp import Formulation, solve_model
from gridwright.problems.placement import model as placement
from gridwright.studies.rollout.pieces import Catalogue, Plan, standing
from gridwright.studies.rollout.schema import RolloutInstance, RolloutSolution


def build_model(instance: RolloutInstance) -> Any:
    """Maximise the worth of the secure buses, summed over the years."""
    model, ids = pyo.ConcreteModel("rollout"), instance.grid.buses.id
    model.year = pyo.Block(range(len(instance.budgets)))
    for year, block in model.year.items():
        # A required branch takes a channel, and may take it in any year.
        wanted = {"required_branches": instance.required_branches}
        rules = instance.by_year(year).model_copy(update=wanted)
        block.transfer_attributes_from(placement.build_model(rules))
        block.secure_buses.deactivate()
    years = list(model.year.values())
    for block in years[:-1]:
        block.del_component(block.required_branch_is_measured)
    secure = (item for block in years for item in block.is_secure.items())
    worth = sum(instance.weights.get(ids[bus], 1.0) * is_secure for bus, is_secure in secure)
    model.worth = pyo.Objective(expr=worth, sense=pyo.maximize)
    model.nothing_is_removed = pyo.ConstraintList()
    for earlier, later in pairwise(map(placement.equipment, years)):
        for before, after in zip(earlier, later, strict=True):
            model.nothing_is_removed.add(before <= after)
    for is_secure in years[-1].is_secure.values() if instance.complete else ():
        is_secure.setlb(1)
    return model


def formulate(catalogue: Catalogue, seed: int) -> Formulation[Plan]:
    instance = catalogue.instance
    model = build_model(instance)
    years = [(block, instance.by_year(year)) for year, block in model.year.items()]
    claimed = [block.is_secure for block, _ in years[:-1]]
    claimed.append(None if instance.complete else years[-1][0].is_secure)
    forts = [fort_rows(*year, seed, own) for year, own in zip(years, claimed, strict=True)]

    def read() -> Plan:
        return catalogue.plan_of([placement.read_plan(*year) for year in years])

    def values_of(plan: Plan) -> Iterator[tuple[Any, float]]:
        for number, (block, rules) in enumerate(years):
            pieces = standing(plan, number)
            yield from placement.plan_values(block, rules, catalogue.placement(pieces))
            secure = catalogue.secure(pieces).tolist()
            yield from ((is_secure, secure[bus]) for bus, is_secure in block.is_secure.items())

    def lazy_rows() -> Iterator[Any]:
        for year, violated in zip(years, forts, strict=True):
            yield from violated()
            yield from placement.overspending(*year)

    return Formulation(model, read, values_of, lazy_rows)


def solve(instance: RolloutInstance, run: Run[RolloutSolution]) -> Outcome[RolloutSolution]:
    catalogue = Catalogue(instance)

    def offer(plan: Any) -> None:
        run.offer(lambda: catalogue.describe(plan()))

    start = catalogue.read(run.start) if run.start else None
    inner = Run(run.deadline, run.seed, start, offer=offer, bound=run.bound, progress=run.progress)
    outcome: Any = solve_model(formulate(catalogue, run.seed), inner)
    solution = None if outcome.solution is None else catalogue.describe(outcome.solution)
    answer: Outcome[RolloutSolution] = replace(outcome, solution=solution)
    return answer
