"""The moat bound: a feasible dual solution of the cut relaxation, found without a linear program.

Moats grow at one rate around the terminals and the merged centres, and k links must cross each.
Their widths sum to half of the terminals' minimum spanning tree, plus half of its longest edge.

Reference: Goemans and Williamson, "A general approximation technique for constrained forest
problems" (1995).
"""

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial import KDTree

from gridwright.problems.network.graph import Floats, Graph, Sites

EXACT_TREE_UP_TO = 3_000


def moat_bound(graph: Graph) -> float:
    """Return the bound. Where every pair is a candidate, `graph` may be any part of them."""
    sites = graph.sites
    if sites.instance.links is None and len(sites) > 2:
        forced, edges = 0.0, sites.instance.cost_per_km * _tree_of_points(sites)
    else:
        forced = float(graph.cost[graph.spurs_of(sites.terminals.tolist())].sum())
        edges = _tree_of_paths(graph, np.where(graph.spur, 0.0, graph.cost))
    return forced + sites.path_count * float(edges.sum() + edges.max(initial=0.0)) / 2


def _tree_of_points(sites: Sites) -> Floats:
    """Return the edges of the spanning tree by Prim's method, or nearest-neighbour distances."""
    outside = sites.terminals
    if len(outside) > EXACT_TREE_UP_TO:
        needed = np.concatenate([outside, sites.centres])
        nearest = KDTree(sites.points[needed]).query(sites.points[outside], [2])[1][:, 0]
        radii = sites.kilometres(outside, needed[nearest])
        return np.delete(radii, radii.argmax())
    gap = sites.to_nearest_centre(sites.kilometres)[outside]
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
    one, other = np.sort([owner[graph.tail], owner[graph.head]], axis=0)
    length = reach[graph.tail] + cost + reach[graph.head]
    order = np.flatnonzero(one != other)
    order = order[np.argsort(length[order], kind="stable")]
    ranks = np.unique((one * len(sites) + other)[order], return_index=True)[1]
    # Ranks stand in for lengths, as scipy takes a length of 0 for no edge.
    ends = one[order[ranks]], other[order[ranks]]
    tree = csgraph.minimum_spanning_tree(csr_array((ranks + 1.0, ends), shape=(len(sites),) * 2))
    edges: Floats = length[order[tree.data.astype(np.int64) - 1]]
    return edges
