"""Runs a method on an instance and returns a verified result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.core.family import AUTO, MILP, Family, I, Method, S
from gridwright.core.ledger import Ledger
from gridwright.core.parts import Slots
from gridwright.core.reporter import Reporter
from gridwright.core.result import Result
from gridwright.core.run import Outcome, Run

HEURISTIC_SECONDS = 2.0
EXACT_SECONDS = 60.0
VERIFY_SECONDS = 10.0
"""The default limit of `verify`, and the least that the check of a `start` gets."""
START_SHARE = 0.75
"""The most of a longer limit that the check of a `start` gets."""
OPENING_SHARE = 0.3
"""The most of the time that the heuristic gets to find the model's first plan."""

VERIFYING = "verifying"
ABOUT_START = "`start` "
"""How a warning about the start begins."""
START_UNDECIDED = f"{ABOUT_START}could not be verified in time, so it was not used"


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
    stored: S | None = None,
    known_bound: float | None = None,
    slots: Slots | None = None,
    on_result: Callable[[Result[S]], None] | None = None,
    on_progress: Callable[[str, float | None], None] | None = None,
) -> Result[S]:
    """Solve an instance that `family.admit` has let through. The plan is never worse than `start`.

    `stored` and `known_bound` are the plan and the bound of an earlier run of the same solve.
    `on_result` gets each better verified plan and bound, from another thread.
    """
    deadline = deadline or Deadline(default_time_limit(family, method))
    ledger = Ledger(family, instance, list(family.check(instance)))
    ledger.add_bound(known_bound)
    progress = on_progress or (lambda *_: None)
    if stored is not None:
        progress(VERIFYING, None)
        deadline = _enter_stored(ledger, stored, deadline)
    if start is not None:
        progress(VERIFYING, None)
        _enter_start(ledger, start, deadline)
    publish = (lambda: on_result(ledger.result(deadline.elapsed))) if on_result else None

    def run_stage(stage: Method[I, S], allowed: Deadline, *, only_plans: bool) -> Outcome[S]:
        if publish and ledger.solution is not None:
            publish()
        progress(stage.name, None)
        allowed = allowed.less(family.verify_seconds(instance))
        with Reporter(ledger, publish, strict=not only_plans) as reporter:
            # A plan that is valid only thanks to an option would mislead a method that ignores it.
            known = None if only_plans and family.needs_model(instance) else ledger.solution
            run = Run(allowed, seed, known, slots or Slots(), reporter.offer, progress=progress)
            outcome = stage.solve(
                instance, run if only_plans else replace(run, bound=reporter.bound)
            )
        progress(VERIFYING, None)
        reporter.flush(with_plan=outcome.solution is None)
        return outcome

    first, *later = family.stages(method, instance)
    if later and later[0].name == MILP:
        # The model alone decides. The heuristic may not know every option, so its bound is
        # dropped, and its plan is a start only if it is valid.
        opening = deadline.part(min(HEURISTIC_SECONDS, OPENING_SHARE * deadline.seconds))
        guess = run_stage(first, opening, only_plans=True)
        if guess.solution is not None:
            ledger.judge(guess.solution)
        outcome = run_stage(later[0], deadline, only_plans=False)
        if outcome.infeasible and guess.infeasible:
            outcome = replace(outcome, reasons=guess.reasons)
        ledger.close(MILP, outcome)
        return ledger.result(deadline.elapsed, final=True)

    for stage in (first, *later):
        allowed = deadline.part(HEURISTIC_SECONDS) if later and stage is first else deadline
        ledger.close(stage.name, run_stage(stage, allowed, only_plans=False))
        result = ledger.result(deadline.elapsed, final=True)
        if result.settled or deadline.spent:
            break
    return result


def _enter_stored(ledger: Ledger[I, S], stored: S, deadline: Deadline) -> Deadline:
    """Verify a stored plan again, and return the deadline of the search that follows."""
    # It must not be lost for want of time, so this check has no limit and does not count.
    check = Deadline()
    verdict = ledger.judge(stored, check)
    if not verdict.valid:  # An earlier release may have had a laxer verifier.
        ledger.warnings.append(f"The stored plan was not used: {verdict.objections()}")
    return deadline.plus(check.elapsed)


def _enter_start(ledger: Ledger[I, S], start: S, deadline: Deadline) -> None:
    check = Deadline(max(VERIFY_SECONDS, START_SHARE * deadline.remaining))
    try:
        verdict = ledger.judge(start, check)
    except InvalidInput as error:
        raise error.under("start") from None
    if verdict.valid is None:
        ledger.warnings.append(START_UNDECIDED)
    elif not verdict.valid:
        why = verdict.objections()
        ledger.warnings.append(f"{ABOUT_START}is not a valid plan, so it was not used: {why}")
