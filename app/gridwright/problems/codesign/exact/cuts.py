"""Finds the directed cuts that a fractional plan violates, by maximum flow.

A bus must be reached by as much flow as it is in the tree; a group, through its members' PMUs, by
a whole unit. A bus that has been dealt with is a source for every later target that needs no more
than it did, as in Hao and Orlin's minimum cut. Each search thus stays near its target, and a round
takes close to linear time.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.covering import CoveringRows
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.problems.codesign.presolve.arborescence import Rooted
from gridwright.problems.codesign.presolve.graph import Graph, ones_matrix

# Entries of `_State.counters`.
STAMP, CUTS, CHANGED, WORK = range(4)
NESTED_CUTS = 3
WORK_PER_CALL = 2_000_000


class _State(NamedTuple):
    capacity: Floats
    """Negative on a column that no plan uses."""
    origin: Positions
    flow: Floats
    changed: Positions
    source: Flags
    seen: Positions
    via: Positions
    queue: Positions
    cut_start: Positions
    cut_column: Positions
    cut_target: Positions
    counters: Positions


def violated_cuts(
    rooted: Rooted,
    rows: CoveringRows,
    point: Floats,
    usable: Flags,
    tolerance: float,
    deadline: Deadline,
) -> tuple[Any, Floats]:
    """Return rows, and their lower limits, that `point` misses by more than `tolerance`.

    For an integral point the search is exact: without a cut, its PMUs hang from the root.
    """
    share = point[rooted.buses]
    buses = np.argsort(-share, kind="stable")[: np.count_nonzero(share > tolerance)]
    whole, partial = np.split(buses, [np.count_nonzero(share >= 1 - tolerance)])
    of_groups = rooted.group_targets(rows, point)
    targets = rooted.bus_targets(whole).join(of_groups).join(rooted.bus_targets(partial))
    bus = np.concatenate([whole, np.full(len(of_groups), -1), partial])
    need = np.where(bus >= 0, share[bus], 1.0) - tolerance
    start, member = targets.starts, targets.columns
    state = _new_state(rooted, np.where(usable, np.maximum(point, 0.0), -1.0), len(bus))
    done = 0
    while done < len(bus) and not deadline.spent:
        done = _separate(rooted.graph, state, start, member, bus, need, tolerance / 50, done)
    count = state.counters[CUTS]
    cuts = ones_matrix(state.cut_start[: count + 1], state.cut_column, len(point))
    inner = bus[state.cut_target[:count]]
    relative = np.flatnonzero((inner >= 0) & ~rooted.needed[inner])
    where = relative, rooted.buses.start + inner[relative]
    lower = np.ones(count)
    lower[relative] = 0.0
    return cuts - csr_array((np.ones(len(relative)), where), shape=cuts.shape), lower


def _new_state(rooted: Rooted, capacity: Floats, targets: int) -> _State:
    def zeros(size: int) -> Positions:
        return np.zeros(size, dtype=np.int64)

    buses, columns, most = rooted.root + 1, len(capacity), NESTED_CUTS * targets
    flows = np.zeros(columns), zeros(2 * columns), np.arange(buses) == rooted.root
    search = zeros(buses), zeros(buses), zeros(buses)
    cuts = zeros(most + 1), zeros(12 * columns), zeros(most)
    return _State(capacity, rooted.origin, *flows, *search, *cuts, zeros(WORK + 1))


@inner
def _push(state: _State, column: int, amount: float) -> None:
    """Change a flow. `changed` holds a mark for each column, and then the list of those marked."""
    if not state.changed[column]:
        state.changed[column] = 1
        state.changed[len(state.flow) + state.counters[CHANGED]] = column
        state.counters[CHANGED] += 1
    state.flow[column] += amount


@inner
def _augment(graph: Graph, state: _State, members: Positions, crumb: float) -> tuple[float, int]:
    """Send flow along one path from a source; if there is none, `queue` lists the sink's side."""
    capacity, flow, origin, arcs = state.capacity, state.flow, state.origin, len(graph.tail)
    state.counters[STAMP] += 1
    stamp, done, size, columns = state.counters[STAMP], 0, 0, members
    while True:
        state.counters[WORK] += 1 + len(columns)
        for column in columns:
            v = origin[column]
            if state.seen[v] == stamp or max(capacity[column], 0.0) - flow[column] <= crumb:
                continue
            state.seen[v], state.via[v], state.queue[size] = stamp, column, v
            size += 1
            if not state.source[v]:
                continue
            amount, step = max(capacity[column], 0.0) - flow[column], column
            while step < arcs:
                step = state.via[origin[step ^ 1]]
                amount = min(amount, max(capacity[step], 0.0) - flow[step])
            step = column
            while step < arcs:
                _push(state, step, amount)
                _push(state, step ^ 1, -amount)
                step = state.via[origin[step ^ 1]]
            _push(state, step, amount)
            return amount, size
        if done == size:
            return 0.0, size
        v = state.queue[done]
        columns = graph.into[graph.start[v] : graph.start[v + 1]]
        done += 1


@inner
def _keep_cut(graph: Graph, state: _State, members: Positions, size: int, target: int) -> None:
    """Record the columns that enter the sink's side, and open its arcs for a cut beyond it."""
    cuts = state.counters[CUTS]
    end = state.cut_start[cuts]
    for place in range(-1, size):
        v = state.queue[max(place, 0)]
        for column in members if place < 0 else graph.into[graph.start[v] : graph.start[v + 1]]:
            outside = state.seen[state.origin[column]] != state.counters[STAMP]
            if outside and state.capacity[column] >= 0.0:
                state.cut_column[end] = column
                end += 1
                _push(state, column, -1.0)
    state.cut_start[cuts + 1], state.cut_target[cuts] = end, target
    state.counters[CUTS] += 1


@bare_kernel
def _separate(
    graph: Graph,
    state: _State,
    start: Positions,
    member: Positions,
    bus: Positions,
    need: Floats,
    crumb: float,
    first: int,
) -> int:
    """Deal with the targets from `first` on, and return the first that is left."""
    count, columns = state.counters, len(state.flow)
    count[WORK] = 0
    for target in range(first, len(bus)):
        if count[WORK] > WORK_PER_CALL:
            return target
        members, total, found = member[start[target] : start[target + 1]], 0.0, 0
        while total < need[target] and found < NESTED_CUTS:
            amount, size = _augment(graph, state, members, crumb)
            total += amount
            if amount == 0.0:
                if state.cut_start[count[CUTS]] + columns > len(state.cut_column):
                    return len(bus)
                _keep_cut(graph, state, members, size, target)
                found += 1
        for column in state.changed[columns : columns + count[CHANGED]]:
            state.flow[column], state.changed[column] = 0.0, 0
        count[CHANGED] = 0
        if bus[target] >= 0:
            state.source[bus[target]] = True
    return len(bus)
