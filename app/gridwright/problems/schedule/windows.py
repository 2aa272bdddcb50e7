"""Improves a block that is too large to solve whole, by solving stretches of its order."""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Positions
from gridwright.problems.schedule.jobs import Jobs
from gridwright.problems.schedule.parts import Part, open_batches
from gridwright.problems.schedule.sidney import sidney_blocks

NARROWEST = 50
# A round's cuts and moves cost about this many arcs of a relaxation for each task and precedence.
ROUND_EFFORT = 15


def refine(part: Part, effort: float, rng: np.random.Generator, deadline: Deadline) -> None:
    """Cut the order into windows of falling width, again and again while that pays.

    A block has no opening better than itself, but a window of it mostly has: it falls into
    Sidney blocks of its own, and the small ones are solved by their relaxation.
    """
    size, cost = len(part.jobs), np.inf
    while part.gap and part.cost < cost:
        cost, width = part.cost, size
        while (width := width // 2) >= NARROWEST:
            if effort <= 0 or deadline.spent:
                return
            window = (np.arange(size) + rng.integers(width)) // width
            group = np.unique(part.block * size + window, return_inverse=True)[1]
            order, used = _solve_windows(part.jobs.taken(part.order), group, effort / 8, deadline)
            part.polish(part.order[order], deadline)
            effort -= used + ROUND_EFFORT * (size + len(part.jobs.before))


def _solve_windows(
    jobs: Jobs, window: Positions, effort: float, deadline: Deadline
) -> tuple[Positions, float]:
    """Return an order that is no worse than 0, 1, 2, ..., and the effort that it took."""
    block = sidney_blocks(jobs, window, deadline)
    if block is None:
        return np.arange(len(jobs)), 0.0
    order, used = np.argsort(block, kind="stable"), 0.0
    for places, _ in open_batches(jobs, order, block):
        part = Part(jobs, order, block, places)
        if deadline.spent or used + (needed := part.prepare()) > effort:
            break
        part.relax(deadline)
        order[places], used = part.tasks[part.order], used + needed
    return order, used
