"""Local search by insertion: moves a task, with those that must follow it, to a better place.

Moving a group G past a task t saves duration(G) * weight(t) - weight(G) * duration(t), which is
Smith's exchange argument ("Various optimizers for single-stage production", 1956).
"""

import math

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Floats, Positions
from gridwright.kernels.digraph import Nodes
from gridwright.kernels.jit import kernel
from gridwright.problems.schedule.tasks import Tasks

STEPS_BETWEEN_POLLS = 2_000_000
# A gain below this share of the products that make it up may be rounding error.
NOISE = 1e-12


def improve(
    tasks: Tasks,
    order: Positions,
    deadline: Deadline,
    *,
    block: Positions | None = None,
    reach: int | None = None,
    effort: float = math.inf,
    chains_only: bool = False,
) -> Positions:
    """Return the order after every move that pays, or as many as `effort` steps find.

    A task that moves later takes along the successors that it meets, and one that moves earlier
    its predecessors. With `chains_only`, the moves are the paper's instead: a run of tasks, each
    a predecessor of the next, moves as far as no precedence stops it. No move leaves its `block`
    or passes more than `reach` places.
    """
    size = len(order)
    block = np.zeros(size, dtype=np.int64) if block is None else block
    order, stamp, spare = order.copy(), np.zeros(size, np.int64), np.zeros(size, np.int64)
    # Moving earlier is moving later in the mirror image: order reversed, weight for duration.
    sides = [
        (tasks.successors.starts, tasks.successors.heads, tasks.duration, tasks.weight),
        (tasks.predecessors.starts, tasks.predecessors.heads, tasks.weight, tasks.duration),
    ]
    clock, moved = 0, True
    while moved and effort > 0 and not deadline.spent:
        moved = False
        for starts, heads, duration, weight in sides:
            place = size - 1
            while place >= 0 and effort > 0 and not deadline.spent:
                arrays = starts, heads, duration, weight, order, block, stamp, spare
                place, steps, any_move = _sweep(*arrays, place, clock, reach or size, chains_only)
                clock, effort, moved = clock + steps, effort - steps, moved or any_move
            order = order[::-1].copy()
    return order


@kernel
def _sweep(
    starts: Nodes,
    heads: Nodes,
    duration: Floats,
    weight: Floats,
    order: Positions,
    block: Positions,
    stamp: Positions,
    spare: Positions,
    place: int,
    clock: int,
    reach: int,
    chains_only: bool,
) -> tuple[int, int, bool]:
    """Give the tasks from `place` down their best move later.

    `stamp` marks, with a number of its own for each attempt, the successors of the moving group.
    """
    steps, moved, run = 0, False, 1
    while place >= 0 and steps < STEPS_BETWEEN_POLLS:
        mark, first = clock + steps + 1, order[place]
        stamp[first] = mark
        group_duration = group_weight = gain = scale = best_gain = 0.0
        members, last, longer_run = 0, place, False
        for probe in range(place, min(place + reach + 1, len(order))):
            task = order[probe]
            steps += 1
            if block[task] != block[first]:
                break
            if stamp[task] != mark:
                saved, lost = group_duration * weight[task], group_weight * duration[task]
                gain, scale = gain + saved - lost, scale + saved + lost
                if gain > best_gain + NOISE * scale:
                    best_gain, last = gain, probe
                continue
            if chains_only and members == run:
                longer_run = probe == place + run and _leads(starts, heads, order[probe - 1], task)
                break
            members += 1
            group_duration += duration[task]
            group_weight += weight[task]
            for arc in range(starts[task], starts[task + 1]):
                stamp[heads[arc]] = mark
        if last > place:
            _move(order, stamp, spare, mark, place, last)
            moved = True
        place, run = (place, run + 1) if longer_run else (place - 1, 1)
    return place, steps, moved


@kernel
def _leads(starts: Nodes, heads: Nodes, task: int, other: int) -> bool:
    found = False
    for arc in range(starts[task], starts[task + 1]):
        found |= heads[arc] == other
    return found


@kernel
def _move(
    order: Positions, stamp: Positions, spare: Positions, mark: int, first: int, last: int
) -> None:
    """Put the marked tasks of a stretch behind the others."""
    carried = 0
    for place in range(first, last + 1):
        if stamp[order[place]] == mark:
            spare[carried] = order[place]
            carried += 1
        else:
            order[place - carried] = order[place]
    for step in range(carried):
        order[last - carried + 1 + step] = spare[step]
