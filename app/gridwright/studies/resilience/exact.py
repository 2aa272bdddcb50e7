"""A study by the restoration's exact method."""

from gridwright.core.run import Outcome, Run
from gridwright.studies.resilience.schema import ResilienceInstance, ResilienceSolution
from gridwright.studies.resilience.study import Study

# A proof starts from nothing each time, so a second try must have clearly longer than the first.
RETRY_FACTOR = 1.5


def solve(
    instance: ResilienceInstance, run: Run[ResilienceSolution]
) -> Outcome[ResilienceSolution]:
    """Give every case a quick plan, then prove the loads, and then the tie-breaks.

    A case gets an equal share of the time that is left when its turn comes, so what the easy
    cases do not use goes to the hard ones.
    """
    study = Study(instance, run)
    study.glance()
    study.given.clear()
    for stage, load_only in (("proving loads", True), ("proving tie-breaks", False)):
        while not study.deadline.spent:
            waiting = study.unsettled(load_only=load_only)
            share = study.fair_share(len(waiting))
            waiting = [index for index in waiting if share > RETRY_FACTOR * study.given[index]]
            if not waiting:
                break
            study.attempt("exact", waiting, study.fair_share, stage)
    return study.outcome()
