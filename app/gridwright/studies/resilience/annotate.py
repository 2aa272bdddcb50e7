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
        proofs = {
            plan_of(case): {name: getattr(case, name) for name in PROOFS} for case in solution.cases
        }
        annotated.cases = [case.model_copy(update=proofs[plan_of(case)]) for case in analysis.cases]
    annotated._checked, annotated._from_solver = analysis._checked, solution._from_solver
    return annotated
