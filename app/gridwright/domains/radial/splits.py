"""Branches on the switches that a `Setting` holds closed, such as a coupler between transformers.

A plan either keeps all of them closed, or opens one. Each choice is a case of its own, on which a
method runs unchanged, and the bound of the instance is the highest of theirs.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from gridwright.core.gap import ROUNDING
from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.case import UNDECIDED, Case
from gridwright.domains.radial.losses.cases import bound_over_splits
from gridwright.domains.radial.schema import S

MOST_CASES = 16
# Of the time that is left, for each case. The first one nearly always holds the best plan.
FIRST_SHARE, LATER_SHARE = 0.85, 0.5


def across_splits(
    method: Callable[[Case[S], Run[S]], Outcome[S]], whole: Case[S], run: Run[S], *, ties: bool
) -> Outcome[S]:
    """Run a method on each case that might hold more load, or with `ties` a better tie-break."""
    if not whole.splits:
        return method(whole, run)
    most, fewest = whole.ideal()
    run.bound(most)
    quiet = replace(run, bound=lambda _: None)
    first = best = method(whole, replace(quiet, deadline=run.deadline.part(share=FIRST_SHARE)))
    outcomes, score = [first], _score(whole, first)
    loss_bounds = {frozenset[int](): whole.loss_bound}
    waiting = deque(frozenset([branch]) for branch in whole.splits)
    seen = set(waiting)
    while waiting:
        opened, serves_all = waiting.popleft(), score[0] >= most * (1 - ROUNDING)
        if serves_all and score[1] <= fewest + len(opened):
            continue
        hopeless = serves_all and (not ties or any(one.tie_break_open for one in outcomes))
        if hopeless or run.deadline.spent or len(outcomes) >= MOST_CASES:
            outcomes.append(Outcome(bound=most, tie_break_open=True))
            break
        case, allowed = (
            whole.opening(opened),
            run.deadline.part(share=LATER_SHARE if waiting else 1),
        )
        outcomes.append(outcome := method(case, Run(allowed, run.seed)))
        loss_bounds[opened] = math.inf if outcome.infeasible else case.loss_bound
        if _beats(rival := _score(case, outcome), score) and outcome.solution:
            best, score = outcome, rival
            run.offer(outcome.solution)
        more = [opened | {branch} for branch in case.splits if opened | {branch} not in seen]
        waiting += more
        seen.update(more)
    outcome = _combine(best, score[0], [one for one in outcomes if not one.infeasible], most)
    if whole.by_loss and outcome.solution:
        least = bound_over_splits(whole, loss_bounds, score, run.deadline)
        outcome = replace(outcome, solution=whole.bounded(outcome.solution, least))
    return outcome


def _score(case: Case[S], outcome: Outcome[S]) -> tuple[float, float]:
    return case.score(outcome.solution) if outcome.solution else (-math.inf, math.inf)


def _beats(score: tuple[float, float], other: tuple[float, float]) -> bool:
    equal = math.isclose(score[0], other[0], rel_tol=ROUNDING)
    return score[1] < other[1] if equal else score[0] > other[0]


def _combine(best: Outcome[S], value: float, possible: list[Outcome[S]], most: float) -> Outcome[S]:
    """`possible` has the outcomes of the cases that are not proved infeasible."""
    if not possible:
        return best
    bounds = [most if one.bound is None else min(one.bound, most) for one in possible]
    if best.solution is None:
        reasons = [UNDECIDED, *best.reasons] if best.infeasible else best.reasons
        return Outcome(bound=max(bounds), reasons=reasons, warnings=best.warnings)
    pairs, noise = list(zip(possible, bounds, strict=True)), ROUNDING * value
    proved = all(one.proved or bound <= value + noise for one, bound in pairs)
    rivals = [one for one, bound in pairs if bound >= value - noise]
    settled = proved and all(one.proved and not one.tie_break_open for one in rivals)
    plan = best.solution.proved() if settled else best.solution
    return Outcome(plan, max(bounds), proved, tie_break_open=not settled, warnings=best.warnings)
