"""Branch and bound over which source feeds each node.

A node's *options* are a bit for each source that may still feed it, and `DARK` if it may go
unserved. Ratings and voltages play no part here.
"""

import math

from gridwright.grid.model import Floats, Positions
from gridwright.kernels.jit import bare_kernel, inner
from gridwright.problems.partition.records import Records, record

MOST_SOURCES = 62
DARK = 1 << MOST_SOURCES
ABSENT, FREE, BINDING = 0, 1, 2
"""An edge cannot be used, may be used, or has the same label at both ends."""
FOUND, EXHAUSTED, PAUSED = 0, 1, 2
# How much of a node's record of failures survives each further try.
DECAY = 0.99

SPOT = record(
    "first by_density seen low parent arc owned leader surplus kind",
    "load value toll distance tries failures",
    "queued",
)
LINK = record("tail head state", "", "closed")
# `pending` has a bit for each source whose options have changed since it was last filtered.
SEARCH = record("depth pending work sources base", "target most_operations thinnest total")
SUPPLY = record("came_from came_by", "capacity left")
LEVEL = record("pending node", "")


@inner
def _restrict(options: Positions, search: Records, node: int, allowed: int) -> bool:
    """Keep only the `allowed` options of a node, and say whether any is left."""
    before, after = options[node], options[node] & allowed
    if after != before:
        options[node] = after
        search.pending |= before if after & (after - 1) == 0 else before ^ after
    return bool(after != 0)


@inner
def _filter_source(
    source: int,
    options: Positions,
    spots: Records,
    links: Records,
    arcs: Records,
    queue: Positions,
    supply: Records,
    search: Records,
) -> bool:
    """Drop the source where it cannot reach, and fix it where its own nodes have no other way."""
    count, bit, left = len(options), 1 << source, supply[source].capacity
    for node in range(count):
        spots[node].distance, spots[node].seen = math.inf, 0
        if options[node] == bit:
            left -= spots[node].load
    if left < 0:
        return False
    spots[source].distance, queue[0], at, end = 0.0, source, 0, 1
    while at < end:
        spot = spots[queue[at % count]]
        spot.queued, at = False, at + 1
        for arc in range(spot.first, spots[queue[(at - 1) % count] + 1].first):
            node = arcs[arc].node
            if options[node] & bit and links[arcs[arc].edge].state != ABSENT:
                other = spots[node]
                distance = spot.distance + (0.0 if options[node] == bit else other.load)
                if distance <= left and distance < other.distance:
                    other.distance = distance
                    if not other.queued:
                        other.queued, queue[end % count], end = True, node, end + 1
    search.work += 2 * count + 16 * end
    for node in range(count):
        if spots[node].distance == math.inf and not _restrict(options, search, node, ~bit):
            return False
    search.pending &= ~bit
    # A depth-first search finds the cut nodes between the source and the nodes that it owns.
    node, clock, root = source, 1, spots[source]
    root.seen, root.low, root.parent, root.arc, root.owned = 1, 1, -1, root.first, 1
    while node >= 0:
        spot = spots[node]
        if spot.arc < spots[node + 1].first:
            step = arcs[spot.arc]
            spot.arc += 1
            if options[step.node] & bit and links[step.edge].state != ABSENT:
                other = spots[step.node]
                if other.seen:
                    spot.low = min(spot.low, other.seen)
                else:
                    clock += 1
                    other.seen, other.low, other.parent, other.arc = clock, clock, node, other.first
                    other.owned, node = options[step.node] == bit, step.node
        else:
            node = spot.parent
            if node >= 0:
                above = spots[node]
                above.low, above.owned = min(above.low, spot.low), above.owned | spot.owned
                if spot.owned and spot.low >= above.seen:
                    _restrict(options, search, node, bit)
    return True


@inner
def _pour(
    item: int, amount: float, masks: Positions, flow: Floats, supply: Records, search: Records
) -> tuple[float, int]:
    """Give an item's load to its sources, moving earlier items to make room.

    Return what does not fit, and then the full sources that stand in its way.
    """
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
def _filter_by_flow(
    options: Positions,
    spots: Records,
    masks: Positions,
    flow: Floats,
    supply: Records,
    search: Records,
) -> bool:
    """Bound the value by letting loads split among their sources, and drop options that cost more.

    Nodes that must be served go first and the rest by falling density, which is optimal.
    """
    count, sources, spare = len(options), search.sources, search.total - search.target
    search.work += count * (6 + sources)
    for source in range(sources):
        supply[source].left = supply[source].capacity
        for node in range(count):
            if options[node] == 1 << source:
                supply[source].left -= spots[node].load
    items, full = 0, 0
    for optional in range(2):
        for at in range(count):
            node = spots[at].by_density
            spot, mask = spots[node], options[node] & ~DARK
            if options[node] >> MOST_SOURCES != optional or spot.load == 0:
                continue
            if optional and (mask & ~full == 0 or spot.value == 0):
                spare -= spot.value
            elif optional or mask & (mask - 1):
                if items == 0 or masks[items - 1] != mask:
                    masks[items] = mask
                    for source in range(sources):
                        flow[items, source] = 0.0
                    items += 1
                unmet, blocking = _pour(items - 1, spot.load, masks, flow, supply, search)
                if unmet > 0 and not optional:
                    return False
                spare, full = spare - spot.value * unmet / spot.load, full | blocking
            if spare < 0:
                return False
    for node in range(count):
        spot = spots[node]
        if options[node] & ~DARK & ~full:
            if spot.value > spare:
                _restrict(options, search, node, ~DARK)
            if spot.load * search.thinnest > spare:
                _restrict(options, search, node, ~full)
    return True


@inner
def _fewest_operations(options: Positions, spots: Records, links: Records, base: int) -> float:
    """Bound the operations as `bounds.fewest_operations` does; exact once all is decided."""
    count, total = len(options), float(base)
    for node in range(count):
        spot = spots[node]
        spot.leader, spot.surplus, spot.kind = node, 1, options[node] == DARK
    for index in range(len(links)):
        first, second = links[index].tail, links[index].head
        if links[index].closed and options[first] & options[second] & DARK:
            while spots[first].leader != first:
                spots[first].leader = spots[spots[first].leader].leader
                first = spots[first].leader
            while spots[second].leader != second:
                spots[second].leader = spots[spots[second].leader].leader
                second = spots[second].leader
            if first != second:
                spots[second].leader = first
                spots[first].surplus += spots[second].surplus
                spots[first].kind |= spots[second].kind
            spots[first].surplus -= 1
    for node in range(count):
        spot = spots[node]
        if not options[node] & DARK:
            total += spot.toll
        elif spot.leader == node:
            total += spot.surplus if spot.kind else min(spot.surplus, 0)
    return total


@bare_kernel
def descend(
    stack: Positions,
    levels: Records,
    spots: Records,
    links: Records,
    arcs: Records,
    scratch: Positions,
    flow: Floats,
    supply: Records,
    run: Records,
    until: int,
) -> int:
    """Search on for labels worth `target` in `most_operations`; they are at `stack[depth + 1]`.

    It branches on the node whose choices have failed most often, so it finds the bottleneck.
    """
    search, count = run[0], stack.shape[1]
    while search.depth >= 0:
        if search.work >= until:
            return PAUSED
        level, options = levels[search.depth], stack[search.depth]
        search.pending, alive = level.pending & ~DARK, True
        while alive:
            for source in range(search.sources):
                if alive and search.pending >> source & 1:
                    alive = _filter_source(
                        source, options, spots, links, arcs, scratch, supply, search
                    )
            for index in range(len(links) if alive else 0):
                link = links[index]
                if link.state == BINDING:
                    alive &= _restrict(options, search, link.tail, options[link.head])
                    alive &= _restrict(options, search, link.head, options[link.tail])
            if alive and not search.pending & ~DARK:
                alive = _filter_by_flow(options, spots, scratch, flow, supply, search)
                if not search.pending & ~DARK:
                    break
        if alive and search.most_operations < math.inf:
            alive = _fewest_operations(options, spots, links, search.base) <= search.most_operations
        if level.node >= 0:
            spot = spots[level.node]
            spot.tries = DECAY * spot.tries + 1
            spot.failures = DECAY * spot.failures + (0.0 if alive else 1.0)
        if not alive:
            search.depth -= 1
            continue
        chosen, best = -1, -1.0
        for node in range(count):
            if options[node] & (options[node] - 1):
                score = spots[node].failures / spots[node].tries
                if score > best:
                    chosen, best = node, score
        if chosen < 0:
            search.depth -= 1
            return FOUND
        bit, best = DARK, -1.0
        for source in range(search.sources):
            if options[chosen] >> source & 1 and supply[source].left > best:
                bit, best = 1 << source, supply[source].left
        search.depth += 1
        for node in range(count):
            stack[search.depth, node] = options[node]
        level.pending = levels[search.depth].pending = options[chosen]
        level.node = levels[search.depth].node = chosen
        stack[search.depth, chosen] = bit
        options[chosen] &= ~bit
    return EXHAUSTED
