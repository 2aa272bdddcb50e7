"""The method `milp`. The cases share no decision, so each is the restoration's own model."""

from gridwright.core.family import MILP
from gridwright.core.run import Outcome, Run
from gridwright.studies.resilience.exact import solve as prove_cases
from gridwright.studies.resilience.schema import ResilienceInstance, ResilienceSolution


def solve(
    instance: ResilienceInstance, run: Run[ResilienceSolution]
) -> Outcome[ResilienceSolution]:
    return prove_cases(instance, run, MILP)
