"""Large neighbourhood search for a block that is too large to solve whole.

The order is cut into windows, each of which is reordered as a problem of its own.
"""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Positions
from gridwright.problems.schedule.exact.batch import Batch, open_batches
from gridwright.problems.schedule.exact.params import PARAMS
from gridwright.problems.schedule.exact.sidney import sidney_blocks
from gridwright.problems.schedule.tasks import Tasks


def refine(batch: Batch, effort: float, rng: np.random.Generator, deadline: Deadline) -> None:
    """Cut the order into windows of falling width, again and again while that pays.

    A Sidney block cannot be decomposed further, but a window of its order mostly can. It falls
    into blocks of its own, and the small ones are solved by their relaxation.
    """
    size, cost = len(batch.tasks), np.inf
    while batch.gap and batch.cost < cost:
        cost, width = batch.cost, size
        while (width := width // 2) >= PARAMS.narrowest_window:
            if effort <= 0 or deadline.spent:
                return
            window = (np.arange(size) + rng.integers(width)) // width
            group = np.unique(batch.block * size + window, return_inverse=True)[1]
            order, used = _solve_windows(
                batch.tasks.taken(batch.order), group, effort / 8, deadline
            )
            batch.polish(batch.order[order], deadline)
            effort -= used + PARAMS.window_overhead * (size + len(batch.tasks.before))


def _solve_windows(
    tasks: Tasks, window: Positions, effort: float, deadline: Deadline
) -> tuple[Positions, float]:
    """Return an order that is no worse than 0, 1, 2, ..., and the effort that it took."""
    block = sidney_blocks(tasks, window, deadline)
    if block is None:
        return np.arange(len(tasks)), 0.0
    order, used = np.argsort(block, kind="stable"), 0.0
    for places, _ in open_batches(tasks, order, block):
        batch = Batch(tasks, order, block, places)
        if deadline.spent or used + (needed := batch.prepare()) > effort:
            break
        batch.relax(deadline)
        order[places], used = batch.members[batch.order], used + needed
    return order, used
