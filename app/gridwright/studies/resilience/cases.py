"""Restores one case of a study, in whichever process is given it."""

from dataclasses import dataclass
from functools import cache

from gridwright.core.deadline import Deadline
from gridwright.core.family import Lazy
from gridwright.core.parts import Task
from gridwright.core.solving import solve
from gridwright.problems.restoration.family import FAMILY as RESTORATION
from gridwright.problems.restoration.schema import SwitchingStep
from gridwright.studies.resilience.family import HERE, restoration_in
from gridwright.studies.resilience.schema import Event, ResilienceCase, ResilienceInstance

_verdict_on = Lazy(f"{HERE}.verify:verdict_on")
_adopt_verdict = Lazy(f"{HERE}.verify:adopt_verdict")


@dataclass(frozen=True)
class Question:
    """A case, the method to try on it, and the best that is known of it."""

    event: Event
    method: str
    seed: int
    by_model: bool
    """The restoration's model will be solved, whatever the method."""
    steps: list[SwitchingStep] | None = None
    bound: float | None = None


@dataclass(frozen=True)
class Answer:
    case: ResilienceCase
    """Its steps, and what is proved. The verifier adds the figures."""
    seconds: float
    """What the case was allowed."""
    warnings: list[str]
    verdict: str | None
    """What the verifier found where the plan was made, so that no process replays it again."""


def bare(steps: list[SwitchingStep] | None) -> list[SwitchingStep] | None:
    """Return steps without their figures, so that one plan always makes the same question."""
    return steps and [
        SwitchingStep(action=s.action, branch=s.branch, switches=s.switches, purpose=s.purpose)
        for s in steps
    ]


def restore(instance: ResilienceInstance, question: Question, deadline: Deadline) -> Answer:
    known = ResilienceCase.of(question.event, steps=question.steps)
    result = solve(
        restoration_in(instance),
        instance.after(known.faults, known.scenario),
        question.method,
        deadline,
        seed=question.seed,
        start=None if known.steps is None else known.plan(instance),
        known_bound=question.bound,
    )
    case = ResilienceCase.of(question.event, status=result.status, bound=result.bound)
    case.reasons = result.reasons
    if result.solution is not None and result.solution.steps is None:
        case.status, case.reasons = "unknown", ["No safe order of the steps was found."]
    elif result.solution is not None:
        case.steps, case.operations_optimal = bare(result.solution.steps), result.settled
        case.limited_by = result.solution.limited_by
    return Answer(case, deadline.seconds, result.warnings, _verdict_on(instance, case))


def _adopt(instance: ResilienceInstance, answer: Answer) -> None:
    if answer.verdict:
        _adopt_verdict(instance, answer.verdict)


def _prepare(question: Question) -> None:
    _load_solver("milp" if question.by_model else question.method)


@cache
def _load_solver(method: str) -> None:
    """Solve a small case here, so that no case's time, and no fork's, goes on imports."""
    solve(RESTORATION, RESTORATION.instance.model_validate(RESTORATION.examples[0]), method)


RESTORE = Task(restore, _adopt, _prepare)
