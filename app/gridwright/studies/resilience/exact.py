"""A study by one of the restoration's exact methods."""

from gridwright.core.run import Outcome, Run
from gridwright.studies.resilience.params import PARAMS
from gridwright.studies.resilience.schema import ResilienceInstance, ResilienceSolution
from gridwright.studies.resilience.study import Study


def solve(
    instance: ResilienceInstance, run: Run[ResilienceSolution], method: str = "exact"
) -> Outcome[ResilienceSolution]:
    """Give every case a quick plan, then prove the loads, and then the tie-breaks.

    A case gets an equal share of the time that is left when its turn comes, so what the easy
    cases do not use goes to the hard ones.
    """
    study = Study(instance, run)
    study.first_plans()
    study.given.clear()
    if method != "exact":
        study.forget_proofs()
    for stage, load_only in (("proving loads", True), ("proving tie-breaks", False)):
        while not study.deadline.spent:
            waiting = study.unsettled(load_only=load_only)
            too_short = study.fair_share(len(waiting)) / PARAMS.retry_factor
            waiting = [index for index in waiting if study.given[index] < too_short]
            if not waiting:
                break
            study.attempt(method, waiting, stage)
    return study.outcome()
