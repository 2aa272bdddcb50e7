"""Large neighbourhood search: cuts a small graph out of a few neighbouring trees of a forest.

Every forest of that graph, with the other trees as they are, is one of the whole graph.

Reference: Shaw, "Using constraint programming and local search methods to solve vehicle routing
problems" (1998).
"""

from typing import Any

import numpy as np

from gridwright.domains.radial.exact.reduction import NODE_COLUMNS, Reduced
from gridwright.domains.radial.graph import SwitchGraph
from gridwright.grid.model import Flags, Positions

MOST_TREES = 4


def cut_out(graph: SwitchGraph, forest: Flags, size: int, rng: np.random.Generator) -> Reduced:
    """Keep about `size` nodes and their paths. Each other node goes with its parent, if any."""
    depth, island = graph.depths(forest), graph.islands(forest)
    dark = np.isinf(depth)
    inside = np.isin(island, _some_trees(graph, island, dark, rng))
    free = _dark_fringe(graph, inside, dark, int(size * rng.uniform(0.2, 0.8)), rng)
    spare = ~forest & (inside | free)[graph.tail] & (inside | free)[graph.head]
    between = spare & ~dark[graph.tail] & ~dark[graph.head]
    spare &= ~between | (rng.random(len(spare)) * between.sum() < size / 6)
    free[graph.tail[spare]] = free[graph.head[spare]] = True
    free[rng.permutation(np.flatnonzero(inside))[: size // 2]] = True
    free[: graph.source_count] = inside[: graph.source_count]

    used = np.flatnonzero(forest & inside[graph.tail])
    down = depth[graph.tail[used]] < depth[graph.head[used]]
    child = np.where(down, graph.head[used], graph.tail[used])
    parent = graph.tail[used] + graph.head[used] - child
    outward = np.c_[child, parent][np.argsort(depth[child])].tolist()
    for node, above in reversed(outward):
        free[above] |= free[node]
    host = np.where(free, np.cumsum(free) - 1, -1)
    for node, above in outward:
        host[node] = host[node if free[node] else above]

    kept = np.flatnonzero((forest | spare) & free[graph.tail] & free[graph.head])
    others = np.ones(graph.edge_count, dtype=np.bool_)
    others[kept] = False
    # Serving a node opens its closed edges to the dark nodes that are left out.
    border = others & graph.closed & (dark[graph.tail] != dark[graph.head])
    payer = np.where(dark[graph.tail], graph.head, graph.tail)[border]
    fringe = others & graph.closed & dark[graph.tail] & dark[graph.head]
    payer = np.r_[payer, graph.tail[fringe], graph.head[fringe]]
    own = {name: getattr(graph, name) for name in NODE_COLUMNS}
    own["fixed_cost"] = graph.fixed_cost + np.bincount(payer, minlength=graph.node_count)
    columns: dict[str, Any] = {
        name: np.bincount(host + 1, column)[1:] for name, column in own.items()
    }
    columns["required"] = columns["required"] > 0
    columns |= {name: getattr(graph, name)[kept] for name in ("rating", "closed", "fixed")}
    columns |= {"tail": host[graph.tail[kept]], "head": host[graph.head[kept]]}
    capacity = graph.capacity[free[: graph.source_count]]
    return Reduced(SwitchGraph(capacity, **columns), kept, forest & others, free)


def _some_trees(
    graph: SwitchGraph, island: Positions, dark: Flags, rng: np.random.Generator
) -> list[int]:
    """Return the islands of a few sources, each of which meets an earlier one or its dark part."""
    part = np.where(
        dark, graph.node_count + graph.islands(dark[graph.tail] & dark[graph.head]), island
    )
    start, end = part[np.r_[graph.tail, graph.head]], part[np.r_[graph.head, graph.tail]]
    start, end = start[start != end], end[start != end]
    # A gain is likeliest where capacity is left over.
    own = island[: graph.source_count]
    odds = np.clip(graph.capacity - np.bincount(island, graph.load)[own], 0, graph.mean_load)
    odds += odds.mean() / 2 + 1e-6 * graph.mean_load
    chosen = [int(rng.choice(own, p=odds / odds.sum()))]
    for _ in range(rng.integers(MOST_TREES)):
        beside = end[np.isin(start, chosen)]
        beside = np.r_[beside, end[np.isin(start, beside[beside >= graph.node_count])]]
        beside = np.setdiff1d(beside[beside < graph.node_count], chosen)
        chosen += rng.permutation(beside)[:1].tolist()
    return chosen


def _dark_fringe(
    graph: SwitchGraph, inside: Flags, dark: Flags, count: int, rng: np.random.Generator
) -> Flags:
    """Grow about `count` dark nodes at random from the trees, with all that is fixed to them."""
    (first, neighbour, _), taken = graph.adjacency, np.zeros_like(dark)
    waiting = neighbour[np.repeat(inside, np.diff(first)) & dark[neighbour]].tolist()
    deep = rng.random()
    while waiting and count:
        node = waiting.pop(
            -1 if taken.any() and rng.random() < deep else rng.integers(len(waiting))
        )
        if dark[node] and not taken[node]:
            taken[node], count = True, count - 1
            waiting += rng.permutation(neighbour[first[node] : first[node + 1]]).tolist()
    block = graph.islands(graph.fixed)
    return np.isin(block, block[taken])
