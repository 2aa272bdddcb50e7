"""Judges a study: its cases are the instance's, and each passes the restoration's verifier."""

import math
import weakref
from collections import Counter

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput, name_some
from gridwright.core.result import Verdict
from gridwright.domains.radial.verify import UNKNOWN_LOSSES
from gridwright.problems.restoration.check import check_faults
from gridwright.problems.restoration.schema import (
    RestorationAnalysis,
    RestorationInstance,
    RestorationSolution,
)
from gridwright.problems.restoration.verify import verify as verify_restoration
from gridwright.studies.resilience.schema import (
    Event,
    ResilienceAnalysis,
    ResilienceCase,
    ResilienceInstance,
    ResilienceSolution,
    event_of,
)

LISTED = 20
FIGURES = ("steps", "served_mw", "restored_mw", "shed", "operations", "power_flow")
PROOFS = ("status", "bound", "operations_optimal", "reasons")

Plan = tuple[Event, tuple[tuple[str, str], ...] | None]
"""All that a case's verdict depends on, given the instance: its faults and its steps."""


class _Record:
    """What this module has itself worked out for one instance.

    A running study is judged again whenever it reports. With this, each plan is replayed once.
    """

    def __init__(self, grid: object, options: object) -> None:
        self.grid, self.options = grid, options
        self.passed: dict[Plan, ResilienceCase] = {}
        self.singles: list[Event] = []
        self.events: list[Event] = []


_RECORDS: dict[int, _Record] = {}


def _record(instance: ResilienceInstance) -> _Record:
    """Return the record of this very object, which ends when the object does or is changed."""
    key, options = id(instance), instance.model_dump(exclude={"grid", "contingencies"})
    if (known := _RECORDS.get(key)) is None:
        weakref.finalize(instance, _RECORDS.pop, key, None)
    if known is None or known.grid is not instance.grid or known.options != options:
        known = _RECORDS[key] = _Record(instance.grid, options)
    return known


def plan_of(case: ResilienceCase) -> Plan:
    steps = None if case.steps is None else tuple((s.action, s.branch) for s in case.steps)
    return event_of(case.faults), steps


def verify_case(
    study: ResilienceInstance, case: RestorationInstance, plan: RestorationSolution, limit: Deadline
) -> Verdict[RestorationAnalysis]:
    """Judge one case's plan by the restoration's verifier, and remember it if it passes."""
    verdict = verify_restoration(study.after(case.faults), plan, limit)
    if verdict.valid and (found := verdict.analysis) and found.steps is not None:
        figures = {name: getattr(found, name) for name in FIGURES}
        judged = ResilienceCase(faults=case.faults, status="feasible", **figures)
        lost_mw = study.loads()[study.grid.find_buses(found.unserved, ())].sum()
        judged.lost_mw, judged.objective = float(lost_mw), verdict.objective
        _record(study).passed[plan_of(judged)] = judged
    return verdict


def verify(
    instance: ResilienceInstance, solution: ResilienceSolution, deadline: Deadline
) -> Verdict[ResilienceAnalysis]:
    """Replay each listed case. A study may be unfinished: its analysis counts what is left."""
    record, singles = _record(instance), instance.single_events()
    if record.singles != singles:
        record.events, record.singles = instance.events(), singles
    passed, left, cases, violations = record.passed, Counter(record.events), [], []
    for position, case in enumerate(solution.cases):
        plan, found = plan_of(case), []
        left[plan[0]] -= 1
        try:
            if left[plan[0]] < 0:
                check_faults(instance.grid, case.faults, ("faults",))
                found = ["It is no case of this study, or is listed once too often"]
            elif case.steps is not None and plan not in passed and not deadline.spent:
                restoration = instance.after(case.faults)
                found = verify_case(instance, restoration, case.plan(instance), deadline).violations
        except InvalidInput as error:
            raise error.under("cases", position) from None
        named = name_some(plan[0][0] + plan[0][1]) if found else ""
        violations += [f"Case {position} (faults: {named}): {text}" for text in found]
        if judged := ResilienceCase(faults=case.faults) if case.steps is None else passed.get(plan):
            cases.append(judged)
    if all(case.steps is None for case in solution.cases):
        violations.append("No case has a plan")
    if violations or len(cases) < len(solution.cases):
        return Verdict(valid=False if violations else None, violations=violations[:LISTED])
    return _summary(instance, cases, left.total())


def _summary(
    instance: ResilienceInstance, cases: list[ResilienceCase], pending: int
) -> Verdict[ResilienceAnalysis]:
    whole = float(instance.loads().sum())
    lost = [whole if case.lost_mw is None else case.lost_mw for case in cases]
    analysis = ResilienceAnalysis.model_construct(
        cases=[case.model_copy() for case in sorted(cases, key=_rank)],
        pending_cases=pending,
        cases_with_loss=sum(amount > 0 for amount in lost),
        mean_lost_mw=math.fsum(lost) / len(lost),
        worst_lost_mw=max(lost),
    )
    return Verdict(
        valid=True,
        objective=instance.mean_fraction([case.objective or 0.0 for case in cases]),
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
