"""Ruin and recreate on PMUs and their tree together, accepted by the Metropolis rule.

A move takes a few neighbouring buses out, gives each unmet covering row its nearest PMU, joins the
components by shortest paths, and drops what has become redundant. That includes key-path exchange,
key-vertex insertion and elimination, and PMU swaps. Its searches stay near those buses.

Reference: Schrimpf et al., "Record breaking optimization results using the ruin and recreate
principle" (2000).
"""

import math

from gridwright.domains.observability.covering import FULL
from gridwright.grid.model import Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.kernels.random import below, uniform
from gridwright.problems.codesign.heuristic.params import PARAMS
from gridwright.problems.codesign.heuristic.paths import connect, join, prune, relax
from gridwright.problems.codesign.heuristic.state import ABSENT, ROOT, State, log_bus, toggle_pmu
from gridwright.problems.codesign.presolve.graph import Costs, Graph, Incidence


@inner
def _cover(
    graph: Graph, costs: Costs, rows: Incidence, state: State, row: int, bonus: float, noise: float
) -> None:
    """Give a row its PMUs. A bus earns `bonus` for each unmet row that it is a member of."""
    bus, status = state.bus, state.status[0]
    while state.load[row] < FULL:
        for slot in range(rows.start[row], rows.start[row + 1]):
            v = rows.member[slot]
            if bus[v].pmu:
                continue
            cost = costs.pmu[v] + (costs.switch[v] if bus[v].up == ABSENT else 0.0)
            cost *= 1.0 + noise * uniform(status)
            for other in range(rows.bus_start[v], rows.bus_start[v + 1]):
                cost -= bonus * (state.load[rows.of_bus[other]] < FULL)
            status.work += 2 + (rows.bus_start[v + 1] - rows.bus_start[v]) // 4
            relax(state, v, cost, -1)
        toggle_pmu(rows, state, connect(graph, costs, state, 0.0, noise))


@inner
def _drop_if_redundant(rows: Incidence, state: State, v: int) -> None:
    if not state.bus[v].pmu:
        return
    for slot in range(rows.bus_start[v], rows.bus_start[v + 1]):
        if state.load[rows.of_bus[slot]] - rows.bus_weight[slot] < FULL:
            state.status[0].work += (slot - rows.bus_start[v]) // 16
            return
    toggle_pmu(rows, state, v)


@inner
def _drop_around_new_pmus(rows: Incidence, state: State) -> None:
    for v in state.log[: state.status[0].log_size]:
        if state.bus[v].pmu <= state.bus[v].old_pmu:
            continue
        for slot in range(rows.bus_start[v], rows.bus_start[v + 1]):
            row = rows.of_bus[slot]
            if FULL < state.load[row] <= FULL + 1 + rows.bus_weight[slot]:
                state.status[0].work += (rows.start[row + 1] - rows.start[row]) // 4
                for other in range(rows.start[row], rows.start[row + 1]):
                    if rows.member[other] != v:
                        _drop_if_redundant(rows, state, rows.member[other])
        _drop_if_redundant(rows, state, v)


@inner
def _pick(state: State, items: Positions, start: int, end: int) -> int:
    return int(items[start + below(state.status[0], end - start)])


@inner
def _choose_buses(graph: Graph, rows: Incidence, state: State) -> None:
    """Start the log with a few buses, by a random walk along edges and within covering rows."""
    status = state.status[0]
    v = below(status, len(state.bus))
    if state.bus[v].up == ABSENT and len(rows.member):
        v = _pick(state, rows.member, 0, len(rows.member))
    log_bus(state, v)
    for _ in range(int(uniform(status) ** 2 * PARAMS.largest_ruin)):
        v = _pick(state, state.log, max(0, status.log_size - 3), status.log_size)
        if rows.bus_start[v] < rows.bus_start[v + 1] and uniform(status) < 0.5:
            row = _pick(state, rows.of_bus, rows.bus_start[v], rows.bus_start[v + 1])
            for _ in range(3):  # Prefer a member with a PMU.
                v = _pick(state, rows.member, rows.start[row], rows.start[row + 1])
                if state.bus[v].pmu:
                    break
        elif graph.start[v] < graph.start[v + 1]:
            v = graph.tail[_pick(state, graph.into, graph.start[v], graph.start[v + 1])]
        log_bus(state, v)


@inner
def _ruin(graph: Graph, rows: Incidence, state: State) -> None:
    """Take some buses out of the plan, and often force a new PMU at the first of them."""
    bus, status = state.bus, state.status[0]
    _choose_buses(graph, rows, state)
    for v in state.log[: status.log_size]:
        if bus[v].pmu:
            toggle_pmu(rows, state, v)
        status.work += (graph.start[v + 1] - graph.start[v]) // 16
        for arc in graph.into[graph.start[v] : graph.start[v + 1]]:
            w = graph.tail[arc]
            if bus[v].up == arc or bus[w].up == arc ^ 1:
                log_bus(state, w)
                bus[v if bus[v].up == arc else w].up = ROOT
    v = state.log[0]
    if not bus[v].old_pmu and graph.start[v] < graph.start[v + 1] and uniform(status) < 0.4:
        bus[v].up = ROOT
        toggle_pmu(rows, state, v)
    prune(graph, state)


@inner
def _recreate(graph: Graph, costs: Costs, rows: Incidence, state: State, unit: float) -> None:
    """Make the plan whole again, greedily, with costs that are perturbed anew for each move."""
    status = state.status[0]
    noise, bonus = 0.5 * uniform(status) ** 2, unit * uniform(status) ** 2
    penalty = 0.2 * unit * uniform(status) ** 2
    if uniform(status) < 0.5:
        join(graph, costs, state, penalty, noise)
    ruined, first = status.log_size, below(status, status.log_size)
    for place in range(ruined):
        v = state.log[(first + place) % ruined]
        if state.bus[v].old_pmu > state.bus[v].pmu:
            for row in rows.of_bus[rows.bus_start[v] : rows.bus_start[v + 1]]:
                if state.load[row] < FULL:
                    _cover(graph, costs, rows, state, row, bonus, noise)
    join(graph, costs, state, penalty, noise)
    _drop_around_new_pmus(rows, state)
    prune(graph, state)


@bare_kernel
def anneal(
    graph: Graph, costs: Costs, rows: Incidence, state: State, unit: float, temperature: float
) -> None:
    """Make moves until `work` has risen to 0. `unit` is the plan's cost for each PMU."""
    status = state.status[0]
    while status.work < 0:
        status.move, status.log_size, main_root = status.move + 1, 0, status.main_root
        _ruin(graph, rows, state)
        _recreate(graph, costs, rows, state, unit)
        status.work += 20 + 4 * status.log_size
        change = 0.0
        for v in state.log[: status.log_size]:
            bus = state.bus[v]
            change += (bus.pmu - bus.old_pmu) * costs.pmu[v]
            change += (int(bus.up != ABSENT) - int(bus.old_up != ABSENT)) * costs.switch[v]
            change += costs.edge[bus.up >> 1] if bus.up >= 0 else 0.0
            change -= costs.edge[bus.old_up >> 1] if bus.old_up >= 0 else 0.0
        if change > -unit * temperature * math.log(uniform(status)):
            status.main_root = main_root
            for v in state.log[: status.log_size]:
                state.bus[v].up = state.bus[v].old_up
                if state.bus[v].pmu != state.bus[v].old_pmu:
                    toggle_pmu(rows, state, v)


@bare_kernel
def drop_redundant(rows: Incidence, state: State, order: Positions) -> None:
    """Count the load of each row afresh, then drop the redundant PMUs among `order`."""
    for row in range(len(state.load)):
        state.load[row] = 0
        for slot in range(rows.start[row], rows.start[row + 1]):
            state.load[row] += state.bus[rows.member[slot]].pmu * rows.weight[slot]
    for v in order:
        _drop_if_redundant(rows, state, v)


@bare_kernel
def complete(
    graph: Graph, costs: Costs, rows: Incidence, state: State, unit: float, order: Positions
) -> None:
    """Make any forest and PMUs one tree that meets the rows; drop redundant PMUs in `order`.

    The rows' loads must be up to date.
    """
    bus, status = state.bus, state.status[0]
    status.move, status.search = status.move + 1, status.search + 1
    status.log_size, status.main_root, status.joining = 0, -1, -1
    for v in range(len(bus)):
        log_bus(state, v)
        if bus[v].up == ABSENT and (bus[v].pmu or bus[v].terminal):
            bus[v].up = ROOT
    prune(graph, state)
    join(graph, costs, state, 0.002 * unit, 0.0)
    for row in range(len(state.load)):
        _cover(graph, costs, rows, state, row, 0.2 * unit, 0.0)
    drop_redundant(rows, state, order)
    prune(graph, state)
