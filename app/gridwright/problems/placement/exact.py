"""The exact method: the heuristic's reductions and elimination, then HiGHS on each open piece."""

from collections.abc import Callable

import numpy as np

from gridwright.algorithms.pyomo_program import compile_model
from gridwright.core.budget import Budget
from gridwright.core.run import Outcome, Run
from gridwright.problems.placement import budgeted_exact
from gridwright.problems.placement.costs import Costs
from gridwright.problems.placement.cover import Component, Cover
from gridwright.problems.placement.cover_search import CoverSearch
from gridwright.problems.placement.model import build_model
from gridwright.problems.placement.plans import Plans
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution

STEPS = 100
# Local search supplies the plans, so HiGHS spends its time on the bound.
OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# Real costs are scaled to this total, which puts HiGHS's absolute tolerances far below it.
SCALED_TOTAL = 1e5


def solve(instance: PlacementInstance, run: Run[PlacementSolution]) -> Outcome[PlacementSolution]:
    """Prove the best plan. The known rows are a relaxation, so their bound holds throughout."""
    if instance.budget is not None:
        return budgeted_exact.solve(instance, run)
    plans = Plans(instance, run)
    search = CoverSearch(plans)
    while not plans.reasons:
        cover = search.settle(STEPS)
        if plans.proved or run.budget.spent or not cover.open:
            break
        _prove_components(plans, search, cover)
    return plans.outcome()


def _prove_components(plans: Plans, search: CoverSearch, cover: Cover) -> None:
    """Work through the open components, until a better cover turns out to need more rows."""
    components, budget = cover.open, plans.run.budget
    for done, component in enumerate(components):
        plans.run.progress("proving", done / len(components))
        before = component.value
        _prove(component, plans.costs, budget, lambda: plans.raise_bound(cover.bound))
        plans.raise_bound(cover.bound)
        if (component.value < before and not search.submit(cover)) or plans.proved or budget.spent:
            return


def _prove(component: Component, costs: Costs, budget: Budget, report: Callable[[], None]) -> None:
    scale = 1.0 if costs.whole else SCALED_TOTAL / component.value
    # A column that costs more than the whole cover is of no use, whatever its exact cost.
    cost = np.minimum(component.cost, 2 * component.value) * scale
    model = build_model(component.rows, cost)
    program, column_of = compile_model(model, **OPTIONS)
    columns = [column_of[variable] for variable in model.has_pmu.values()]
    start = np.zeros(len(columns))
    start[columns] = component.chosen

    def on_bound(bound: float) -> None:
        component.bound = max(component.bound, costs.round_up(bound / scale))
        report()

    solved = program.solve(budget, start=start, on_bound=on_bound)
    if solved.values is not None:
        component.take(solved.values[columns] > 0.5)
    if solved.ending == "optimal":
        component.bound = component.value
    elif solved.ending == "stopped":
        on_bound(solved.bound)
