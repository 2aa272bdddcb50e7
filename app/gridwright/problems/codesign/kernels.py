"""Ruin and recreate on PMUs and their tree together.

A plan is a forest held as one arc into each bus. A move takes a few neighbouring buses out, puts
PMUs back by shortest paths from the groups that lack one, joins the pieces by shortest paths, and
drops what has become needless. That covers key-path exchange, key-vertex insertion and elimination
and PMU swaps, and touches only the neighbourhood, so a move costs the same on any size of grid.
"""

import math
from typing import NamedTuple

import numpy as np

from gridwright.algorithms.jit import lean_kernel
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.codesign.arrays import Graph, Groups, Prices
from gridwright.problems.placement.rows import FULL

# What `up` holds in place of the arc from a bus's parent.
ROOT = -1
ABSENT = -2
# Columns of `State.bus`.
UP, PMU, PINNED, OLD_UP, OLD_PMU, TOUCHED, SEEN, SETTLED, VIA, JOURNAL, BALL = range(11)
# Entries of `State.count`.
RANDOM, MOVE, SEARCH, JOURNAL_SIZE, HEAP_SIZE, ANCHOR, ORPHAN, WORK = range(8)
LARGEST_RUIN = 10


class State(NamedTuple):
    """A plan under search, with the scratch space of its moves."""

    bus: Positions
    cover: Positions
    """The weight of the PMUs in each group."""
    distance: Floats
    heap_key: Floats
    heap_bus: Positions
    count: Positions


def new_state(graph: Graph, pinned: Flags, seed: int) -> State:
    """Return an empty plan; `pinned` buses stay in the tree with or without a PMU."""
    size, heap = len(pinned), len(graph.tail) + len(pinned) + 1
    bus = np.zeros((size + LARGEST_RUIN, BALL + 1), dtype=np.int64)
    bus[:, UP], bus[:size, PINNED] = ABSENT, pinned
    count = np.zeros(WORK + 1, dtype=np.int64)
    count[RANDOM] = seed
    no_groups = np.zeros(0, dtype=np.int64)
    return State(bus, no_groups, np.zeros(size), np.zeros(heap), np.zeros(heap, np.int64), count)


@lean_kernel
def _uniform(count: Positions) -> float:
    count[RANDOM] = count[RANDOM] * 6364136223846793005 + 1442695040888963407
    return float(((count[RANDOM] >> 33) & 0x7FFFFFFF) / 2147483648.0)


@lean_kernel
def _between(count: Positions, low: int, high: int) -> int:
    return low + int(_uniform(count) * (high - low))


@lean_kernel
def _touch(bus: Positions, count: Positions, v: int) -> None:
    """Enter a bus in the journal before the move first changes it."""
    if bus[v, TOUCHED] != count[MOVE]:
        bus[v, TOUCHED], bus[v, OLD_UP], bus[v, OLD_PMU] = count[MOVE], bus[v, UP], bus[v, PMU]
        bus[count[JOURNAL_SIZE], JOURNAL] = v
        count[JOURNAL_SIZE] += 1


@lean_kernel
def _toggle_pmu(groups: Groups, state: State, v: int) -> None:
    _touch(state.bus, state.count, v)
    step = 1 - 2 * state.bus[v, PMU]
    state.bus[v, PMU] += step
    for slot in range(groups.bus_start[v], groups.bus_start[v + 1]):
        state.cover[groups.of_bus[slot]] += step * groups.bus_weight[slot]


@lean_kernel
def _reach(state: State, v: int, key: float, via: int) -> None:
    """Put a bus on the heap, unless the search has a way to it that is as short."""
    bus, count, keys, buses = state.bus, state.count, state.heap_key, state.heap_bus
    if bus[v, SEEN] == count[SEARCH] and state.distance[v] <= key:
        return
    bus[v, SEEN], bus[v, VIA], state.distance[v] = count[SEARCH], via, key
    hole = count[HEAP_SIZE]
    count[HEAP_SIZE] += 1
    while hole > 0 and keys[(hole - 1) >> 1] > key:
        keys[hole], buses[hole] = keys[(hole - 1) >> 1], buses[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    keys[hole], buses[hole] = key, v


@lean_kernel
def _pop(keys: Floats, buses: Positions, count: Positions) -> int:
    count[HEAP_SIZE] -= 1
    size, first, hole = count[HEAP_SIZE], buses[0], 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += keys[child + 1] < keys[child]
        if keys[child] >= keys[size]:
            break
        keys[hole], buses[hole], hole = keys[child], buses[child], child
    keys[hole], buses[hole] = keys[size], buses[size]
    return int(first)


@lean_kernel
def _connect(graph: Graph, prices: Prices, state: State, creep: float, noise: float) -> int:
    """Lay the shortest path from the buses on the heap to a piece of tree; return where it began.

    The piece under the orphan root, if any, is the search's own: each of its buses is a source, at
    `creep` more than the last, which keeps the search near the break. In an empty forest the
    first bus on the heap becomes the tree.
    """
    bus, count, tail = state.bus, state.count, graph.tail
    search, v, handicap = count[SEARCH], state.heap_bus[0], 0.0
    while count[HEAP_SIZE] > 0 and count[ANCHOR] >= 0:
        v = _pop(state.heap_key, state.heap_bus, count)
        if bus[v, SETTLED] == search:
            continue
        base = state.distance[v]
        if bus[v, UP] != ABSENT:
            top = v
            while bus[top, UP] >= 0 and bus[top, SETTLED] != search:
                top = tail[bus[top, UP]]
            if bus[top, SETTLED] != search and top != count[ORPHAN]:
                break
            bus[v, VIA], base, handicap = -1, handicap, handicap + creep
        bus[v, SETTLED] = search
        count[WORK] += 4 + graph.start[v + 1] - graph.start[v]
        for slot in range(graph.start[v], graph.start[v + 1]):
            arc = graph.into[slot]
            w, step = tail[arc], creep
            if bus[w, SETTLED] == search:
                continue
            if bus[v, UP] != arc and bus[w, UP] != arc ^ 1:
                step = prices.edge[arc >> 1] * (1.0 + noise * _uniform(count))
                step += prices.switch[w] if bus[w, UP] == ABSENT else 0.0
            _reach(state, w, base + step, arc)
    count[HEAP_SIZE] = 0
    count[SEARCH] += 1
    if count[ANCHOR] < 0:
        _touch(bus, count, v)
        bus[v, UP], count[ANCHOR] = ROOT, v
    while bus[v, VIA] >= 0:
        arc = bus[v, VIA]
        v = tail[arc ^ 1]
        while arc >= 0:  # Hang the bus from the arc, turning round the arcs above it.
            w = tail[arc ^ 1]
            _touch(bus, count, w)
            bus[w, UP], arc = arc, bus[w, UP] ^ 1
    return int(v)


@lean_kernel
def _prune(graph: Graph, state: State, v: int) -> None:
    """Take away the dead end that stops at `v`, if there is one."""
    bus = state.bus
    while bus[v, UP] != ABSENT and not bus[v, PMU] and not bus[v, PINNED]:
        links, beyond = 0, v
        for slot in range(graph.start[v], graph.start[v + 1]):
            arc = graph.into[slot]
            if bus[v, UP] == arc or bus[graph.tail[arc], UP] == arc ^ 1:
                links, beyond = links + 1, graph.tail[arc]
                if links > 1:
                    return
        _touch(bus, state.count, v)
        if bus[v, UP] == ROOT:
            _touch(bus, state.count, beyond)
            bus[beyond, UP] = ROOT
        bus[v, UP], v = ABSENT, beyond


@lean_kernel
def _tidy(graph: Graph, state: State) -> None:
    """Prune at every bus that the move touched, and keep the anchor on a root (-1 without one)."""
    bus, count = state.bus, state.count
    for entry in range(count[JOURNAL_SIZE]):
        _prune(graph, state, bus[entry, JOURNAL])
    if count[ANCHOR] < 0 or bus[count[ANCHOR], UP] != ROOT:
        count[ANCHOR] = -1
        for entry in range(count[JOURNAL_SIZE]):
            if bus[bus[entry, JOURNAL], UP] == ROOT:
                count[ANCHOR] = bus[entry, JOURNAL]


@lean_kernel
def _join(graph: Graph, prices: Prices, state: State, creep: float, noise: float) -> None:
    """Join every piece to another, until only the anchor's is left."""
    bus, count = state.bus, state.count
    for entry in range(count[JOURNAL_SIZE]):
        v = bus[entry, JOURNAL]
        if bus[v, UP] == ROOT and v != count[ANCHOR]:
            count[ORPHAN] = v
            _reach(state, v, 0.0, np.int64(-1))
            _connect(graph, prices, state, creep, noise)
    count[ORPHAN] = -1


@lean_kernel
def _fill(
    graph: Graph, prices: Prices, groups: Groups, state: State, g: int, bonus: float, noise: float
) -> None:
    """Give a group its PMUs; a bus earns `bonus` for each wanting group that it would serve."""
    bus, cover = state.bus, state.cover
    while cover[g] < FULL:
        for slot in range(groups.start[g], groups.start[g + 1]):
            v = groups.member[slot]
            if bus[v, PMU]:
                continue
            key = prices.pmu[v] + (prices.switch[v] if bus[v, UP] == ABSENT else 0.0)
            key *= 1.0 + noise * _uniform(state.count)
            for other in range(groups.bus_start[v], groups.bus_start[v + 1]):
                key -= bonus * (cover[groups.of_bus[other]] < FULL)
            state.count[WORK] += 2 + (groups.bus_start[v + 1] - groups.bus_start[v]) // 4
            _reach(state, v, key, np.int64(-1))
        _toggle_pmu(groups, state, _connect(graph, prices, state, 0.0, noise))


@lean_kernel
def _drop_if_needless(groups: Groups, state: State, v: int) -> None:
    if not state.bus[v, PMU]:
        return
    for slot in range(groups.bus_start[v], groups.bus_start[v + 1]):
        if state.cover[groups.of_bus[slot]] - groups.bus_weight[slot] < FULL:
            return
    _toggle_pmu(groups, state, v)


@lean_kernel
def _drop_around_new_pmus(groups: Groups, state: State) -> None:
    bus = state.bus
    for entry in range(state.count[JOURNAL_SIZE]):
        v = bus[entry, JOURNAL]
        if bus[v, PMU] <= bus[v, OLD_PMU]:
            continue
        for slot in range(groups.bus_start[v], groups.bus_start[v + 1]):
            g = groups.of_bus[slot]
            if FULL < state.cover[g] <= FULL + 1 + groups.bus_weight[slot]:
                state.count[WORK] += (groups.start[g + 1] - groups.start[g]) // 4
                for other in range(groups.start[g], groups.start[g + 1]):
                    if groups.member[other] != v:
                        _drop_if_needless(groups, state, groups.member[other])
        _drop_if_needless(groups, state, v)


@lean_kernel
def _choose_ball(graph: Graph, groups: Groups, state: State) -> int:
    """List a few buses that are close by fibre or by group, and return how many."""
    bus, count = state.bus, state.count
    v = _between(count, np.int64(0), len(state.distance))
    if bus[v, UP] == ABSENT and len(groups.member):
        v = groups.member[_between(count, np.int64(0), len(groups.member))]
    bus[0, BALL] = v
    size = 1 + int(_uniform(count) ** 2 * LARGEST_RUIN)
    for entry in range(1, size):
        v = bus[_between(count, max(0, entry - 3), entry), BALL]
        if groups.bus_start[v] < groups.bus_start[v + 1] and _uniform(count) < 0.5:
            g = groups.of_bus[_between(count, groups.bus_start[v], groups.bus_start[v + 1])]
            for _ in range(3):
                v = groups.member[_between(count, groups.start[g], groups.start[g + 1])]
                if bus[v, PMU]:
                    break
        elif graph.start[v] < graph.start[v + 1]:
            v = graph.tail[graph.into[_between(count, graph.start[v], graph.start[v + 1])]]
        bus[entry, BALL] = v
    return size


@lean_kernel
def _ruin(graph: Graph, groups: Groups, state: State, size: int) -> None:
    """Take the ball out of the plan, and often force its first bus back in."""
    bus, count = state.bus, state.count
    for entry in range(size):
        v = bus[entry, BALL]
        _touch(bus, count, v)
        if bus[v, PMU]:
            _toggle_pmu(groups, state, v)
        for slot in range(graph.start[v], graph.start[v + 1]):
            arc = graph.into[slot]
            w = graph.tail[arc]
            if bus[v, UP] == arc or bus[w, UP] == arc ^ 1:
                _touch(bus, count, w)
                bus[v if bus[v, UP] == arc else w, UP] = ROOT
    v = bus[0, BALL]
    if not bus[v, OLD_PMU] and graph.start[v] < graph.start[v + 1] and _uniform(count) < 0.4:
        bus[v, UP] = ROOT
        _toggle_pmu(groups, state, v)
    _tidy(graph, state)


@lean_kernel
def _change(prices: Prices, state: State) -> float:
    """Return what the move adds to the cost."""
    change = 0.0
    for entry in range(state.count[JOURNAL_SIZE]):
        v = state.bus[entry, JOURNAL]
        new, old = state.bus[v, UP], state.bus[v, OLD_UP]
        change += (state.bus[v, PMU] - state.bus[v, OLD_PMU]) * prices.pmu[v]
        change += (int(new != ABSENT) - int(old != ABSENT)) * prices.switch[v]
        change += prices.edge[new >> 1] if new >= 0 else 0.0
        change -= prices.edge[old >> 1] if old >= 0 else 0.0
    return change


@lean_kernel
def anneal(
    graph: Graph, prices: Prices, groups: Groups, state: State, unit: float, heat: float, work: int
) -> None:
    """Make moves on a whole plan for `work` steps; `unit` is a PMU's share of the plan's cost."""
    bus, count = state.bus, state.count
    count[WORK] = 0
    while count[WORK] < work:
        count[MOVE] += 1
        count[JOURNAL_SIZE], anchor = 0, count[ANCHOR]
        _ruin(graph, groups, state, _choose_ball(graph, groups, state))
        noise, bonus = 0.5 * _uniform(count) ** 2, unit * _uniform(count) ** 2
        creep = 0.2 * unit * _uniform(count) ** 2
        if _uniform(count) < 0.5:
            _join(graph, prices, state, creep, noise)
        ruined = count[JOURNAL_SIZE]
        first = _between(count, np.int64(0), ruined)
        for entry in range(ruined):
            v = bus[(first + entry) % ruined, JOURNAL]
            if bus[v, OLD_PMU] > bus[v, PMU]:
                for slot in range(groups.bus_start[v], groups.bus_start[v + 1]):
                    if state.cover[groups.of_bus[slot]] < FULL:
                        _fill(graph, prices, groups, state, groups.of_bus[slot], bonus, noise)
        _join(graph, prices, state, creep, noise)
        _drop_around_new_pmus(groups, state)
        _tidy(graph, state)
        count[WORK] += 20 + 4 * count[JOURNAL_SIZE]
        if _change(prices, state) > -heat * math.log(1.0 - _uniform(count)):
            count[ANCHOR] = anchor
            for entry in range(count[JOURNAL_SIZE]):
                v = bus[entry, JOURNAL]
                bus[v, UP] = bus[v, OLD_UP]
                if bus[v, PMU] != bus[v, OLD_PMU]:
                    _toggle_pmu(groups, state, v)


@lean_kernel
def thin(groups: Groups, state: State, order: Positions) -> None:
    """Count the PMUs of each group afresh, then drop the needless ones among `order`."""
    for g in range(len(state.cover)):
        state.cover[g] = 0
        for slot in range(groups.start[g], groups.start[g + 1]):
            state.cover[g] += state.bus[groups.member[slot], PMU] * groups.weight[slot]
    for v in order:
        _drop_if_needless(groups, state, v)


@lean_kernel
def mend(
    graph: Graph, prices: Prices, groups: Groups, state: State, unit: float, order: Positions
) -> None:
    """Make any forest and PMUs a whole plan; then drop the needless PMUs among `order`."""
    bus, count = state.bus, state.count
    count[MOVE] += 1
    count[SEARCH] += 1
    count[JOURNAL_SIZE], count[ANCHOR], count[ORPHAN] = 0, -1, -1
    for v in range(len(state.distance)):
        _touch(bus, count, v)
        if bus[v, UP] == ABSENT and (bus[v, PMU] or bus[v, PINNED]):
            bus[v, UP] = ROOT
    thin(groups, state, order[:0])
    _tidy(graph, state)
    _join(graph, prices, state, 0.002 * unit, 0.0)
    for g in range(len(state.cover)):
        _fill(graph, prices, groups, state, g, 0.2 * unit, 0.0)
    thin(groups, state, order)
    _tidy(graph, state)
