"""The fibre graph, its costs and the covering rows, in the form that kernels take."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridwright.domains.observability.covering import CoveringRows
from gridwright.grid.model import Floats, Positions


class Graph(NamedTuple):
    """An undirected graph. Edge `e` is the arcs `2e` and `2e + 1`, so `arc ^ 1` is the reverse."""

    start: Positions
    into: Positions
    """The arcs that enter bus `v` are `into[start[v] : start[v + 1]]`."""
    tail: Positions
    """The bus that each arc leaves; it enters `tail[arc ^ 1]`."""

    @property
    def head(self) -> Positions:
        return self.tail.reshape(-1, 2)[:, ::-1].ravel()


class Costs(NamedTuple):
    """What fibre costs on each edge, and a PMU and a switch at each bus."""

    edge: Floats
    pmu: Floats
    switch: Floats


class Incidence(NamedTuple):
    """Covering rows, by row and by bus. The weights of a row's PMUs must add up to `FULL`."""

    start: Positions
    member: Positions
    weight: Positions
    bus_start: Positions
    of_bus: Positions
    """The rows that hold bus `v` are `of_bus[bus_start[v] : bus_start[v + 1]]`."""
    bus_weight: Positions


def build_graph(bus_count: int, ends: Positions) -> Graph:
    """Return the graph whose edges are the rows of `ends`."""
    head = ends[:, ::-1].ravel()
    start = np.concatenate([[0], np.cumsum(np.bincount(head, minlength=bus_count))])
    return Graph(start, np.argsort(head, kind="stable"), ends.ravel().copy())


def build_incidence(rows: CoveringRows) -> Incidence:
    by_bus = csr_array((rows.weights, rows.columns, rows.starts), (len(rows), rows.width)).tocsc()
    parts = rows.starts, rows.columns, rows.weights, by_bus.indptr, by_bus.indices, by_bus.data
    return Incidence(*(np.ascontiguousarray(part, dtype=np.int64) for part in parts))
