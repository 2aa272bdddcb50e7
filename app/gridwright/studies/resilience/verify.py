"""Judges a study: its cases are the instance's, and each passes the restoration's verifier."""

import math
import weakref
from collections import Counter
from dataclasses import dataclass
from operator import mul

from pydantic import TypeAdapter

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput, name_some
from gridwright.core.notices import important
from gridwright.core.result import Verdict
from gridwright.domains.radial.claims import ABOUT_VOLTAGE, voltage_warnings
from gridwright.domains.radial.verify.limits import Limits
from gridwright.domains.radial.verify.network import Network
from gridwright.domains.radial.verify.plan import UNKNOWN_LOSSES
from gridwright.problems.restoration.check import check_faults
from gridwright.problems.restoration.schema import (
    RestorationAnalysis,
    RestorationInstance,
    RestorationSolution,
    SwitchingStep,
)
from gridwright.problems.restoration.verify import verify as verify_restoration
from gridwright.studies.resilience.schema import (
    CaseRestoration,
    Event,
    ResilienceAnalysis,
    ResilienceCase,
    ResilienceInstance,
    ResilienceSolution,
)

LISTED = 20
WARNINGS_LISTED = 5
SCENARIOS_KEPT = 32
FIGURES = ("steps", "served_mw", "restored_mw", "shed", "operations", "power_flow", "breaches")
PROOFS = ("status", "bound", "operations_optimal", "reasons", "limited_by")

Plan = tuple[Event, tuple[tuple[str | None, ...], ...] | None]
"""All that a case's verdict depends on, given the instance: its faults and its steps."""


@dataclass(frozen=True)
class _Judged:
    """A case with its figures, and what its verdict says beside them."""

    case: ResilienceCase
    checked: tuple[str, ...] = ()
    not_checked: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


_JUDGED = TypeAdapter(_Judged)


class _Record:
    """What this module has itself worked out for one instance.

    A running study is judged again whenever it reports. With this, each plan is replayed once.
    """

    def __init__(self, grid: object, options: object) -> None:
        self.grid, self.options = grid, options
        self.passed: dict[Plan, _Judged] = {}
        self.singles: list[Event] = []
        self.events: list[Event] = []
        self._limits: dict[str | None, Limits] = {}

    def limits_of(self, case: CaseRestoration) -> Limits | None:
        """Return what the verifier knows of a scenario before any fault, if it is kept."""
        if case.scenario not in self._limits and len(self._limits) < SCENARIOS_KEPT:
            self._limits[case.scenario] = Limits(Network(case))
        return self._limits.get(case.scenario)


_RECORDS: dict[int, _Record] = {}


def _record(instance: ResilienceInstance) -> _Record:
    """Return the record of this very object, which ends when the object does or is changed."""
    key = id(instance)
    options = instance.model_dump(exclude={"grid", "contingencies", "scenarios"})
    options["scenarios"] = list(instance.scenarios)
    if (known := _RECORDS.get(key)) is None:
        weakref.finalize(instance, _RECORDS.pop, key, None)
    if known is None or known.grid is not instance.grid or known.options != options:
        known = _RECORDS[key] = _Record(instance.grid, options)
    return known


def _plan_of(event: Event, steps: list[SwitchingStep] | None) -> Plan:
    listed = tuple((s.action, s.branch, s.purpose, *s.switches) for s in steps or ())
    return event, None if steps is None else listed


def verify_case(
    study: ResilienceInstance, case: CaseRestoration, plan: RestorationSolution, limit: Deadline
) -> Verdict[RestorationAnalysis]:
    """Judge one case's plan by the restoration's verifier, and remember it if it passes.

    Its warnings are held back: the study's verdict sums up those of all its cases.
    """
    record, case = _record(study), study.after(case.faults, case.scenario)
    verdict = verify_restoration(case, plan, limit, record.limits_of(case))
    if verdict.valid and (found := verdict.analysis) and found.steps is not None:
        figures = {name: getattr(found, name) for name in FIGURES}
        whole = ResilienceCase(
            faults=case.faults, scenario=case.scenario, status="feasible", **figures
        )
        whole.lost_mw, whole.objective = _lost_mw(case, found), verdict.objective
        judged = _Judged(
            whole, *map(tuple, (verdict.checked, verdict.not_checked, verdict.warnings))
        )
        for steps in (found.steps, found.steps if plan.steps is None else plan.steps):
            record.passed[_plan_of(whole.event, steps)] = judged
    return verdict.model_copy(update={"warnings": []})


def verdict_on(study: ResilienceInstance, case: ResilienceCase) -> str | None:
    """Return what this process has found of a plan that passed, for `adopt_verdict` in another."""
    judged = _record(study).passed.get(_plan_of(case.event, case.steps))
    return _JUDGED.dump_json(judged).decode() if judged else None


def adopt_verdict(study: ResilienceInstance, verdict: str) -> None:
    """Remember another process's verdict. It holds for the steps that it names, and no others."""
    judged = _JUDGED.validate_json(verdict)
    _record(study).passed[_plan_of(judged.case.event, judged.case.steps)] = judged


def _lost_mw(case: RestorationInstance, found: RestorationAnalysis) -> float:
    """Subtract, since a bus may be dark in part; rounding keeps noise from counting as a loss."""
    whole = float(case.loads().sum())
    digits = 12 - math.ceil(math.log10(whole)) if whole else 0
    return max(0.0, round(whole - (found.served_mw or 0.0), digits))


def verify(
    instance: ResilienceInstance, solution: ResilienceSolution, deadline: Deadline
) -> Verdict[ResilienceAnalysis]:
    """Replay each listed case. A study may be unfinished: its analysis counts what is left."""
    record, singles = _record(instance), instance.single_events()
    if record.singles != singles:
        record.events, record.singles = instance.events(), singles
    passed, left, cases, violations = record.passed, Counter(record.events), [], []
    for position, case in enumerate(solution.cases):
        plan, found = _plan_of(case.event, case.steps), []
        left[plan[0]] -= 1
        try:
            if left[plan[0]] < 0:
                check_faults(instance.grid, case.faults, ("faults",))
                instance.in_scenario(case.scenario)
                found = ["It is no case of this study, or is listed once too often"]
            elif case.steps is not None and plan not in passed and not deadline.spent:
                restoration = instance.after(case.faults, case.scenario)
                found = verify_case(instance, restoration, case.plan(instance), deadline).violations
        except InvalidInput as error:
            raise error.under("cases", position) from None
        named = name_some(plan[0][0] + plan[0][1]) if found else ""
        violations += [f"Case {position} (faults: {named}): {text}" for text in found]
        if case.steps is None:
            cases.append(_Judged(ResilienceCase(faults=case.faults, scenario=case.scenario)))
        elif judged := passed.get(plan):
            cases.append(judged)
    if all(case.steps is None for case in solution.cases):
        violations.append("No case has a plan")
    if violations or len(cases) < len(solution.cases):
        return Verdict(valid=False if violations else None, violations=violations[:LISTED])
    proofs = solution.cases if solution._from_solver else []
    undecided = sum(case.steps is None for case in solution.cases)
    undecided -= sum(case.status == "infeasible" for case in proofs)
    return _summary(instance, cases, left.total(), undecided)


def _summary(
    instance: ResilienceInstance, judged: list[_Judged], pending: int, undecided: int
) -> Verdict[ResilienceAnalysis]:
    cases, shares = [each.case for each in judged], instance.scenario_weights()
    whole = {name: float(instance.in_scenario(name).loads().sum()) for name in shares}
    weights = [shares[case.scenario] for case in cases]
    planned = [each for each in judged if each.case.steps is not None]
    sample = instance.sample_in_words()
    left_out = {
        f"the cases outside the sample: it holds {sample}": sample,
        f"{_cases(pending)}: not studied": pending,
        f"{_cases(undecided)}: no plan was found, and none is ruled out": undecided,
    }
    warnings = _warnings(instance, planned)
    if undecided:
        counted = "Each counts as losing all the load, so the losses may be overstated"
        warnings.append(important(f"Undecided cases: {undecided}. {counted}; give more time"))
    lost = [whole[case.scenario] if case.lost_mw is None else case.lost_mw for case in cases]
    analysis = ResilienceAnalysis.model_construct(
        cases=[case.model_copy() for case in sorted(cases, key=_rank)],
        pending_cases=pending,
        undecided_cases=undecided,
        cases_with_loss=sum(amount > 0 for amount in lost),
        mean_lost_mw=math.fsum(map(mul, weights, lost)) / (math.fsum(weights) or 1.0),
        worst_lost_mw=max(lost),
    )
    return Verdict(
        valid=True,
        objective=instance.mean_fraction(
            [case.objective or 0.0 for case in cases], [case.event for case in cases]
        ),
        analysis=analysis,
        checked=_tally([each.checked for each in planned]),
        not_checked=[
            *(phrase for phrase, applies in left_out.items() if applies),
            *_tally([each.not_checked for each in planned]),
        ],
        warnings=warnings,
        tie_break=math.fsum(_tie_break(instance, case) for case in cases),
        pending=pending,
    )


def _cases(count: int) -> str:
    return "1 case" if count == 1 else f"{count:,} cases"


def _tally(lists: list[tuple[str, ...]]) -> list[str]:
    """Give each phrase once, and say in how many cases it holds unless that is all of them."""
    counts = Counter(phrase for phrases in lists for phrase in phrases)
    return [
        phrase if count == len(lists) else f"{phrase} (in {_cases(count)})"
        for phrase, count in counts.items()
    ]


def _warnings(instance: ResilienceInstance, planned: list[_Judged]) -> list[str]:
    """Give one warning for the voltages of all the cases, and the commonest of the others."""
    texts = Counter(text for each in planned for text in each.warnings)
    others = [(text, n) for text, n in texts.most_common() if not text.startswith(ABOUT_VOLTAGE)]
    concerned = [each.case for each in planned if ABOUT_VOLTAGE in "".join(each.warnings)]
    flows = (part.power_flow for case in concerned for part in (case, *(case.steps or ())))
    voltages = [(text, len(concerned)) for text in voltage_warnings(instance, flows)]
    return [f"{text} (concerns {_cases(n)})" for text, n in [*voltages, *others[:WARNINGS_LISTED]]]


def _rank(case: ResilienceCase) -> tuple[float, int, Event]:
    lost = math.inf if case.lost_mw is None else case.lost_mw
    return -lost, -(case.operations or 0), case.event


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
        annotated._from_solver, claims = True, {_moves(case): case for case in solution.cases}
        for case in annotated.cases:
            claimed = claims.get(_moves(case), case)
            for name in PROOFS:
                setattr(case, name, getattr(claimed, name))
    return annotated


def _moves(case: ResilienceCase) -> Plan:
    steps = None if case.steps is None else tuple((s.action, s.branch) for s in case.steps)
    return case.event, steps
