"""Constraint propagation and branching, over which source feeds each node.

A node's *domain* has a bit for each source that may still feed it, and `DARK` if it may go
unserved. Ratings and voltages play no part here.
"""

import math
from typing import NamedTuple

from gridwright.domains.radial.exact.params import PARAMS
from gridwright.domains.radial.kernels.tables import Records, record
from gridwright.grid.model import Floats, Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.kernels.union_find import find, unite

MOST_SOURCES = 62
DARK = 1 << MOST_SOURCES
ABSENT, FREE, FORCED = 0, 1, 2
"""An edge cannot be used, may be used, or has the same source at both ends."""
FOUND, EXHAUSTED, PAUSED = 0, 1, 2
DECAY = PARAMS.failure_decay

# `seen` to `owned` serve the depth-first search; `surplus` is nodes less edges, in a dark part.
NODE = record(
    "first by_density seen low parent arc owned surplus has_dark",
    "load value fixed_cost distance tries failures",
    "queued",
)
EDGE = record("tail head state", "", "closed")
# `pending` has a bit for each source whose nodes have changed since it was last filtered.
SEARCH = record("depth pending work sources base", "target most_operations least_density total")
SUPPLY = record("came_from came_by", "capacity left")
LEVEL = record("pending node", "")


class Workspace(NamedTuple):
    nodes: Records
    edges: Records
    arcs: Records
    supply: Records
    """Each source's capacity, what is left of it, and its step on an augmenting path."""
    flow: Floats
    """The MW that each group of nodes draws from each source."""
    scratch: Positions
    search: Records


@inner
def _restrict(domains: Positions, search: Records, node: int, allowed: int) -> bool:
    """Keep only the `allowed` part of a node's domain, and say whether any is left."""
    before, after = domains[node], domains[node] & allowed
    if after != before:
        domains[node] = after
        search.pending |= before if after & (after - 1) == 0 else before ^ after
    return bool(after != 0)


@inner
def _filter_source(source: int, domains: Positions, space: Workspace) -> bool:
    """Drop the source where it cannot reach, and fix it where its own nodes have no other way."""
    (nodes, edges, arcs, supply, _, queue, _), search = space, space.search[0]
    count, bit, left = len(domains), 1 << source, supply[source].capacity
    for node in range(count):
        nodes[node].distance, nodes[node].seen = math.inf, 0
        if domains[node] == bit:
            left -= nodes[node].load
    if left < 0:
        return False
    # Bellman-Ford finds the least further load on a path to each node.
    nodes[source].distance, queue[0], at, end = 0.0, source, 0, 1
    while at < end:
        own = nodes[queue[at % count]]
        own.queued, at = False, at + 1
        for arc in range(own.first, nodes[queue[(at - 1) % count] + 1].first):
            node = arcs[arc].node
            if domains[node] & bit and edges[arcs[arc].edge].state != ABSENT:
                other = nodes[node]
                distance = own.distance + (0.0 if domains[node] == bit else other.load)
                if distance <= left and distance < other.distance:
                    other.distance = distance
                    if not other.queued:
                        other.queued, queue[end % count], end = True, node, end + 1
    search.work += 2 * count + 16 * end
    for node in range(count):
        if nodes[node].distance == math.inf and not _restrict(domains, search, node, ~bit):
            return False
    search.pending &= ~bit
    # Hopcroft and Tarjan's search finds the articulation points on the way to its own nodes.
    node, clock, root = source, 1, nodes[source]
    root.seen, root.low, root.parent, root.arc, root.owned = 1, 1, -1, root.first, 1
    while node >= 0:
        own = nodes[node]
        if own.arc < nodes[node + 1].first:
            step = arcs[own.arc]
            own.arc += 1
            if domains[step.node] & bit and edges[step.edge].state != ABSENT:
                other = nodes[step.node]
                if other.seen:
                    own.low = min(own.low, other.seen)
                else:
                    clock += 1
                    other.seen, other.low, other.parent, other.arc = clock, clock, node, other.first
                    other.owned, node = domains[step.node] == bit, step.node
        else:
            node = own.parent
            if node >= 0:
                above = nodes[node]
                above.low, above.owned = min(above.low, own.low), above.owned | own.owned
                if own.owned and own.low >= above.seen:
                    _restrict(domains, search, node, bit)
    return True


@inner
def _augment(item: int, amount: float, space: Workspace) -> tuple[float, int]:
    """Send a group's load to its sources along augmenting paths, which move earlier groups.

    Return what does not fit, and then the full sources that stand in its way.
    """
    (_, _, _, supply, flow, masks, _), search = space, space.search[0]
    sources = search.sources
    while amount > 0:
        reached, waiting, found = masks[item], masks[item], -1
        for source in range(sources):
            supply[source].came_from = -1
        while waiting:
            for source in range(sources):
                if waiting >> source & 1 and supply[source].left > 0:
                    found = source
            if found >= 0:
                break
            batch, waiting = waiting, 0
            search.work += item
            for other in range(item):
                fresh = masks[other] & ~reached
                for source in range(sources if fresh and masks[other] & batch else 0):
                    if fresh and batch >> source & 1 and flow[other, source] > 0:
                        for beyond in range(sources):
                            if fresh >> beyond & 1:
                                supply[beyond].came_from, supply[beyond].came_by = source, other
                        reached, waiting, fresh = reached | fresh, waiting | fresh, 0
        if found < 0:
            return amount, reached
        step, source = min(amount, supply[found].left), found
        while supply[source].came_from >= 0:
            step = min(step, flow[supply[source].came_by, supply[source].came_from])
            source = supply[source].came_from
        supply[found].left -= step
        while supply[found].came_from >= 0:
            flow[supply[found].came_by, found] += step
            flow[supply[found].came_by, supply[found].came_from] -= step
            found = supply[found].came_from
        flow[item, found] += step
        amount -= step
        search.work += 4 * sources
    return 0.0, 0


@inner
def _filter_by_flow(domains: Positions, space: Workspace) -> bool:
    """Bound the value by letting loads split among their sources, and drop choices that cost more.

    Nodes that must be served go first and the rest by falling density, which is optimal.
    """
    (nodes, _, _, supply, flow, masks, _), search = space, space.search[0]
    count, sources, spare = len(domains), search.sources, search.total - search.target
    search.work += count * (6 + sources)
    for source in range(sources):
        supply[source].left = supply[source].capacity
        for node in range(count):
            if domains[node] == 1 << source:
                supply[source].left -= nodes[node].load
    items, full = 0, 0
    for optional in range(2):
        for at in range(count):
            node = nodes[at].by_density
            own, mask = nodes[node], domains[node] & ~DARK
            if domains[node] >> MOST_SOURCES != optional or own.load == 0:
                continue
            if optional and (mask & ~full == 0 or own.value == 0):
                spare -= own.value
            elif optional or mask & (mask - 1):
                if items == 0 or masks[items - 1] != mask:
                    masks[items] = mask
                    for source in range(sources):
                        flow[items, source] = 0.0
                    items += 1
                unmet, blocking = _augment(items - 1, own.load, space)
                if unmet > 0 and not optional:
                    return False
                spare, full = spare - own.value * unmet / own.load, full | blocking
            if spare < 0:
                return False
    for node in range(count):
        own = nodes[node]
        if domains[node] & ~DARK & ~full:
            if own.value > spare:
                _restrict(domains, search, node, ~DARK)
            if own.load * search.least_density > spare:
                _restrict(domains, search, node, ~full)
    return True


@inner
def _fewest_operations(domains: Positions, space: Workspace) -> float:
    """Bound the operations as `bounds.fewest_operations` does; exact once all is decided."""
    nodes, edges, parent = space.nodes, space.edges, space.scratch
    count, total = len(domains), float(space.search[0].base)
    for node in range(count):
        parent[node], nodes[node].surplus, nodes[node].has_dark = node, 1, domains[node] == DARK
    for edge in edges:
        if edge.closed and domains[edge.tail] & domains[edge.head] & DARK:
            one, other = find(parent, edge.tail), find(parent, edge.head)
            root, merged = nodes[min(one, other)], nodes[max(one, other)]
            if unite(parent, one, other):
                root.surplus += merged.surplus
                root.has_dark |= merged.has_dark
            root.surplus -= 1
    for node in range(count):
        own = nodes[node]
        if not domains[node] & DARK:
            total += own.fixed_cost
        elif parent[node] == node:
            total += own.surplus if own.has_dark else min(own.surplus, 0)
    return total


@bare_kernel
def branch_and_bound(stack: Positions, levels: Records, space: Workspace, until: int) -> int:
    """Search on for an assignment worth `target` in `most_operations`, left at `stack[depth + 1]`.

    It branches on the node whose choices have failed most often, so it finds the bottleneck
    (Vilím, Laborie and Shaw, "Failure-directed search for constraint-based scheduling", 2015).
    """
    nodes, edges, supply = space.nodes, space.edges, space.supply
    search, count = space.search[0], stack.shape[1]
    while search.depth >= 0:
        if search.work >= until:
            return PAUSED
        level, domains = levels[search.depth], stack[search.depth]
        search.pending, consistent = level.pending & ~DARK, True
        while consistent:
            for source in range(search.sources):
                if consistent and search.pending >> source & 1:
                    consistent = _filter_source(source, domains, space)
            for index in range(len(edges) if consistent else 0):
                edge = edges[index]
                if edge.state == FORCED:
                    consistent &= _restrict(domains, search, edge.tail, domains[edge.head])
                    consistent &= _restrict(domains, search, edge.head, domains[edge.tail])
            if consistent and not search.pending & ~DARK:
                consistent = _filter_by_flow(domains, space)
                if not search.pending & ~DARK:
                    break
        if consistent and search.most_operations < math.inf:
            consistent = _fewest_operations(domains, space) <= search.most_operations
        if level.node >= 0:
            own = nodes[level.node]
            own.tries = DECAY * own.tries + 1
            own.failures = DECAY * own.failures + (0.0 if consistent else 1.0)
        if not consistent:
            search.depth -= 1
            continue
        chosen, best = -1, -1.0
        for node in range(count):
            if domains[node] & (domains[node] - 1):
                score = nodes[node].failures / nodes[node].tries
                if score > best:
                    chosen, best = node, score
        if chosen < 0:
            search.depth -= 1
            return FOUND
        bit, best = DARK, -1.0
        for source in range(search.sources):
            if domains[chosen] >> source & 1 and supply[source].left > best:
                bit, best = 1 << source, supply[source].left
        search.depth += 1
        for node in range(count):
            stack[search.depth, node] = domains[node]
        level.pending = levels[search.depth].pending = domains[chosen]
        level.node = levels[search.depth].node = chosen
        stack[search.depth, chosen] = bit
        domains[chosen] &= ~bit
    return EXHAUSTED
