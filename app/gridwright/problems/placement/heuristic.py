"""The fast method: reductions, elimination and local search, with fort rows added as needed."""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover.search import CoverSearch
from gridwright.problems.placement.budgeted import Budgeted
from gridwright.problems.placement.budgeted_search import BudgetedSearch, economise
from gridwright.problems.placement.plans import new_incumbent
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution


def solve(instance: PlacementInstance, run: Run[PlacementSolution]) -> Outcome[PlacementSolution]:
    """Return a good plan and a bound; the two often meet."""
    if instance.budget is not None:
        budgeted = Budgeted(instance, run)
        BudgetedSearch(budgeted).improve(nominal_seconds(run.deadline))
        economise(budgeted)
        return budgeted.outcome()
    plans = new_incumbent(instance, run)
    if not plans.reasons:
        CoverSearch(plans).improve(nominal_seconds(run.deadline))
    return plans.outcome()


def nominal_seconds(deadline: Deadline) -> float:
    """Return the time that a heuristic sizes its effort to: more if it is given much more."""
    return (
        2.0 if deadline.seconds < 5 or deadline.seconds == np.inf else min(deadline.seconds / 2, 60)
    )
