"""Dual ascent on the directed cut relaxation: a quick lower bound, and the cuts that prove it.

Each cut says that an arc enters a set S of buses, or a target has a column outside S. S holds what
reaches the target over saturated columns, those whose reduced cost is 0. Raising the cut's dual
saturates one more. Small cuts go first, as they use up the least cost.

Reference: Wong, "A dual ascent approach for Steiner tree problems on a directed graph" (1984).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.covering import FULL, HALF
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.problems.codesign.exact.params import PARAMS
from gridwright.problems.codesign.presolve.graph import Graph, Incidence, build_incidence
from gridwright.problems.codesign.presolve.reduced import Reduced

# What a target is. It waits while its set holds another active target.
ACTIVE, WAITING, CONNECTED = range(3)
# Entries of `_State.counters`.
STAMP, CUTS, WORK = range(3)
WORK_BETWEEN_CLOCK_READS = 3_000_000


class DualSolution(NamedTuple):
    """A bound, with those of its cuts `cuts @ x >= 1` that are short, and their duals."""

    bound: float
    cuts: Any
    duals: Floats


class _State(NamedTuple):
    reduced_cost: Floats
    """Infinite on a column that no plan uses."""
    origin: Positions
    rooted: Flags
    """The buses that the root reaches over saturated arcs."""
    cut_dual: Floats
    cut_start: Positions
    cut_column: Positions
    status: Positions
    inside: Positions
    """Holds the current stamp at the buses of S."""
    cut: Positions
    counters: Positions


def ascend(reduced: Reduced, deadline: Deadline) -> DualSolution:
    """Raise cuts until the root reaches every target, or the work or the time is spent."""
    tree, width = reduced.arborescence, reduced.arborescence.width
    cost = np.where(tree.usable, tree.column_costs(reduced.costs), np.inf)
    bound = _raise_double_covers(reduced.pool.incidence, cost[tree.pmus])
    targets = tree.bus_targets(np.flatnonzero(tree.terminals)).join(tree.row_targets(-cost))
    sizes = width + 1, 20 * width, len(targets), tree.root + 1, width, WORK + 1
    rooted, incidence = np.arange(tree.root + 1) == tree.root, build_incidence(targets)
    state = _State(cost, tree.origin, rooted, np.zeros(width), *(np.zeros(n, int) for n in sizes))
    longest, work = 2, PARAMS.ascent_work_per_column * width
    while work > 0 and not deadline.spent and (state.status != CONNECTED).any():
        if not (state.status == ACTIVE).any():
            state.status[state.status == WAITING], longest = ACTIVE, 2
        bound += _sweep(tree.graph, incidence, state, longest)
        work -= state.counters[WORK] + width // 4
        longest = min(longest + 1 + longest // 4, width)
    count = state.counters[CUTS]
    columns = state.cut_column[: state.cut_start[count]]
    cuts = csr_array((np.ones(len(columns)), columns, state.cut_start[: count + 1]), (count, width))
    return DualSolution(bound, cuts, state.cut_dual[:count])


@bare_kernel
def _raise_double_covers(rows: Incidence, cost: Floats) -> float:
    """Raise the duals of the covering rows that need two PMUs, as a cut asks for only one."""
    gain = 0.0
    for row in range(len(rows.start) - 1):
        members, needs_two = rows.member[rows.start[row] : rows.start[row + 1]], True
        for slot in range(rows.start[row], rows.start[row + 1]):
            needs_two &= rows.weight[slot] == HALF
        while needs_two:
            lacking, step = FULL, np.inf
            for v in members:
                lacking -= cost[v] <= 0.0
                step = min(step, cost[v]) if cost[v] > 0.0 else step
            if lacking <= 0:
                break
            gain += lacking * step
            for v in members:
                cost[v] = max(cost[v] - step, 0.0)
    return gain


@inner
def _holds_another(targets: Incidence, state: _State, target: int, column: int) -> bool:
    """Say whether S holds all the saturated columns of another active target with `column`."""
    if state.reduced_cost[column] > 0.0:
        return False
    for other in targets.of_bus[targets.bus_start[column] : targets.bus_start[column + 1]]:
        state.counters[WORK] += 1
        if other != target and state.status[other] == ACTIVE:
            state.counters[WORK] += (targets.start[other + 1] - targets.start[other]) // 16
            for member in targets.member[targets.start[other] : targets.start[other + 1]]:
                outside = state.inside[state.origin[member]] != state.counters[STAMP]
                if outside and state.reduced_cost[member] <= 0.0:
                    break
            else:
                return True
    return False


@inner
def _raise(state: _State, size: int) -> float:
    """Raise the dual of the cut as far as it goes, and keep the cut if there is room."""
    step, cuts = np.inf, state.counters[CUTS]
    for column in state.cut[:size]:
        step = min(step, state.reduced_cost[column])
    for column in state.cut[:size]:
        state.reduced_cost[column] -= step
    first = state.cut_start[cuts]
    if size <= PARAMS.longest_ascent_cut and first + size <= len(state.cut_column):
        for place in range(size):
            state.cut_column[first + place] = state.cut[place]
        state.cut_start[cuts + 1], state.cut_dual[cuts] = first + size, step
        state.counters[CUTS] += 1
    return step


@inner
def _grow(graph: Graph, targets: Incidence, state: _State, target: int, longest: int) -> float:
    """Raise the cuts around a target while they have at most `longest` columns; return the gain."""
    cost, cut, inside, origin = state.reduced_cost, state.cut, state.inside, state.origin
    state.counters[STAMP] += 1
    stamp, gain, size = state.counters[STAMP], 0.0, 0
    for column in targets.member[targets.start[target] : targets.start[target + 1]]:
        cut[size], size = column, size + 1
    while True:
        place = 0
        while place < size:  # S takes in the bus behind each saturated column, and the cut grows.
            column, v = cut[place], origin[cut[place]]
            place += 1
            if cost[column] > 0.0 or inside[v] == stamp:
                continue
            inside[v] = stamp
            state.counters[WORK] += 4
            if state.rooted[v]:
                state.status[target] = CONNECTED
                return gain
            for own in range(len(graph.tail) + v, len(cost), len(inside)):  # Its PMU and switch.
                if _holds_another(targets, state, target, own):
                    state.status[target] = WAITING
                    return gain
            state.counters[WORK] += (graph.start[v + 1] - graph.start[v]) // 4
            for arc in graph.into[graph.start[v] : graph.start[v + 1]]:
                if cost[arc] < np.inf and inside[origin[arc]] != stamp:
                    cut[size], size = arc, size + 1
        state.counters[WORK] += size
        size = 0
        for column in cut[:place]:
            if inside[origin[column]] != stamp:
                cut[size], size = column, size + 1
        if size > longest or state.counters[WORK] > 4 * WORK_BETWEEN_CLOCK_READS:
            return gain
        gain += _raise(state, size)


@bare_kernel
def _sweep(graph: Graph, targets: Incidence, state: _State, longest: int) -> float:
    """Bring `rooted` up to date, then grow each active target; return the gain."""
    stack, size = state.cut, 0
    for v in range(len(state.rooted)):
        stack[size], size = v, size + state.rooted[v]
    while size:
        v, size = stack[size - 1], size - 1
        for arc in graph.into[graph.start[v] : graph.start[v + 1]]:
            if state.reduced_cost[arc ^ 1] <= 0.0 and not state.rooted[graph.tail[arc]]:
                state.rooted[graph.tail[arc]], stack[size], size = True, graph.tail[arc], size + 1
    gain, state.counters[WORK] = 0.0, 0
    for target in range(len(state.status)):
        if state.status[target] == ACTIVE and state.counters[WORK] < WORK_BETWEEN_CLOCK_READS:
            gain += _grow(graph, targets, state, target, longest)
    return gain
