"""The score of a forest under search, and the record of the best one."""

import math

from gridwright.domains.radial.kernels.forest import root_forest
from gridwright.domains.radial.kernels.sweeps import capped, sweep
from gridwright.domains.radial.kernels.tables import Records, Tables
from gridwright.grid.model import Positions
from gridwright.kernels.jit import bare_kernel, inner


@inner
def over_rating(edge: Records, p: float, q: float) -> float:
    square = p * p + q * q
    return math.sqrt(square) - edge.rating if square > edge.rating * edge.rating else 0.0


@inner
def flip(edges: Records, lists: Positions, state: Records, index: int) -> None:
    """Switch an edge, and keep the lists of unused and of changed edges in step."""
    edge = edges[index]
    edge.used = not edge.used
    state.operations += edge.change if edge.used else -edge.change
    if edge.used:
        state.unused -= 1
        last = lists[0, state.unused]
        lists[0, edge.slot], edges[last].slot = last, edge.slot
    else:
        lists[0, state.unused], edge.slot = index, state.unused
        state.unused += 1
    if not edge.changed:
        edge.changed, lists[1, state.changed] = True, index
        state.changed += 1


@inner
def keep_if_best(edges: Records, lists: Positions, state: Records) -> None:
    tie = state.loss if state.by_loss else state.operations
    margin = 1e-12 * state.value
    if state.operations > state.most_operations:
        return
    if state.violations > 0 or state.value < state.best_value - margin:
        return
    if state.value > state.best_value + margin or tie < state.best_tie - 1e-9 * abs(tie):
        state.best_value, state.best_tie = state.value, tie
        state.done = state.value >= state.goal_value and tie <= state.goal_tie
        for at in range(state.changed):
            edge = edges[lists[1, at]]
            edge.best, edge.changed = edge.used, False
        state.changed = 0


@bare_kernel
def evaluate(tables: Tables) -> None:
    """Root the used edges and work out their score afresh."""
    (tree, nodes, edges, _, order, lists, _, _, _), state = tables, tables.state[0]
    live = root_forest(tables)
    state.value = state.operations = state.loss = state.violations = 0.0
    state.unused = state.changed = 0
    for index in range(len(edges)):
        edge = edges[index]
        edge.changed = edge.used != edge.best
        if edge.changed:
            lists[1, state.changed] = index
            state.changed += 1
        if edge.used:
            state.operations += edge.change
        else:
            lists[0, state.unused], edge.slot = index, state.unused
            state.unused += 1
    for at in range(state.sources, live if state.flows else 0):
        place = tree[order[at]]
        state.violations += over_rating(edges[place.via], place.p, place.q) > 0
        if not state.sweeps:
            state.loss += edges[place.via].r * (place.p**2 + place.q**2)
    for root in range(state.sources):
        own = nodes[root]
        own.loss = own.excess = 0.0
        if state.sweeps:
            loss, own.excess = sweep(root, tables)
            own.loss = capped(loss, tree[root].p)
        state.value += tree[root].value
        state.loss += own.loss
        state.violations += int(tree[root].p > own.capacity) + int(own.excess > 0)
    state.work += 4 * len(tree)
    keep_if_best(edges, lists, state)
