"""What a state implies, its spanning forest, and the loop to branch on."""

import math

from gridwright.domains.radial.losses.tables import FREE, UNUSED, USED, Circuit, State
from gridwright.grid.model import Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.kernels.union_find import find, unite

CONFLICT, STABLE, CHANGED = -1, 0, 1


@bare_kernel
def settle(circuit: Circuit, state: State) -> bool:
    """Decide every edge that has no choice, and span the rest. False if no valid plan is left."""
    ending = CHANGED
    while ending == CHANGED:
        if not _propagate(circuit, state):
            return False
        _span(circuit, state, circuit.by_resistance)
        ending = _close_bridges(circuit, state)
    if ending == CONFLICT:
        return False
    return _within_limits(circuit)


@inner
def _propagate(circuit: Circuit, state: State) -> bool:
    """Blocks are live or dark whole, used edges make no loop, and only so many ties may close."""
    nodes, edges, totals, sets = circuit.nodes, circuit.edges, circuit.totals[0], circuit.sets
    for at in range(len(sets)):
        nodes[at].block_live = nodes[at].block_dark = False
        sets[at] = at if at >= totals.sources else 0
    for at in range(len(sets)):
        nodes[nodes[at].block].block_live |= nodes[at].required
    ties = 0
    for at in range(len(edges)):
        tail, head = nodes[nodes[edges[at].tail].block], nodes[nodes[edges[at].head].block]
        if state[at] == USED:
            tail.block_live = head.block_live = True
            ties += edges[at].tie
        elif state[at] == UNUSED and edges[at].fixed:
            tail.block_dark = True
    for at in range(len(sets)):
        block = nodes[nodes[at].block]
        nodes[at].live = block.block_live
        if block.block_live and block.block_dark:
            return False
    for at in range(len(edges)):
        edge = edges[at]
        if edge.fixed and nodes[edge.tail].live:
            state[at] = USED
        if state[at] == USED and not unite(sets, edge.tail, edge.head):
            return False
    for at in range(len(edges)):
        edge = edges[at]
        dark = nodes[nodes[edge.tail].block].block_dark or nodes[nodes[edge.head].block].block_dark
        spent = edge.tie and ties == totals.most_ties
        if state[at] == FREE and (dark or spent or find(sets, edge.tail) == find(sets, edge.head)):
            state[at] = UNUSED
    return bool(ties <= totals.most_ties)


@inner
def _span(circuit: Circuit, state: State, preferred: Positions) -> None:
    """Extend the used edges, whose `sets` are given, to a spanning forest; list its chords."""
    nodes, edges, totals, order = circuit.nodes, circuit.edges, circuit.totals[0], circuit.order
    for at in preferred:
        edge = edges[at]
        edge.on_loop, edge.in_tree = False, state[at] == USED
        edge.near, edge.far = edge.tail, edge.head
        if state[at] == FREE:
            edge.in_tree = unite(circuit.sets, edge.tail, edge.head)
    for at in range(len(order)):
        order[at], nodes[at].via, nodes[at].rooted = at, -1, at < totals.sources
        nodes[at].depth = 0 if at < totals.sources else -1
    size, done = totals.sources, 0
    while done < size:
        here, done = order[done], done + 1
        for arc in range(nodes[here].first, nodes[here + 1].first):
            at = circuit.arcs[arc]
            edge = edges[at]
            if edge.in_tree and at != nodes[here].via:
                edge.near, edge.far = here, edge.tail + edge.head - here
                node = nodes[edge.far]
                node.parent, node.via, node.depth = here, at, nodes[here].depth + 1
                node.rooted = nodes[here].rooted and state[at] == USED
                order[size], size = edge.far, size + 1
    totals.reached, totals.loops = size, 0
    for at in preferred:
        edge = edges[at]
        edge.near_scale = edge.tail_scale if edge.near == edge.tail else 1.0
        edge.far_scale = 1.0 if edge.near == edge.tail else edge.tail_scale
        if nodes[edge.tail].depth < 0 and state[at] == FREE:
            state[at] = UNUSED
        elif state[at] == FREE and not edge.in_tree:
            circuit.chords[totals.loops] = at
            totals.loops += 1


@inner
def _list_loop(circuit: Circuit, chord: int, loop: Positions) -> int:
    """List the edges of a chord's loop, and count them. All sources are one node."""
    nodes, first, second = circuit.nodes, circuit.edges[chord].tail, circuit.edges[chord].head
    loop[0], size = chord, 1
    while first != second and nodes[first].depth + nodes[second].depth:
        if nodes[first].depth < nodes[second].depth:
            first, second = second, first
        loop[size], size, first = nodes[first].via, size + 1, nodes[first].parent
    return size


@inner
def _close_bridges(circuit: Circuit, state: State) -> int:
    """Use each edge that is the only way to a live node."""
    nodes, edges, totals, loop = circuit.nodes, circuit.edges, circuit.totals[0], circuit.sets
    totals.spare, doubtful, ending = totals.spare_value, 0.0, STABLE
    for at in range(len(circuit.order)):
        node = nodes[at]
        node.wanted = node.live
        if node.depth < 0:
            totals.spare -= math.inf if node.live else node.value
        elif not node.live:
            doubtful += node.value
    if totals.spare < 0:
        return CONFLICT
    totals.share = max(1 - totals.spare / doubtful, 0.0) if doubtful else 1.0
    for chord in range(totals.loops):
        for at in range(_list_loop(circuit, circuit.chords[chord], loop)):
            edges[loop[at]].on_loop = True
    for at in range(totals.reached - 1, totals.sources - 1, -1):
        node = nodes[circuit.order[at]]
        nodes[node.parent].wanted |= node.wanted
        if node.wanted and state[node.via] == FREE and not edges[node.via].on_loop:
            state[node.via], ending = USED, CHANGED
    return ending


@inner
def _within_limits(circuit: Circuit) -> bool:
    """Hold the load that used edges surely carry to capacities, ratings and the low voltage.

    On a monotone grid, LinDistFlow overestimates each voltage. `v` starts at the ceiling.
    """
    nodes, edges, totals, order = circuit.nodes, circuit.edges, circuit.totals[0], circuit.order
    for at in range(totals.reached):
        node = nodes[order[at]]
        node.power, node.v = node.load, node.least_ceiling
    for at in range(totals.reached - 1, -1, -1):
        node = nodes[order[at]]
        if node.power.real > node.capacity:
            return False
        if node.rooted and node.depth:
            nodes[node.parent].power += node.power
            if (abs(node.power) if totals.monotone else node.power.real) > edges[node.via].rating:
                return False
    for at in range(totals.sources, totals.reached if totals.monotone else 0):
        node = nodes[order[at]]
        if node.rooted:
            node.v = nodes[node.parent].v - 2 * (edges[node.via].z.conjugate() * node.power).real
            if node.v < node.low:
                return False
    return True


@bare_kernel
def narrowest_loop(
    circuit: Circuit, state: State, by_price: Positions, gap: float, loop: Positions
) -> int:
    """List the loop whose free edges promise the smallest search, and count its edges.

    The candidates are those of the forest that takes the edges `by_price`, the dearest first.
    """
    _propagate(circuit, state)
    _span(circuit, state, by_price)
    least, chosen = math.inf, circuit.chords[0]
    for chord in circuit.chords[: circuit.totals[0].loops]:
        effort = 0.0
        for at in range(_list_loop(circuit, chord, loop)):
            if state[loop[at]] == FREE:
                effort += max(1 - circuit.edges[loop[at]].price / gap, 0.03) ** 2
        if effort < least:
            least, chosen = effort, chord
    return _list_loop(circuit, chosen, loop)
