"""Runs a method on an instance and returns a verified result."""

from collections.abc import Callable
from typing import Any

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.core.family import AUTO, Family, I, S
from gridwright.core.ledger import Ledger
from gridwright.core.reporter import Reporter
from gridwright.core.result import Result
from gridwright.core.run import Run

HEURISTIC_SECONDS = 2.0
EXACT_SECONDS = 60.0


def default_time_limit(family: Family[Any, Any], method: str) -> float:
    quick = method != AUTO and family.method(method).kind == "heuristic"
    return HEURISTIC_SECONDS if quick else EXACT_SECONDS


def solve(
    family: Family[I, S],
    instance: I,
    method: str = AUTO,
    deadline: Deadline | None = None,
    *,
    seed: int = 0,
    start: S | None = None,
    known_bound: float | None = None,
    cores: int = 1,
    on_result: Callable[[Result[S]], None] | None = None,
    on_progress: Callable[[str, float | None], None] | None = None,
) -> Result[S]:
    """Solve an instance that `family.admit` has let through. The plan is never worse than `start`.

    `known_bound` carries a bound over from an earlier stage of the same solve. `on_result` gets
    each better verified plan and bound, from another thread.
    """
    deadline = deadline or Deadline(default_time_limit(family, method))
    ledger = Ledger(family, instance, list(family.check(instance)))
    ledger.add_bound(known_bound)
    if start is not None:
        _enter_start(ledger, start)
    publish = (lambda: on_result(ledger.result(deadline.elapsed))) if on_result else None
    progress = on_progress or (lambda *_: None)

    for stage in family.stages(method):
        if publish and ledger.solution is not None:
            publish()
        progress(stage.name, None)
        is_opening = method == AUTO and stage.kind == "heuristic"
        allowed = deadline.part(HEURISTIC_SECONDS) if is_opening else deadline
        with Reporter(ledger, publish) as reporter:
            run = Run(
                allowed, seed, ledger.solution, cores, reporter.offer, reporter.bound, progress
            )
            outcome = stage.solve(instance, run)
        reporter.flush(with_plan=outcome.solution is None)
        ledger.close(stage.name, outcome)
        result = ledger.result(deadline.elapsed, final=True)
        if result.settled or deadline.spent:
            break
    return result


def _enter_start(ledger: Ledger[I, S], start: S) -> None:
    try:
        verdict = ledger.judge(start)
    except InvalidInput as error:
        raise error.under("start") from None
    if not verdict.valid:
        why = verdict.objections()
        ledger.warnings.append(f"`start` is not a valid plan, so it was not used: {why}")
