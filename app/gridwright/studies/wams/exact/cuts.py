"""Cuts that join observability to connectivity, over the columns of PMUs, switches and links.

For a set S of buses without the control centre, and k paths:

- A bus of S that is in use lies on the paths of some PMU, so k links leave S if it has a PMU, and
  two (one, if k is 1) if it has a switch.
- A covering row that PMUs outside S do not meet has a PMU in S, so again k links leave it. This
  binds where the PMUs are still fractional, and makes the relaxation strong.
"""

from typing import Any

import numpy as np
from scipy import sparse

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.covering import FULL, CoveringRows
from gridwright.grid.model import Floats, Positions
from gridwright.problems.network.exact.kernels.flows import Residual, thin_cuts
from gridwright.problems.network.graph import Graph

VIOLATION = 1e-3
NESTED_CUTS = 20
CREEPS = (0.01, 0.0)


class Cuts:
    """Finds violated cuts by the network problem's maximum flows."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._size, self._paths = graph, len(graph.sites), graph.sites.path_count
        self.capacity = np.where(graph.spur, self._paths, 1.0)
        self.width = 2 * self._size + len(graph)
        self._needs = [(self._size, min(self._paths, 2)), (0, self._paths)][: 1 + (self._paths > 2)]
        """The first column of switches or PMUs, and the links that each needs."""

    def degree_rows(self) -> Any:
        """Return the cuts around single buses, as rows that must not be negative."""
        buses = np.flatnonzero(~self._graph.sites.is_centre)
        sides = _ones(buses, self._size)
        return sparse.vstack([self._of_buses(sides, buses, *need) for need in self._needs])

    def violated(
        self, groups: CoveringRows, point: Floats, deadline: Deadline
    ) -> tuple[Any, Floats]:
        """Return rows and their lower limits. Of a whole point, none means that it is connected.

        A little room on every link favours cuts of few links, which are much the stronger.
        """
        for creep in CREEPS:
            wider = np.append(point[: 2 * self._size], point[2 * self._size :] + creep)
            rows, lower = self._thin(groups, wider, deadline)
            if len(missed := np.flatnonzero(rows @ point < lower - VIOLATION)):
                break
        return rows[missed], lower[missed]

    def _thin(self, groups: CoveringRows, point: Floats, deadline: Deadline) -> tuple[Any, Floats]:
        size, paths, links = self._size, self._paths, len(self._graph)
        found = []
        for first, need in self._needs:
            share = np.where(self._graph.sites.is_centre, 0.0, point[first : first + size])
            buses = np.argsort(-share, kind="stable")[: np.count_nonzero(share > VIOLATION)]
            network = self._residual(point, CoveringRows.none(size))
            sides, sources = _thin_sides(network, links, buses, need * share[buses], deadline)
            found.append(self._of_buses(sides, sources, first, need))
        of_buses = sum(block.shape[0] for block in found)

        sources = size + np.arange(len(groups))
        network, needs = self._residual(point, groups), np.full(len(groups), float(paths))
        sides, sources = _thin_sides(network, links, sources, needs, deadline)
        sides, members = sides[:, :size], groups.take(sources - size)
        layout = paths * members.weights / FULL, members.columns, members.starts
        weights = sparse.csr_array(layout, shape=sides.shape)
        outside = weights - weights.multiply(sides)
        found.append(sparse.hstack([outside, sparse.csr_array(sides.shape), self._leaving(sides)]))

        rows = sparse.vstack(found, format="csr")
        return rows, np.where(np.arange(rows.shape[0]) < of_buses, 0.0, float(paths))

    def _leaving(self, sides: Any) -> Any:
        """Return, for each set of buses, the capacity of each link with one end in it."""
        sides = sparse.csc_array(sides)
        crossing = abs(sides[:, self._graph.tail] - sides[:, self._graph.head])
        return crossing @ sparse.diags_array(self.capacity)

    def _of_buses(self, sides: Any, buses: Positions, first: int, need: int) -> Any:
        return sparse.hstack([-need * _ones(first + buses, 2 * self._size), self._leaving(sides)])

    def _residual(self, point: Floats, groups: CoveringRows) -> Residual:
        """Return the point as a network, with a node for each group that feeds its members."""
        graph, size = self._graph, self._size
        room = point[2 * size :] * self.capacity
        feed = self._paths * groups.weights / FULL * point[groups.columns]
        tail = np.append(graph.tail, size + groups.row_of)
        ends = np.column_stack([tail, np.append(graph.head, groups.columns)])
        rooms = np.column_stack([np.append(room, feed), np.append(room, np.zeros_like(feed))])
        is_sink = np.append(graph.sites.is_centre, np.zeros(len(groups), dtype=np.bool_))
        nodes = len(is_sink)
        return Residual(
            first=np.append(0, np.cumsum(np.bincount(ends.ravel(), minlength=nodes))),
            leaving=np.argsort(ends.ravel(), kind="stable"),
            head=ends[:, ::-1].ravel(),
            delay=np.zeros(ends.size),
            room=rooms.ravel(),
            is_sink=is_sink,
            entered_by=np.empty(nodes, np.int64),
            queue=np.empty(nodes, np.int64),
            seen=np.empty(nodes, np.int64),
        )


def _ones(columns: Positions, width: int) -> Any:
    starts = np.arange(len(columns) + 1)
    return sparse.csr_array((np.ones(len(columns)), columns, starts), (len(columns), width))


def _thin_sides(
    network: Residual, links: int, sources: Positions, needs: Floats, deadline: Deadline
) -> tuple[Any, Positions]:
    """Return node sets that less than their source's need can leave. Needs must not rise.

    The links of each cut are opened once it is found, to show the cuts that lie beyond it.
    """
    head = network.head[: 2 * links]
    tail, side = head.reshape(-1, 2)[:, ::-1].ravel(), np.zeros((1, len(network.seen)), np.bool_)
    owners, members = [], []
    for source, need in zip(sources[:, None], needs.tolist(), strict=True):
        arcs, missing = (
            network.leaving[network.first[source[0]] : network.first[source[0] + 1]],
            need,
        )
        for _ in range(0 if deadline.spent else NESTED_CUTS):
            network.is_sink[source], before = False, network.room[arcs].sum()
            if not thin_cuts(network, source, missing, side):
                break
            missing -= before - network.room[arcs].sum()
            owners.append(source[0])
            members.append(np.flatnonzero(side[0]))
            crossing = np.flatnonzero(side[0, tail] & ~side[0, head])
            network.room[crossing] += need
            side[:] = False
            if not len(crossing):
                break
    starts = np.cumsum([0, *map(len, members)])
    layout = np.ones(starts[-1]), np.concatenate([np.zeros(0, np.int64), *members]), starts
    return sparse.csr_array(layout, (len(owners), side.size)), np.array(owners, dtype=np.int64)
