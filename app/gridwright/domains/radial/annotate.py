"""Completes a verified partition or restoration."""

from collections.abc import Callable
from typing import Any

from gridwright.core.deadline import Deadline
from gridwright.core.result import Verdict
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.limited_by import dark_areas
from gridwright.domains.radial.schema import PartitionAnalysis, PartitionSolution, S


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
    if instance.prefer == "losses" and plan.power_flow:
        _align_bound(plan)
    plan.limited_by = []
    if plan.unserved:
        case = case_of(instance)
        plan.limited_by = dark_areas(case, case.state_of(plan))
    return plan


def _align_bound(plan: PartitionSolution) -> None:
    """A proved plan's losses are the bound, and rounding must lift no bound above them."""
    bound, own = "losses_bound_kw", plan.power_flow and plan.power_flow.losses_kw
    if plan.scenarios:
        bound, own = "energy_loss_bound_mwh", plan.energy_loss_mwh
    given = getattr(plan, bound)
    if plan.operations_optimal or (given is not None and own is not None and own < given):
        setattr(plan, bound, own)
