"""Joins the loss bounds of the cases that `splits.py` branches on."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

from gridwright.core.deadline import Deadline
from gridwright.core.gap import ROUNDING
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.losses.relaxation import Relaxation
from gridwright.domains.radial.rules import DIVERGED
from gridwright.domains.radial.task import Task

MOST_CASES = 64


def bound_over_splits(
    whole: Case[Any],
    known: Mapping[frozenset[int], float],
    score: tuple[float, float],
    deadline: Deadline,
) -> float:
    """Bound the losses of the plans that are worth as much as one with this score.

    `known` has bounds of the cases that were searched, by the branches that they open. Any other
    case gets its quick bound. The result is minus infinity if some case has none.
    """
    bound, waiting = score[1], deque([frozenset[int]()])
    seen = set(waiting)
    while waiting and -math.inf < bound < DIVERGED:
        case = whole.opening(opened := waiting.popleft())
        if (own := known.get(opened, -math.inf)) == -math.inf:
            if deadline.spent or len(seen) > MOST_CASES:
                return -math.inf
            own = _quick_bound(case, *score)
        bound = min(bound, own)
        more = {opened | {branch} for branch in case.splits} - seen
        waiting += more
        seen |= more
    return bound if bound < DIVERGED else -math.inf


def _quick_bound(case: Case[Any], value: float, losses_mw: float) -> float:
    if not case.setting.complete:
        return -math.inf
    task, least_value = Task(case, detailed=True), value * (1 - ROUNDING)
    if task.reasons or task.graph.value.sum() < least_value:
        return math.inf
    relaxation = Relaxation.of(task, least_value, losses_mw)
    return relaxation.bound(relaxation.root) if relaxation else -math.inf
