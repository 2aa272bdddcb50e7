"""Grows every forest edge by edge, depth first."""

import math

from gridwright.grid.model import Floats, Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.problems.partition.kernels.labels import EXHAUSTED, FOUND, PAUSED
from gridwright.problems.partition.kernels.sweeps import DIVERGED
from gridwright.problems.partition.records import Records, record

GROWTH = record(
    "depth size sources work",
    "low better_value equal_value better_tie bound densest",
    "monotone by_loss retreat",
)


@inner
def _least_losses(
    tree: Records, nodes: Records, edges: Records, order: Positions, growth: Records
) -> float:
    """Bound the losses of any forest that extends this one; infinite if a voltage must be low.

    On monotone tables each sweep from flat voltages only overestimates them.
    """
    losses = 0.0
    for sweep in range(3):
        losses = 0.0
        for at in range(growth.size):
            node, above = nodes[order[at]], tree[order[at]].parent
            node.flow_p, node.flow_q = node.p, node.q
            if not sweep:
                node.w = node.setpoint**2 if above < 0 else nodes[above].w
        for at in range(growth.size - 1, growth.sources - 1, -1):
            node, place = nodes[order[at]], tree[order[at]]
            edge, current = edges[place.via], (node.flow_p**2 + node.flow_q**2) / node.w
            nodes[place.parent].flow_p += node.flow_p + edge.r * current
            nodes[place.parent].flow_q += node.flow_q + edge.x * current
            losses += edge.r * current
            node.loss = 2 * (edge.r * node.flow_p + edge.x * node.flow_q)
            node.loss += (edge.r**2 + edge.x**2) * current
        for at in range(growth.sources, growth.size):
            node = nodes[order[at]]
            node.w = nodes[tree[order[at]].parent].w - node.loss
            if node.w <= max(growth.low**2, 1e-12):
                return math.inf if growth.low > 0 else DIVERGED
    return losses


@inner
def _next_edge(
    tree: Records,
    nodes: Records,
    edges: Records,
    arcs: Records,
    order: Positions,
    toll: Floats,
    queue: Positions,
    growth: Records,
) -> int:
    """Return an edge to decide; -1 if the forest is complete, or -2 if it cannot be the best."""
    count, size, chosen = len(queue), growth.size, -1
    value, room, operations = 0.0, 0.0, 0.0
    for node in range(count):
        tree[node].mark = tree[node].held
    for at in range(size):
        queue[at] = order[at]
        value, operations = value + nodes[order[at]].value, operations + toll[order[at]]
    reachable, at, end = value, 0, size
    while at < end:
        node = queue[at]
        for arc in range(nodes[node].first, nodes[node + 1].first):
            other, edge = arcs[arc].node, edges[arcs[arc].edge]
            if at < size:
                if other < node if tree[other].held else edge.banned:
                    operations += edge.used == (edge.change > 0)
                elif not tree[other].held and (chosen < 0 or not edges[chosen].fixed):
                    chosen = arcs[arc].edge
            if not (edge.banned or tree[other].mark):
                tree[other].mark, queue[end], end = 1, other, end + 1
                reachable += nodes[other].value
        at += 1
    growth.work += 4 * end + count
    for node in range(count):
        if nodes[node].required and not tree[node].mark:
            return -2
    for source in range(growth.sources):
        room += min(nodes[source].capacity - tree[source].p, 1e100)
    most = min(reachable, value + room * growth.densest, growth.bound)
    if most < growth.equal_value:
        return -2
    losses = -math.inf
    if growth.monotone:
        growth.work += 8 * size
        losses = _least_losses(tree, nodes, edges, order, growth)
    tie = losses if growth.by_loss else operations
    hopeless = losses == math.inf or (most < growth.better_value and tie >= growth.better_tie)
    return -2 if hopeless else chosen


@inner
def _carry(tree: Records, nodes: Records, edges: Records, node: int, sign: float) -> bool:
    """Add or remove a leaf's load along its path, and say whether the path can bear it."""
    fits, above = True, node
    while tree[above].parent >= 0:
        fits &= tree[above].p <= edges[tree[above].via].rating
        above = tree[above].parent
        tree[above].p += sign * nodes[node].p
    return fits and tree[above].p <= nodes[above].capacity


@bare_kernel
def grow(
    tree: Records,
    nodes: Records,
    edges: Records,
    arcs: Records,
    order: Positions,
    toll: Floats,
    trail: Positions,
    queue: Positions,
    run: Records,
    until: int,
) -> int:
    """Search on. Each edge on the `trail` is first used and then banned; `held` nodes are live."""
    growth = run[0]
    while growth.work < until:
        if growth.retreat:
            if growth.depth == 0:
                return EXHAUSTED
            edge = edges[trail[growth.depth - 1]]
            if edge.used:
                growth.size -= 1
                _carry(tree, nodes, edges, order[growth.size], -1.0)
                tree[order[growth.size]].held = False
            edge.banned = edge.used and not edge.fixed
            edge.used, growth.retreat = False, not edge.banned
            growth.depth -= growth.retreat
            continue
        chosen = _next_edge(tree, nodes, edges, arcs, order, toll, queue, growth)
        if chosen < 0:
            growth.retreat = True
            if chosen == -1:
                return FOUND
            continue
        edge = edges[chosen]
        above, node = (edge.tail, edge.head) if tree[edge.tail].held else (edge.head, edge.tail)
        edge.used, trail[growth.depth], order[growth.size] = True, chosen, node
        growth.depth += 1
        growth.size += 1
        tree[node].parent, tree[node].via, tree[node].held = above, chosen, True
        growth.retreat = not _carry(tree, nodes, edges, node, 1.0)
    return PAUSED
