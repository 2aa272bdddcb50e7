"""Judges a study: its cases are the instance's, and each passes the restoration's verifier."""

import math
from collections import Counter
from dataclasses import dataclass, field

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput, name_some
from gridwright.core.result import Verdict
from gridwright.problems.partition.verify import UNKNOWN_LOSSES
from gridwright.problems.restoration.check import check_faults
from gridwright.problems.restoration.schema import RestorationAnalysis, RestorationSolution
from gridwright.problems.restoration.verify import verify as verify_restoration
from gridwright.studies.resilience.cases import Event, event_of, events
from gridwright.studies.resilience.schema import (
    ResilienceAnalysis,
    ResilienceCase,
    ResilienceInstance,
    ResilienceSolution,
)

LISTED = 20

Plan = tuple[Event, tuple[tuple[str, str], ...] | None]
"""All that a case's verdict depends on, given the instance: its faults and its steps."""


@dataclass(frozen=True)
class Checked:
    """The plans that the restoration's verifier has passed for one instance, with its figures.

    A running study is judged again whenever it reports. With this, each plan is replayed once.
    """

    instance: ResilienceInstance
    events: list[Event]
    passed: dict[Plan, ResilienceCase] = field(default_factory=dict)

    @classmethod
    def of(cls, instance: ResilienceInstance, solution: ResilienceSolution | None) -> "Checked":
        """Return the record that came with the solution, if it is of this very instance."""
        known: Checked | None = solution._checked if solution else None
        if known and known.instance == instance:
            return known
        return cls(instance.model_copy(), events(instance))


def plan_of(case: ResilienceCase) -> Plan:
    steps = None if case.steps is None else tuple((s.action, s.branch) for s in case.steps)
    return event_of(case.faults), steps


def restoration_of(instance: ResilienceInstance, case: ResilienceCase) -> RestorationSolution:
    """Return the state that a case's steps end in. Protection opens the faulted switches."""
    grid = instance.grid
    closed = grid.branches.closed.copy()
    faulted = grid.find_branches(case.faults.branches, ("faults", "branches"))
    closed[faulted] &= ~grid.branches.switchable[faulted]
    for step in case.steps or ():
        if step.branch in grid.branch_index:  # The replay names any other.
            closed[grid.branch_index[step.branch]] = step.action == "close"
    return RestorationSolution.model_construct(closed=grid.branch_ids(closed), steps=case.steps)


def describe_case(
    instance: ResilienceInstance,
    case: ResilienceCase,
    found: RestorationAnalysis,
    worth: float | None,
) -> ResilienceCase:
    """Return the case with the figures that the restoration's verifier found for its plan."""
    loads = instance.loads()
    return ResilienceCase(
        faults=case.faults,
        steps=found.steps,
        lost_mw=float(loads[instance.grid.find_buses(found.unserved, ())].sum()),
        served_mw=found.served_mw,
        restored_mw=found.restored_mw,
        shed=found.shed,
        operations=found.operations,
        power_flow=found.power_flow,
        objective=worth,
        status="feasible",
    )


def fraction(instance: ResilienceInstance, worths: list[float]) -> float:
    """Return the mean share of the load, weighted by priority, of cases that serve `worths`."""
    whole = float((instance.loads() * instance.grid.buses.priority).sum())
    return min(1.0, math.fsum(worths) / (len(worths) * whole)) if whole else 1.0


def verify(
    instance: ResilienceInstance, solution: ResilienceSolution, deadline: Deadline
) -> Verdict[ResilienceAnalysis]:
    """Replay each listed case. A study may be unfinished: its analysis counts what is left."""
    checked = Checked.of(instance, solution)
    left, cases, violations = Counter(checked.events), [], []
    for position, case in enumerate(solution.cases):
        plan = plan_of(case)
        left[plan[0]] -= 1
        try:
            if left[plan[0]] < 0:
                check_faults(instance.grid, case.faults, ("faults",))
                found = ["It is no case of this study, or is listed once too often"]
            else:
                found = [] if plan in checked.passed else _replay(checked, case, deadline)
        except InvalidInput as error:
            raise error.under("cases", position) from None
        named = name_some(plan[0][0] + plan[0][1]) if found else ""
        violations += [f"Case {position} (faults: {named}): {text}" for text in found]
        cases.append(checked.passed.get(plan))
    if all(case.steps is None for case in solution.cases):
        violations.append("No case has a plan")
    if violations or any(case is None for case in cases):
        return Verdict(valid=False if violations else None, violations=violations[:LISTED])
    return _summary(checked, [case for case in cases if case is not None])


def _replay(checked: Checked, case: ResilienceCase, deadline: Deadline) -> list[str]:
    """Enter the case in the record if it passes in time, and return its violations."""
    instance = checked.instance
    if case.steps is None:
        checked.passed[plan_of(case)] = ResilienceCase(faults=case.faults)
    elif not deadline.spent:
        plan = restoration_of(instance, case)
        verdict = verify_restoration(instance.after(case.faults), plan, deadline)
        if verdict.valid and verdict.analysis:
            described = describe_case(instance, case, verdict.analysis, verdict.objective)
            checked.passed[plan_of(case)] = described
        return verdict.violations
    return []


def _summary(checked: Checked, cases: list[ResilienceCase]) -> Verdict[ResilienceAnalysis]:
    instance = checked.instance
    whole = float(instance.loads().sum())
    lost = [whole if case.lost_mw is None else case.lost_mw for case in cases]
    pending = len(checked.events) - len(cases)
    analysis = ResilienceAnalysis.model_construct(
        cases=sorted(cases, key=_rank),
        pending_cases=pending,
        cases_with_loss=sum(amount > 0 for amount in lost),
        mean_lost_mw=math.fsum(lost) / len(lost),
        worst_lost_mw=max(lost),
    )
    analysis._checked = checked
    return Verdict(
        valid=True,
        objective=fraction(instance, [case.objective or 0.0 for case in cases]),
        analysis=analysis,
        tie_break=math.fsum(_tie_break(instance, case) for case in cases),
        pending=pending,
    )


def _rank(case: ResilienceCase) -> tuple[float, int, Event]:
    lost = math.inf if case.lost_mw is None else case.lost_mw
    return -lost, -(case.operations or 0), event_of(case.faults)


def _tie_break(instance: ResilienceInstance, case: ResilienceCase) -> float:
    if instance.prefer == "operations":
        return case.operations or 0
    flow = case.power_flow
    return 0.0 if flow is None else UNKNOWN_LOSSES if flow.losses_kw is None else flow.losses_kw
