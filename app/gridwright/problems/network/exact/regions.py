"""Nested regions of sites, on whose pairs the tree branches: does any link join these two?

Where relays abound, forbidding one link changes little, since a detour through a relay costs about
the same. Forbidding all links between two regions takes the detours away too.
"""

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.sparse import csgraph

from gridwright.problems.network.exact.columns import Columns, Row, boundary
from gridwright.problems.network.exact.point import Point
from gridwright.problems.network.graph import Flags, Floats, Graph, Ints


class Regions:
    """A pair of regions is known by one number, which follows those of the columns."""

    def __init__(self, columns: Columns) -> None:
        self._columns, self._members = columns, _nested_regions(columns.graph)
        self._apart = ~(self._members @ self._members.T)
        if not columns.directed:
            self._apart = np.triu(self._apart)

    def fractional(self, point: Point) -> tuple[Ints, Floats, Floats]:
        """Return the pairs that are joined in part, how much, and by links of what mean cost."""
        columns, used = self._columns, point.columns[point.values > 0]
        values = point.values[point.values > 0]
        tails, heads = (1.0 * self._members[:, ends[used]] for ends in (columns.tail, columns.head))
        weights = values * columns.capacity[used], values * columns.cost[used]
        joined, paid = (np.einsum("ae,be->ab", tails * weight, heads) for weight in weights)
        if not columns.directed:
            joined, paid = joined + joined.T, paid + paid.T
        pairs = np.flatnonzero(self._apart & (np.abs(joined - 0.5) < 0.4))
        # Of the pairs that the same links in use join, the largest forbids the most detours.
        _, first = np.unique(paid.flat[pairs].astype(np.float32)[::-1], return_index=True)
        pairs = pairs[::-1][first]
        return len(columns) + pairs, joined.flat[pairs], paid.flat[pairs] / joined.flat[pairs]

    def links(self, pair: int) -> Flags:
        (one, other), tail, head = self._sides(pair), self._columns.tail, self._columns.head
        between: Flags = one[tail] & other[head]
        return between if self._columns.directed else between | (other[tail] & one[head])

    def joined(self, pair: int) -> Row:
        """Return the row that asks for a link between the two regions."""
        one, other = self._sides(pair)
        return boundary(one, ~other, 1.0)

    def _sides(self, pair: int) -> tuple[Flags, Flags]:
        one, other = divmod(pair - len(self._columns), len(self._members))
        return self._members[one], self._members[other]


def _nested_regions(graph: Graph) -> Flags:
    """Return each terminal or centre with the relays nearest to it, and clusters of these cells."""
    sites = graph.sites
    needed = np.flatnonzero(~sites.is_relay)
    if sites.instance.links is None:
        distance = sites.kilometres(needed[:, None], np.arange(len(sites)))
    else:
        distance = csgraph.dijkstra(graph.matrix(graph.cost), directed=False, indices=needed)
    distance = np.minimum(distance, 2 * distance[np.isfinite(distance)].max())
    cell = distance.argmin(axis=0)
    cell[needed] = np.arange(len(needed))
    members = list(cell == np.arange(len(needed))[:, None])
    merges = linkage(distance[:, needed][np.triu_indices(len(needed), 1)], "complete")
    for one, other in merges[:-1, :2].astype(np.int64):
        members.append(members[one] | members[other])
    return np.array(members)
