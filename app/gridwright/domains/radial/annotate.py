"""Completes a verified partition or restoration."""

from collections.abc import Callable
from typing import Any

from gridwright.core.deadline import Deadline
from gridwright.core.result import Verdict
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.limited_by import dark_areas
from gridwright.domains.radial.schema import PartitionAnalysis, S


def complete(
    instance: Any,
    plan: S,
    verdict: Verdict[Any],
    case_of: Callable[[Any], Case[S]],
    verify: Callable[[Any, S, Deadline], Verdict[Any]],
) -> S:
    """Fill in the derived fields. A plan without steps gets them, if a valid order is found."""
    if plan.steps is None:
        case = case_of(instance)
        ordered = plan.model_copy(update={"steps": case.plan_for(case.state_of(plan)).steps})
        if (replayed := verify(instance, ordered, Deadline())).valid:
            plan, verdict = ordered, replayed
    plan = plan.with_analysis(verdict.analysis or PartitionAnalysis())
    plan.limited_by = []
    if plan.unserved:
        case = case_of(instance)
        plan.limited_by = dark_areas(case, case.state_of(plan))
    return plan
