"""The moat bound: a feasible dual solution of the cut relaxation, found without a linear program.

Moats grow at one rate around the terminals and the merged centres, and k links must cross each.
Their widths sum to half of the terminals' minimum spanning tree, plus half of its longest edge.

Reference: Goemans and Williamson, "A general approximation technique for constrained forest
problems" (1995).
"""

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial import KDTree

from gridwright.problems.network.graph import Floats, Graph, Ints, Sites

EXACT_TREE_UP_TO = 3_000
ALL_PAIRS_UP_TO = 600


def moat_bound(graph: Graph) -> float:
    """Return the bound. Where every pair is a candidate, `graph` may be any part of them."""
    sites = graph.sites
    if len(sites.existing) and len(sites) <= ALL_PAIRS_UP_TO:
        graph = Graph.whole(sites)
    elif sites.instance.links is None and len(sites) > 2:
        # Existing links save no more than it would cost to build them.
        saved = sites.instance.cost_per_km * float(sites.kilometres(*sites.existing.T).sum())
        return max(bound_of_points(sites) - saved, 0.0)
    forced = float(graph.cost[graph.spurs_of(sites.terminals.tolist())].sum())
    return forced + _moats(sites, _tree_of_paths(graph, np.where(graph.spur, 0.0, graph.cost)))


def bound_of_points(sites: Sites) -> float:
    """Return the bound where every pair of more than two sites is a candidate."""
    tree = _tree_of_points if len(sites.terminals) <= EXACT_TREE_UP_TO else _tree_of_neighbours
    return _moats(sites, sites.instance.cost_per_km * tree(sites))


def _moats(sites: Sites, edges: Floats) -> float:
    return sites.path_count * float(edges.sum() + edges.max(initial=0.0)) / 2


def _tree_of_neighbours(sites: Sites) -> Floats:
    """Return edges that are no longer than those of the spanning tree.

    A link that leaves a site's nearest neighbours is as long as the farthest of them. So all such
    links are replaced by one of that length, from each site to the merged centres.
    """
    own = sites.terminals
    near = KDTree(sites.points[own]).query(sites.points[own], 12)[1]
    length = sites.kilometres(own[:, None], own[near])
    out = np.minimum(length[:, -1], sites.centre_kilometres[own])
    other = np.column_stack([near, np.full(len(own), len(own))])
    one = np.arange(len(own)).repeat(other.shape[1])
    return _spanning_lengths(
        one, other.ravel(), np.column_stack([length, out]).ravel(), len(own) + 1
    )


def _tree_of_points(sites: Sites) -> Floats:
    """Return the edges of the spanning tree by Prim's method."""
    outside = sites.terminals
    gap = sites.centre_kilometres[outside]
    edges, outside = np.zeros(len(outside)), outside.copy()
    for left in range(len(outside) - 1, -1, -1):
        closest = gap[: left + 1].argmin()
        joined, edges[left] = outside[closest], gap[closest]
        outside[closest], gap[closest] = outside[left], gap[left]
        np.minimum(gap[:left], sites.kilometres(outside[:left], joined), out=gap[:left])
    return edges


def _tree_of_paths(graph: Graph, cost: Floats) -> Floats:
    """Return the edges of the spanning tree of shortest paths, by Mehlhorn's method (1988)."""
    sites = graph.sites
    needed = np.concatenate([sites.terminals, sites.centres])
    reach, _, owner = csgraph.dijkstra(
        graph.matrix(cost), directed=False, indices=needed, min_only=True, return_predecessors=True
    )
    owner = np.where(np.isin(owner, sites.centres), sites.centres[0], owner).astype(np.int64)
    length = reach[graph.tail] + cost + reach[graph.head]
    return _spanning_lengths(owner[graph.tail], owner[graph.head], length, len(sites))


def _spanning_lengths(one: Ints, other: Ints, length: Floats, size: int) -> Floats:
    return length[spanning_forest(one, other, length, size)]


def spanning_forest(one: Ints, other: Ints, length: Floats, size: int) -> Ints:
    """Return the positions of the edges of a minimum spanning forest, the shortest first."""
    one, other = np.minimum(one, other), np.maximum(one, other)
    order = np.flatnonzero(one != other)
    order = order[np.argsort(length[order], kind="stable")]
    ranks = np.unique((one * size + other)[order], return_index=True)[1]
    # Ranks stand in for lengths, as scipy takes a length of 0 for no edge.
    ends = one[order[ranks]], other[order[ranks]]
    tree = csgraph.minimum_spanning_tree(csr_array((ranks + 1.0, ends), shape=(size, size)))
    edges: Ints = order[np.sort(tree.data).astype(np.int64) - 1]
    return edges
