"""Ruin and recreate on PMUs and their tree together.

A move takes a few neighbouring buses out, puts PMUs back by shortest paths from the groups that
lack one, joins the pieces by shortest paths, and drops what has become needless. That covers
key-path exchange, key-vertex insertion and elimination and PMU swaps. It touches only the
neighbourhood, so it costs much the same on any size of grid.
"""

import math

from gridwright.domains.observability.covering import FULL
from gridwright.grid.model import Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.problems.codesign.heuristic.paths import connect, join, reach, tidy
from gridwright.problems.codesign.heuristic.state import (
    ABSENT,
    ANCHOR,
    BALL,
    JOURNAL,
    JOURNAL_SIZE,
    LARGEST_RUIN,
    MOVE,
    OLD_PMU,
    OLD_UP,
    ORPHAN,
    PINNED,
    PMU,
    ROOT,
    SEARCH,
    UP,
    WORK,
    State,
    between,
    toggle_pmu,
    touch,
    uniform,
)
from gridwright.problems.codesign.presolve.graph import Graph, Groups, Prices


@inner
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
            key *= 1.0 + noise * uniform(state.counters)
            for other in range(groups.bus_start[v], groups.bus_start[v + 1]):
                key -= bonus * (cover[groups.of_bus[other]] < FULL)
            state.counters[WORK] += 2 + (groups.bus_start[v + 1] - groups.bus_start[v]) // 4
            reach(state, v, key, -1)
        toggle_pmu(groups, state, connect(graph, prices, state, 0.0, noise))


@inner
def _drop_if_needless(groups: Groups, state: State, v: int) -> None:
    if not state.bus[v, PMU]:
        return
    for slot in range(groups.bus_start[v], groups.bus_start[v + 1]):
        if state.cover[groups.of_bus[slot]] - groups.bus_weight[slot] < FULL:
            return
    toggle_pmu(groups, state, v)


@inner
def _drop_around_new_pmus(groups: Groups, state: State) -> None:
    bus = state.bus
    for place in range(state.counters[JOURNAL_SIZE]):
        v = bus[place, JOURNAL]
        if bus[v, PMU] <= bus[v, OLD_PMU]:
            continue
        for slot in range(groups.bus_start[v], groups.bus_start[v + 1]):
            g = groups.of_bus[slot]
            if FULL < state.cover[g] <= FULL + 1 + groups.bus_weight[slot]:
                state.counters[WORK] += (groups.start[g + 1] - groups.start[g]) // 4
                for other in range(groups.start[g], groups.start[g + 1]):
                    if groups.member[other] != v:
                        _drop_if_needless(groups, state, groups.member[other])
        _drop_if_needless(groups, state, v)


@inner
def _choose_ball(graph: Graph, groups: Groups, state: State) -> int:
    """List a few buses that are close by fibre or by group, and return how many."""
    bus, count = state.bus, state.counters
    v = between(count, 0, len(state.distance))
    if bus[v, UP] == ABSENT and len(groups.member):
        v = groups.member[between(count, 0, len(groups.member))]
    bus[0, BALL] = v
    size = 1 + int(uniform(count) ** 2 * LARGEST_RUIN)
    for place in range(1, size):
        v = bus[between(count, max(0, place - 3), place), BALL]
        if groups.bus_start[v] < groups.bus_start[v + 1] and uniform(count) < 0.5:
            g = groups.of_bus[between(count, groups.bus_start[v], groups.bus_start[v + 1])]
            for _ in range(3):
                v = groups.member[between(count, groups.start[g], groups.start[g + 1])]
                if bus[v, PMU]:
                    break
        elif graph.start[v] < graph.start[v + 1]:
            v = graph.tail[graph.into[between(count, graph.start[v], graph.start[v + 1])]]
        bus[place, BALL] = v
    return size


@inner
def _ruin(graph: Graph, groups: Groups, state: State, size: int) -> None:
    """Take the ball out of the plan, and often force its first bus back in."""
    bus, count = state.bus, state.counters
    for place in range(size):
        v = bus[place, BALL]
        touch(bus, count, v)
        if bus[v, PMU]:
            toggle_pmu(groups, state, v)
        for slot in range(graph.start[v], graph.start[v + 1]):
            arc = graph.into[slot]
            w = graph.tail[arc]
            if bus[v, UP] == arc or bus[w, UP] == arc ^ 1:
                touch(bus, count, w)
                bus[v if bus[v, UP] == arc else w, UP] = ROOT
    v = bus[0, BALL]
    if not bus[v, OLD_PMU] and graph.start[v] < graph.start[v + 1] and uniform(count) < 0.4:
        bus[v, UP] = ROOT
        toggle_pmu(groups, state, v)
    tidy(graph, state)


@inner
def _change(prices: Prices, state: State) -> float:
    """Return what the move adds to the cost."""
    change = 0.0
    for place in range(state.counters[JOURNAL_SIZE]):
        v = state.bus[place, JOURNAL]
        new, old = state.bus[v, UP], state.bus[v, OLD_UP]
        change += (state.bus[v, PMU] - state.bus[v, OLD_PMU]) * prices.pmu[v]
        change += (int(new != ABSENT) - int(old != ABSENT)) * prices.switch[v]
        change += prices.edge[new >> 1] if new >= 0 else 0.0
        change -= prices.edge[old >> 1] if old >= 0 else 0.0
    return change


@bare_kernel
def anneal(
    graph: Graph, prices: Prices, groups: Groups, state: State, unit: float, heat: float, work: int
) -> None:
    """Make moves on a whole plan for `work` steps; `unit` is a PMU's share of the plan's cost."""
    bus, count = state.bus, state.counters
    count[WORK] = 0
    while count[WORK] < work:
        count[MOVE] += 1
        count[JOURNAL_SIZE], anchor = 0, count[ANCHOR]
        _ruin(graph, groups, state, _choose_ball(graph, groups, state))
        noise, bonus = 0.5 * uniform(count) ** 2, unit * uniform(count) ** 2
        creep = 0.2 * unit * uniform(count) ** 2
        if uniform(count) < 0.5:
            join(graph, prices, state, creep, noise)
        ruined = count[JOURNAL_SIZE]
        first = between(count, 0, ruined)
        for place in range(ruined):
            v = bus[(first + place) % ruined, JOURNAL]
            if bus[v, OLD_PMU] > bus[v, PMU]:
                for slot in range(groups.bus_start[v], groups.bus_start[v + 1]):
                    if state.cover[groups.of_bus[slot]] < FULL:
                        _fill(graph, prices, groups, state, groups.of_bus[slot], bonus, noise)
        join(graph, prices, state, creep, noise)
        _drop_around_new_pmus(groups, state)
        tidy(graph, state)
        count[WORK] += 20 + 4 * count[JOURNAL_SIZE]
        if _change(prices, state) > -heat * math.log(1.0 - uniform(count)):
            count[ANCHOR] = anchor
            for place in range(count[JOURNAL_SIZE]):
                v = bus[place, JOURNAL]
                bus[v, UP] = bus[v, OLD_UP]
                if bus[v, PMU] != bus[v, OLD_PMU]:
                    toggle_pmu(groups, state, v)


@bare_kernel
def thin(groups: Groups, state: State, order: Positions) -> None:
    """Count the PMUs of each group afresh, then drop the needless ones among `order`."""
    for g in range(len(state.cover)):
        state.cover[g] = 0
        for slot in range(groups.start[g], groups.start[g + 1]):
            state.cover[g] += state.bus[groups.member[slot], PMU] * groups.weight[slot]
    for v in order:
        _drop_if_needless(groups, state, v)


@bare_kernel
def mend(
    graph: Graph, prices: Prices, groups: Groups, state: State, unit: float, order: Positions
) -> None:
    """Make a whole plan of any forest and PMUs that `thin` has counted; then thin by `order`."""
    bus, count = state.bus, state.counters
    count[MOVE] += 1
    count[SEARCH] += 1
    count[JOURNAL_SIZE], count[ANCHOR], count[ORPHAN] = 0, -1, -1
    for v in range(len(state.distance)):
        touch(bus, count, v)
        if bus[v, UP] == ABSENT and (bus[v, PMU] or bus[v, PINNED]):
            bus[v, UP] = ROOT
    tidy(graph, state)
    join(graph, prices, state, 0.002 * unit, 0.0)
    for g in range(len(state.cover)):
        _fill(graph, prices, groups, state, g, 0.2 * unit, 0.0)
    thin(groups, state, order)
    tidy(graph, state)
