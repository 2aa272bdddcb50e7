"""Dual ascent: a quick lower bound, and the cuts that prove it.

Wong, "A dual ascent approach for Steiner tree problems on a directed graph" (1984), with each
group as a terminal behind its members' PMUs. Each cut says: an arc enters the set S, or a member
outside S has a PMU. Small cuts are raised first, as they use up the least cost.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.covering import FULL, HALF, CoveringRows
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.problems.codesign.presolve.arborescence import Rooted
from gridwright.problems.codesign.presolve.graph import Graph, Groups, build_groups, ones_matrix

ACTIVE, WAITING, CONNECTED = range(3)
# Entries of `_State.counters`.
STAMP, CUTS, WORK = range(3)
LONGEST_KEPT_CUT = 150
WORK_PER_SWEEP = 3_000_000
WORK_PER_COLUMN = 1000


@dataclass(frozen=True)
class Ascent:
    """A bound on `Rooted.cost`, with those cuts (each at least 1) that are short, and duals."""

    bound: float
    reduced_costs: Floats
    cuts: Any
    duals: Floats


class _State(NamedTuple):
    slack: Floats
    """The cost that is left on each column; infinite on one that no plan uses."""
    origin: Positions
    cut_start: Positions
    cut_column: Positions
    cut_dual: Floats
    status: Positions
    inside: Positions
    rooted: Flags
    queue: Positions
    cut: Positions
    counters: Positions


def ascend(rooted: Rooted, rows: CoveringRows, deadline: Deadline) -> Ascent:
    """Raise cuts until every group and terminal reaches the root, or the effort is spent."""
    slack = np.where(rooted.usable, rooted.cost, np.inf)
    bound = _pay_for_spares(rows.starts, rows.columns, rows.weights, slack[rooted.pmus])
    terminals = rooted.bus_targets(np.flatnonzero(rooted.needed))
    sinks = build_groups(terminals.join(rooted.group_targets(rows, -slack)))
    state = _new_state(rooted, len(sinks.start) - 1, slack)
    limit, effort = 2, WORK_PER_COLUMN * len(slack)
    while effort > 0 and not deadline.spent and (state.status != CONNECTED).any():
        if not (state.status == ACTIVE).any():
            state.status[state.status == WAITING], limit = ACTIVE, 2
        bound += _sweep(rooted.graph, sinks, state, limit)
        effort -= state.counters[WORK] + len(slack) // 4
        limit = min(limit + 1 + limit // 4, len(slack))
    count = state.counters[CUTS]
    cuts = ones_matrix(state.cut_start[: count + 1], state.cut_column, len(slack))
    return Ascent(bound, slack, cuts, state.cut_dual[:count])


def _new_state(rooted: Rooted, sinks: int, slack: Floats) -> _State:
    def zeros(size: int) -> Positions:
        return np.zeros(size, dtype=np.int64)

    buses, columns = rooted.root + 1, len(slack)
    cuts = zeros(columns + 1), zeros(20 * columns), np.zeros(columns)
    marks = zeros(sinks), zeros(buses), np.arange(buses) == rooted.root
    return _State(slack, rooted.origin, *cuts, *marks, zeros(buses), zeros(columns), zeros(3))


@bare_kernel
def _pay_for_spares(start: Positions, member: Positions, weight: Positions, slack: Floats) -> float:
    """Raise the covering rows of the groups that need two PMUs, which a cut cannot see."""
    gain = 0.0
    for g in range(len(start) - 1):
        members, needs_two = member[start[g] : start[g + 1]], True
        for slot in range(start[g], start[g + 1]):
            needs_two &= weight[slot] == HALF
        while needs_two:
            lacking, step = FULL, np.inf
            for v in members:
                lacking -= slack[v] <= 0.0
                step = min(step, slack[v]) if slack[v] > 0.0 else step
            if lacking <= 0:
                break
            gain += lacking * step
            for v in members:
                slack[v] = max(slack[v] - step, 0.0)
    return gain


@inner
def _swallows_another(sinks: Groups, state: _State, g: int, column: int) -> bool:
    """Say whether the set holds all the paid members of another active sink that has `column`."""
    if state.slack[column] > 0.0:
        return False
    for other in sinks.of_bus[sinks.bus_start[column] : sinks.bus_start[column + 1]]:
        if other != g and state.status[other] == ACTIVE:
            for member in sinks.member[sinks.start[other] : sinks.start[other + 1]]:
                outside = state.inside[state.origin[member]] != state.counters[STAMP]
                if outside and state.slack[member] <= 0.0:
                    break
            else:
                return True
    return False


@inner
def _raise(state: _State, size: int) -> float:
    """Raise the dual of the cut as far as it goes, and keep the cut if there is room."""
    step = np.inf
    for column in state.cut[:size]:
        step = min(step, state.slack[column])
    for column in state.cut[:size]:
        state.slack[column] -= step
    cuts = state.counters[CUTS]
    first = state.cut_start[cuts]
    if size <= LONGEST_KEPT_CUT and first + size <= len(state.cut_column):
        for place in range(size):
            state.cut_column[first + place] = state.cut[place]
        state.cut_start[cuts + 1], state.cut_dual[cuts] = first + size, step
        state.counters[CUTS] += 1
    return step


@inner
def _grow(graph: Graph, sinks: Groups, state: _State, g: int, limit: int) -> float:
    """Raise the cuts around a sink while they have at most `limit` columns; return the gain."""
    slack, cut, inside, origin = state.slack, state.cut, state.inside, state.origin
    state.counters[STAMP] += 1
    stamp, gain, size = state.counters[STAMP], 0.0, 0
    for column in sinks.member[sinks.start[g] : sinks.start[g + 1]]:
        cut[size] = column
        size += 1
    while True:
        place = 0
        while place < size:  # Take in what lies behind paid columns; the cut grows meanwhile.
            column, v = cut[place], origin[cut[place]]
            place += 1
            if slack[column] > 0.0 or inside[v] == stamp:
                continue
            inside[v] = stamp
            state.counters[WORK] += 4
            if state.rooted[v]:
                state.status[g] = CONNECTED
                return gain
            for own in range(len(graph.tail) + v, len(slack), len(inside)):
                if _swallows_another(sinks, state, g, own):
                    state.status[g] = WAITING
                    return gain
            for arc in graph.into[graph.start[v] : graph.start[v + 1]]:
                if slack[arc] < np.inf and inside[origin[arc]] != stamp:
                    cut[size] = arc
                    size += 1
        state.counters[WORK] += size
        size = 0
        for column in cut[:place]:
            if inside[origin[column]] != stamp:
                cut[size] = column
                size += 1
        if size > limit:
            return gain
        gain += _raise(state, size)


@bare_kernel
def _sweep(graph: Graph, sinks: Groups, state: _State, limit: int) -> float:
    """Mark what the root reaches over paid arcs, then grow each active sink; return the gain."""
    size = 0
    for v in range(len(state.rooted)):
        state.queue[size] = v
        size += state.rooted[v]
    while size:
        size -= 1
        v = state.queue[size]
        for arc in graph.into[graph.start[v] : graph.start[v + 1]]:
            if state.slack[arc ^ 1] <= 0.0 and not state.rooted[graph.tail[arc]]:
                state.rooted[graph.tail[arc]], state.queue[size] = True, graph.tail[arc]
                size += 1
    gain, state.counters[WORK] = 0.0, 0
    for g in range(len(state.status)):
        if state.status[g] == ACTIVE and state.counters[WORK] < WORK_PER_SWEEP:
            gain += _grow(graph, sinks, state, g, limit)
    return gain
