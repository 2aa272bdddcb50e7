"""Completes a verified study."""

from gridwright.core.result import Verdict
from gridwright.studies.resilience.schema import (
    ResilienceAnalysis,
    ResilienceInstance,
    ResilienceSolution,
)
from gridwright.studies.resilience.verify import plan_of

PROOFS = ("status", "bound", "operations_optimal", "reasons")


def annotate(
    _: ResilienceInstance, solution: ResilienceSolution, verdict: Verdict[ResilienceAnalysis]
) -> ResilienceSolution:
    """Take every figure from the verdict. What is proved of a case is kept only from a solver."""
    analysis = verdict.analysis or ResilienceAnalysis()
    annotated = ResilienceSolution.model_construct(**dict(analysis))
    if solution._from_solver:
        annotated._from_solver, claims = True, {plan_of(case): case for case in solution.cases}
        annotated.cases = [
            case.model_copy(update={name: getattr(claims[plan_of(case)], name) for name in PROOFS})
            for case in analysis.cases
        ]
    return annotated
