"""Which source can use which edge in which direction, within its capacity."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.partition.graph import SwitchGraph

# With more copies of arcs than this, all sources share one: a weaker model, but a far faster one.
MOST_COPIES = 6000
# Finding the copies looks at every arc for every source.
MOST_LOOKS = 20_000_000


@dataclass(frozen=True)
class Copies:
    """Arcs as a group of sources can use them. Arc `e` runs along edge `e`, and `e + m` against."""

    group_of_source: Positions
    group: Positions
    arc: Positions
    room: Floats
    """The most MW that can pass."""


class Reach:
    """A source reaches as far as the lightest path that it can feed."""

    def __init__(self, graph: SwitchGraph, capacity: Floats) -> None:
        self._graph = graph
        self._spare = np.minimum(capacity, graph.load.sum()) - graph.load[: graph.source_count]
        self._margin = 1e-9 * graph.load.sum()
        self._start = np.concatenate([graph.tail, graph.head])
        self._end = np.concatenate([graph.head, graph.tail])
        self._rating = np.tile(graph.rating, 2)
        self._usable = (self._end >= graph.source_count) & ~self._out_of_spurs()
        self._usable &= graph.load[self._end] <= self._rating
        self._by_load = self._matrix(graph.load[self._end])

    def copies(self) -> Copies:
        count = self._graph.source_count
        # A copy for each source tightens only the capacities, so it does not pay under ratings.
        if count * len(self._start) <= MOST_LOOKS and not self._graph.mostly_rated:
            found: list[tuple[Positions, Floats]] = []
            size = 0
            while len(found) < count and size <= MOST_COPIES:
                found.append(self._arcs_of(np.array([len(found)])))
                size += len(found[-1][0])
            if size <= MOST_COPIES:
                group = np.repeat(np.arange(count), [len(arcs) for arcs, _ in found])
                arcs, rooms = (np.concatenate(part) for part in zip(*found, strict=True))
                return Copies(np.arange(count), group, arcs, rooms)
        arcs, rooms = self._arcs_of(np.arange(count))
        return Copies(np.zeros(count, dtype=np.int64), np.zeros_like(arcs), arcs, rooms)

    def _arcs_of(self, sources: Positions) -> tuple[Positions, Floats]:
        picked_up = dijkstra(self._by_load, indices=sources, min_only=True)
        room = self._spare[sources].max() + self._margin - picked_up[self._start]
        fits = self._usable & (room >= self._graph.load[self._end])
        return np.flatnonzero(fits), np.minimum(room, self._rating)[fits]

    def _matrix(self, length: Floats) -> csr_array:
        """Build it row by row, so that parallel arcs are not added up."""
        count, arcs = self._graph.node_count, np.flatnonzero(self._usable)
        arcs = arcs[np.argsort(self._start[arcs], kind="stable")]
        first = np.searchsorted(self._start[arcs], np.arange(count + 1))
        return csr_array((length[arcs], self._end[arcs], first), shape=(count, count))

    def _out_of_spurs(self) -> Flags:
        """Return the arcs that lead out of a tree that holds no source and no loop."""
        graph = self._graph
        first, neighbour, edge = (column.tolist() for column in graph.adjacency)
        degree = np.diff(first).tolist()
        outward = np.zeros(len(self._start), dtype=np.bool_)
        leaves = [node for node in range(graph.source_count, graph.node_count) if degree[node] == 1]
        for leaf in leaves:
            degree[leaf] = 0
            for at in range(first[leaf], first[leaf + 1]):
                other = neighbour[at]
                if degree[other]:
                    outward[edge[at] + graph.edge_count * (graph.tail[edge[at]] != leaf)] = True
                    degree[other] -= 1
                    if degree[other] == 1 and other >= graph.source_count:
                        leaves.append(other)
        return outward
