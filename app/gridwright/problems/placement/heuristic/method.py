"""The method `heuristic`: the exact method's steps, short of HiGHS, for a fixed effort."""

import math

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover.method import CoverSearch
from gridwright.problems.placement.devices.budget import most_observed
from gridwright.problems.placement.devices.method import cheapest
from gridwright.problems.placement.heuristic.pricing import PricingSearch, drop_needless_pmus
from gridwright.problems.placement.incumbents import BudgetIncumbent, cover_incumbent
from gridwright.problems.placement.requirements import after_requirements
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution


def solve(instance: PlacementInstance, run: Run[PlacementSolution]) -> Outcome[PlacementSolution]:
    """Return a good plan and a bound; the two often meet."""
    if instance.devices:
        search = cheapest if instance.budget is None else most_observed
        return search(instance, run, effort_seconds(run.deadline))
    if instance.budget is None:
        best = cover_incumbent(instance, run)
        CoverSearch(best).improve(effort_seconds(run.deadline))
        return best.outcome()
    return after_requirements(_within_budget, instance, run)


def _within_budget(
    instance: PlacementInstance, run: Run[PlacementSolution]
) -> Outcome[PlacementSolution]:
    best = BudgetIncumbent(instance, run)
    PricingSearch(best).improve(effort_seconds(run.deadline))
    drop_needless_pmus(best)
    return best.outcome()


def effort_seconds(deadline: Deadline) -> float:
    """Return the time that a heuristic sizes its effort to: more if it is given much more."""
    return min(deadline.seconds / 2, 60) if 5 <= deadline.seconds < math.inf else 2.0
