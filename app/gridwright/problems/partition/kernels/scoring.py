"""The score of a forest under search, and the record of the best one."""

import math

import numpy as np

from gridwright.grid.model import Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.problems.partition.kernels.forest import hang
from gridwright.problems.partition.kernels.sweeps import capped, sweep
from gridwright.problems.partition.records import Records

# One annealing run: its weights and goals, where it stands, and the best state within limits.
DIALS = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("heat", "penalty", "per_value", "per_change", "per_loss", "shedding"),
            *("low", "high", "unit", "exact", "goal_value", "goal_tie"),
            *("value", "changes", "loss", "broken", "best_value", "best_tie"),
        )
    ]
    + [(name, np.int64) for name in ("random", "work", "spare", "dirty", "sources")]
    + [
        (name, np.bool_)
        for name in ("rated", "flows", "sweeps", "by_loss", "picks_up", "done", "diverged")
    ],
    align=True,
)


@inner
def uniform(dials: Records) -> float:
    dials.random = dials.random * 6364136223846793005 + 1442695040888963407
    return float(((dials.random >> 12) & 0xFFFFFFFFFFFFF) + 0.5) / 2.0**52


@inner
def over_rating(edge: Records, p: float, q: float) -> float:
    square = p * p + q * q
    return math.sqrt(square) - edge.rating if square > edge.rating * edge.rating else 0.0


@inner
def flip(edges: Records, lists: Positions, dials: Records, index: int) -> None:
    """Switch an edge. `lists` holds the unused edges, and those changed since the best state."""
    edge = edges[index]
    edge.used = not edge.used
    dials.changes += edge.change if edge.used else -edge.change
    if edge.used:
        dials.spare -= 1
        last = lists[0, dials.spare]
        lists[0, edge.slot], edges[last].slot = last, edge.slot
    else:
        lists[0, dials.spare], edge.slot = index, dials.spare
        dials.spare += 1
    if not edge.dirty:
        edge.dirty, lists[1, dials.dirty] = True, index
        dials.dirty += 1


@inner
def keep_if_best(edges: Records, lists: Positions, dials: Records) -> None:
    tie = dials.loss if dials.by_loss else dials.changes
    margin = 1e-12 * dials.value
    if dials.broken > 0 or dials.value < dials.best_value - margin:
        return
    if dials.value > dials.best_value + margin or tie < dials.best_tie - 1e-9 * abs(tie):
        dials.best_value, dials.best_tie = dials.value, tie
        dials.done = dials.value >= dials.goal_value and tie <= dials.goal_tie
        for at in range(dials.dirty):
            edge = edges[lists[1, at]]
            edge.best, edge.dirty = edge.used, False
        dials.dirty = 0


@bare_kernel
def measure(
    tree: Records,
    nodes: Records,
    edges: Records,
    arcs: Records,
    order: Positions,
    lists: Positions,
    run: Records,
) -> None:
    """Root the used edges and work out their score afresh."""
    dials = run[0]
    live = hang(tree, nodes, edges, arcs, order, dials.sources)
    dials.value = dials.changes = dials.loss = dials.broken = 0.0
    dials.spare = dials.dirty = 0
    for index in range(len(edges)):
        edge = edges[index]
        edge.dirty = edge.used != edge.best
        if edge.dirty:
            lists[1, dials.dirty] = index
            dials.dirty += 1
        if edge.used:
            dials.changes += edge.change
        else:
            lists[0, dials.spare], edge.slot = index, dials.spare
            dials.spare += 1
    for at in range(dials.sources, live if dials.flows else 0):
        place = tree[order[at]]
        dials.broken += over_rating(edges[place.via], place.p, place.q) > 0
        if not dials.sweeps:
            dials.loss += edges[place.via].r * (place.p**2 + place.q**2)
    for root in range(dials.sources):
        own = nodes[root]
        own.loss = own.strain = 0.0
        if dials.sweeps:
            loss, own.strain = sweep(root, tree, nodes, edges, arcs, order, dials)
            own.loss = capped(loss, tree[root].p)
        dials.value += tree[root].value
        dials.loss += own.loss
        dials.broken += int(tree[root].p > own.capacity) + int(own.strain > 0)
    dials.work += 4 * len(tree)
    keep_if_best(edges, lists, dials)
