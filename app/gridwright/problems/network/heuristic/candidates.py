"""The heuristic's sparse candidate graph: nearest neighbours and Delaunay triangulations."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import Delaunay, KDTree, QhullError

from gridwright.problems.network.graph import Graph, Ints, Sites
from gridwright.problems.network.heuristic.params import PARAMS


def promising_links(sites: Sites, *kept: Ints) -> Graph:
    """Return the candidates, or a sparse part of all pairs that includes the pairs `kept`.

    A site that any links can serve can be served by these, and one that cannot has its fastest
    paths among them.
    """
    if sites.instance.links is not None or len(sites) <= PARAMS.all_pairs_up_to:
        return Graph.whole(sites)
    everyone, count = np.arange(len(sites)), sites.path_count
    needed = np.concatenate([sites.terminals, sites.centres])
    near = _nearest(sites, everyone, everyone, PARAMS.neighbours + count)
    centres = _nearest(sites, everyone, sites.centres, count)
    among = len(needed) if len(needed) <= PARAMS.all_pairs_up_to else PARAMS.neighbours + 2 * count
    pairs = [
        *kept,
        sites.existing,
        _pairs(everyone, near),
        _pairs(everyone, centres),
        _pairs(needed, _nearest(sites, needed, needed, among)),
        _pairs(everyone, _nearest(sites, everyone, needed, 6)),
        *_triangulations(sites, needed),
        *_fastest_first_hops(sites, near),
    ]
    return Graph.of_pairs(sites, np.concatenate(pairs))


def near_pairs(sites: Sites, chosen: Ints) -> Ints:
    """Return each pair of positions in `chosen` that are nearest or Delaunay neighbours, once."""
    position = np.zeros(len(sites), np.int64)
    position[chosen] = np.arange(len(chosen))
    nearest = _pairs(chosen, _nearest(sites, chosen, chosen, 7))
    low, high = np.sort(position[np.concatenate([nearest, _delaunay(sites, chosen)])], axis=1).T
    return np.column_stack(
        np.divmod(np.unique((low * len(chosen) + high)[low < high]), len(chosen))
    )


def _nearest(sites: Sites, origins: Ints, among: Ints, count: int) -> Ints:
    ranks = np.arange(1, min(count, len(among)) + 1)
    found: Ints = among[KDTree(sites.points[among]).query(sites.points[origins], ranks)[1]]
    return found


def _pairs(origins: Ints, targets: Ints) -> Ints:
    return np.column_stack([np.repeat(origins, targets.shape[1]), targets.ravel()])


def _triangulations(sites: Sites, chosen: Ints) -> Iterator[Ints]:
    """Yield Delaunay edges, which join clusters; those of smaller samples save delay."""
    chosen = np.random.default_rng(0).permutation(chosen)
    whole = len(chosen)
    while len(chosen) > 4:
        edges = _delaunay(sites, chosen)
        yield _within_two_steps(edges, len(sites)) if len(chosen) == whole else edges
        chosen = chosen[: len(chosen) // 3]


def _delaunay(sites: Sites, chosen: Ints) -> Ints:
    try:
        corners: Ints = chosen[Delaunay(sites.plane[chosen], qhull_options="QJ").simplices]
    except QhullError:  # All at one spot: the nearest neighbours join them.
        return np.empty((0, 2), np.int64)
    return corners[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)


def _within_two_steps(edges: Ints, size: int) -> Ints:
    """Return the edges, and the pairs that two of them join at a site of low degree."""
    joined = csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(size, size))
    joined = joined + joined.T
    through = joined[np.flatnonzero(np.diff(joined.indptr) <= 20)]
    return np.column_stack((joined + through.T @ through).nonzero()).astype(np.int64)


def _fastest_first_hops(sites: Sites, near: Ints) -> Iterator[Ints]:
    """Yield the best first links of each terminal that its neighbours cannot serve in time.

    Delays obey the triangle inequality here, so the fastest disjoint paths each take one link to
    a different site and go straight on to its nearest centre.
    """
    count, terminals = sites.path_count, sites.terminals
    onward = sites.to_nearest_centre(sites.delay)
    if count >= len(sites) or np.isinf(sites.limit):
        return
    hops = near[terminals]
    delays = sites.delay(terminals[:, None], hops) + onward[hops]
    delays[hops == terminals[:, None]] = np.inf
    best = np.sort(delays, axis=1)[:, :count]
    late = (best.sum(axis=1) if sites.limit_on_total else best[:, -1]) > sites.limit
    everyone = np.arange(len(sites))
    for site in terminals[late]:
        through = sites.delay(site, everyone) + onward
        through[site] = np.inf
        yield _pairs(np.array([site]), np.argpartition(through, count - 1)[None, :count])
