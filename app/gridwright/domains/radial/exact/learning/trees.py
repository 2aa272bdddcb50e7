"""Propagates the ratings, capacities and voltages over the trees that the chosen arcs form.

Variable k says that arc k feeds its head, and variable `len(arcs) + v` that node v is dark. A tree
need not have reached a source yet. Each deduction gives its reason, from which clauses are learnt.
"""

import math
from typing import NamedTuple

from gridwright.domains.radial.exact.learning.clauses import Solver, assign
from gridwright.domains.radial.kernels.tables import Records, record
from gridwright.grid.model import Positions
from gridwright.kernels.jit import inner

SWEEPS = 3
# Each leaf that a reason is tried without takes a power flow, so a larger tree keeps them all.
MOST_FILTERED = 400

# `own_p` and `own_q` are the node's load, and `p` and `q` that of its subtree. `low`, `high` and
# `w` are squared voltages. The arcs into node v are those from `first` to the next node's.
NODE = record(
    "first via children",
    "value own_p own_q capacity p q spare low high w sent_p sent_q drop profit",
    "left_out",
)
ARC = record("tail head twin", "rating current r x profit")


class Network(NamedTuple):
    nodes: Records
    arcs: Records
    demands: Records
    pipes: Records
    """These two have a row for each of the flows of `flows.py`."""
    queue: Positions
    trace: float
    """A flow below this is only rounding."""
    sources: int
    electrical: bool


@inner
def _list_subtree(solver: Solver, network: Network, node: int, end: int) -> int:
    """Write the chosen arcs below a node as a reason, parents first, and return its new end."""
    nodes, arcs, store, at = network.nodes, network.arcs, solver.store, end
    while True:
        for arc in range(nodes[node].first, nodes[node + 1].first):
            if solver.literals[2 * arcs[arc].twin].truth > 0:
                store[end] = 2 * arcs[arc].twin + 1
                end += 1
        solver.state[0].work += 3
        if at == end:
            return end
        node, at = arcs[store[at] >> 1].head, at + 1


@inner
def _list_overload(solver: Solver, network: Network, node: int, end: int) -> int:
    via = network.nodes[node].via
    solver.store[end] = 2 * via + 1
    return _list_subtree(solver, network, node, end + (via >= 0))


@inner
def _spare(network: Network, node: int, via: int, p: float, q: float) -> float:
    """Return what is left of a node's capacity, or of an arc to it, with this load added."""
    own = network.nodes[node]
    p, q = own.p + p, own.q + q
    if via < 0:
        return float(own.capacity - p)
    apparent = math.sqrt(p * p + q * q) if q else p
    return float(min(network.arcs[via].rating - apparent, network.pipes[0, via].most - p))


@inner
def filter_trees(solver: Solver, network: Network) -> bool:
    """Sum the loads, and drop each arc that would overload a tree. Return False at a conflict."""
    nodes, arcs, order, state = network.nodes, network.arcs, network.queue, solver.state[0]
    literals, count, size = solver.literals, len(nodes) - 1, 0
    state.start = state.end = state.top
    for node in range(count):
        own = nodes[node]
        own.via, own.children, own.p, own.q = -1, 0, own.own_p, own.own_q
        for arc in range(own.first, nodes[node + 1].first):
            own.via = arc if literals[2 * arc].truth > 0 else own.via
            own.children += literals[2 * arcs[arc].twin].truth > 0
        order[size] = node
        size += own.children == 0
    for at in range(count):
        if at == size:
            return _list_loop(solver, network)
        own = nodes[order[at]]
        own.spare = _spare(network, order[at], own.via, 0.0, 0.0)
        if own.spare < 0:
            state.end = _list_overload(solver, network, order[at], state.top)
            return False
        if own.via >= 0:
            above = nodes[arcs[own.via].tail]
            above.p, above.q, above.children = above.p + own.p, above.q + own.q, above.children - 1
            order[size] = arcs[own.via].tail
            size += above.children == 0
    for at in range(count - 1, -1, -1):
        own = nodes[order[at]]
        if own.via >= 0:
            own.spare = min(own.spare, nodes[arcs[own.via].tail].spare)
    for arc in range(len(arcs)):
        if literals[2 * arc].truth or state.top + 2 * count > state.room:
            continue
        head, above = arcs[arc].head, arcs[arc].tail
        p, q, end = nodes[head].p, nodes[head].q, state.top
        if _spare(network, head, arc, 0.0, 0.0) >= 0:
            if p + q <= nodes[above].spare:
                continue
            while above >= 0 and _spare(network, above, nodes[above].via, p, q) >= 0:
                above = arcs[nodes[above].via].tail if nodes[above].via >= 0 else -1
                state.work += 2
            if above < 0:
                continue
            end = _list_overload(solver, network, above, end)
        start, state.top = state.top, _list_subtree(solver, network, head, end)
        assign(solver, 2 * arc + 1, start, state.top)
    return True


@inner
def _list_loop(solver: Solver, network: Network) -> bool:
    """Only the nodes on loops still wait for a child."""
    nodes, state, node = network.nodes, solver.state[0], 0
    while not nodes[node].children:
        node += 1
    while nodes[node].children:
        nodes[node].children, solver.store[state.end] = 0, 2 * nodes[node].via + 1
        node, state.end = network.arcs[nodes[node].via].tail, state.end + 1
    return False


@inner
def _breaks_limit(network: Network, root: int, listed: Positions) -> bool:
    """Say whether a listed tree surely breaks a limit on a current or a voltage.

    On a monotone grid, sweeps from the highest voltage never overstate a current or a drop.
    """
    nodes, arcs, top = network.nodes, network.arcs, network.nodes[root]
    for sweep in range(SWEEPS):
        top.w, top.sent_p, top.sent_q = top.high, 0.0, 0.0
        for literal in listed:
            own = nodes[arcs[literal >> 1].head]
            own.sent_p, own.sent_q, own.w = own.own_p, own.own_q, own.w if sweep else top.w
        for at in range(len(listed) - 1, -1, -1):
            arc = arcs[listed[at] >> 1]
            own, above = nodes[arc.head], nodes[arc.tail]
            p, q, own.drop = own.sent_p, own.sent_q, 0.0
            if not own.left_out:
                square = (p * p + q * q) / own.w
                if square > arc.current * arc.current:
                    return True
                above.sent_p += p + arc.r * square
                above.sent_q += q + arc.x * square
                own.drop = 2 * (arc.r * p + arc.x * q) + (arc.r * arc.r + arc.x * arc.x) * square
        for literal in listed:
            own = nodes[arcs[literal >> 1].head]
            own.w = nodes[arcs[literal >> 1].tail].w - own.drop
            if own.w <= own.low and not own.left_out:
                return bool(own.low > 0)  # Without a limit, a collapse may be allowed.
    return False


@inner
def check_power_flows(solver: Solver, network: Network) -> bool:
    """Return False if a tree breaks a limit. Its reason has only the leaves that this takes."""
    nodes, arcs, store, state = network.nodes, network.arcs, solver.store, solver.state[0]
    for root in range(len(nodes) - 1):
        if nodes[root].via >= 0 or nodes[root].p == nodes[root].own_p:
            continue
        listed = store[state.top : _list_subtree(solver, network, root, state.top)]
        state.work += 10 * len(listed)
        if not _breaks_limit(network, root, listed):
            continue
        for at in range(len(listed) - 1, -1, -1):
            arc = arcs[listed[at] >> 1]
            own = nodes[arc.head]
            own.left_out = not own.children and solver.variables[listed[at] >> 1].level > 0
            own.left_out &= len(listed) <= MOST_FILTERED
            state.work += 10 * len(listed) * own.left_out
            own.left_out = own.left_out and _breaks_limit(network, root, listed)
            nodes[arc.tail].children += not own.left_out
        state.start = state.end = state.top
        for literal in listed:
            own = nodes[arcs[literal >> 1].head]
            store[state.end] = literal
            state.end, own.left_out = state.end + (not own.left_out), False
        return False
    return True
