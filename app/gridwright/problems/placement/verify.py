"""The verifier of PMU placement: observability, and the cost or the budget."""

import math
from collections.abc import Sequence

from gridwright.core.deadline import Deadline
from gridwright.core.result import Verdict
from gridwright.domains.observability.schema import PlacementAnalysis
from gridwright.domains.observability.verify.pmus import judge_pmus, observability_checked
from gridwright.problems.placement.schema import (
    BUDGET_ROUNDING,
    PlacementInstance,
    PlacementSolution,
)


def verify(
    instance: PlacementInstance, solution: PlacementSolution, deadline: Deadline
) -> Verdict[PlacementAnalysis]:
    """Judge a plan: its cost, or with `budget` the number of buses that it keeps observed."""
    judged = judge_pmus(instance, solution.pmus, deadline)
    objective = cost = _cost(instance, solution.pmus)
    violations, checked = judged.violations, observability_checked(instance)
    if instance.budget is not None:
        objective, violations = float(judged.secure.sum()), list(judged.misplaced)
        checked = [*observability_checked(instance, "each counted bus"), "the budget"]
        if cost > instance.budget * (1 + BUDGET_ROUNDING):
            violations.append(f"The new PMUs cost {cost}, over the budget of {instance.budget}")
    return Verdict[PlacementAnalysis](
        valid=False if violations else (judged.decided or None),
        objective=objective if judged.decided or instance.budget is None else None,
        violations=violations,
        analysis=judged.analysis,
        checked=checked,
        tie_break=cost,
    )


def annotate(
    instance: PlacementInstance, solution: PlacementSolution, verdict: Verdict[PlacementAnalysis]
) -> PlacementSolution:
    """Return the plan with its cost and analysis."""
    cost = _cost(instance, solution.pmus)
    return solution.model_copy(update={"cost": cost, "analysis": verdict.analysis})


def _cost(instance: PlacementInstance, pmus: Sequence[str]) -> float:
    if not instance.existing and not instance.bus_costs:
        return float(len(pmus))
    return math.fsum(instance.bus_costs.get(bus, 1) for bus in set(pmus) - set(instance.existing))
