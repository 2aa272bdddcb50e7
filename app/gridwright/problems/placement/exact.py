"""The exact method: reductions and elimination, then cuts and branching on each piece left open."""

from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover.search import CoverSearch
from gridwright.problems.placement import budgeted_exact
from gridwright.problems.placement.plans import new_incumbent
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution


def solve(instance: PlacementInstance, run: Run[PlacementSolution]) -> Outcome[PlacementSolution]:
    """Prove the best plan. The known rows are a relaxation, so their bound holds throughout."""
    if instance.budget is not None:
        return budgeted_exact.solve(instance, run)
    plans = new_incumbent(instance, run)
    if not plans.reasons:
        CoverSearch(plans).improve()
    return plans.outcome()
