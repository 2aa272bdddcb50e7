"""A study by the restoration's heuristic."""

import math

from gridwright.core.run import Outcome, Run
from gridwright.core.solving import HEURISTIC_SECONDS
from gridwright.studies.resilience.params import PARAMS
from gridwright.studies.resilience.schema import ResilienceInstance, ResilienceSolution
from gridwright.studies.resilience.study import Study


def solve(
    instance: ResilienceInstance, run: Run[ResilienceSolution]
) -> Outcome[ResilienceSolution]:
    """Give every case a quick plan, then share some of the time left among the unproved."""
    study = Study(instance, run)
    study.first_plans()
    waiting = study.unsettled()
    longest = max(HEURISTIC_SECONDS, 4 * study.first_seconds)
    share = min(study.fair_share(len(waiting)) * PARAMS.improving_share, longest)
    waiting = [index for index in waiting if share >= 2 * study.given[index]]
    if waiting and share > 0:
        # The search's effort follows its seconds, so a round figure keeps the plan repeatable.
        seconds = 2.0 ** math.floor(math.log2(share))
        study.attempt("heuristic", waiting, "better plans", seconds)
    return study.outcome()
