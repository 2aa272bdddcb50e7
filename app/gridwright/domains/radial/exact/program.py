"""The single-commodity flow model of `model.py`, built as arrays on the reduced graph.

That is far quicker to build, and to solve, for each of a study's many cases. Ratings and voltages
are relaxed, so the caller checks each forest and adds cuts. Arc `e` runs along edge `e`, and arc
`e + m` against it.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from gridwright.domains.radial.bounds import room_beyond, rounded_down
from gridwright.domains.radial.exact.params import PARAMS
from gridwright.domains.radial.graph import SwitchGraph
from gridwright.domains.radial.kernels.tables import Tables
from gridwright.domains.radial.rules import SLACK
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.optim.highs import Program

Term = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and coefficients, which broadcast together."""

# HiGHS mistakes amounts near its tolerances, so those below this share of the mean load count as 0.
NEGLIGIBLE = 1e-4


def _without_negligible_loads(graph: SwitchGraph) -> SwitchGraph:
    """Return a relaxation: every valid forest is still valid."""
    least = NEGLIGIBLE * graph.mean_load
    slight = np.abs(graph.reactive) < least
    offset = np.abs(graph.reactive[slight]).sum() if (graph.reactive < 0).any() else 0.0
    return replace(
        graph,
        load=np.where(graph.load < least, 0.0, graph.load),
        reactive=np.where(slight, 0.0, graph.reactive),
        rating=np.maximum(graph.rating + offset, least),
    )


class ForestProgram:
    """`served` has a column for each node, and `used` for each edge. Flows are in mean loads."""

    def __init__(self, graph: SwitchGraph, **options: Any) -> None:
        self._unit, graph = graph.mean_load, _without_negligible_loads(graph)
        self.graph, self.program = graph, Program(**options)
        self._start, self._end = np.r_[graph.tail, graph.head], np.r_[graph.head, graph.tail]
        self._rating, sources = np.tile(graph.rating, 2), graph.source_count
        capacity = rounded_down(graph.capacity, graph.load_step) * (1 + 2 * SLACK)
        room = np.minimum(room_beyond(replace(graph, capacity=capacity))[self._start], self._rating)
        self.served = self._columns(graph.node_count, graph.required)
        self.used = self._columns(graph.edge_count)
        usable = (self._end >= sources) & (room >= graph.load[self._end])
        self._feeds = self._columns(len(usable), 0, usable)
        self._opened = np.zeros(0, dtype=np.int64)
        self._add_forest()
        # A full source leaves a trace of room, on which HiGHS's presolve cuts off valid forests.
        self._real = self._add_flow(
            graph.load, 0, np.where(room < NEGLIGIBLE * self._unit, 0, room)
        )
        self._reactive: Positions | None = None
        out = np.flatnonzero(self._start < sources)
        spare = (capacity - graph.load[:sources]) / self._unit
        self.add(sources, (self._start[out], self._real[out], 1), upper=spare)
        self.add(1, (0, self.served, graph.load / self._unit), upper=capacity.sum() / self._unit)
        rated = np.flatnonzero(np.isfinite(graph.rating))
        if len(rated) and graph.reactive.any():
            lowest = -np.pi / 2 if (graph.reactive < 0).any() else 0.0
            for angle in np.linspace(lowest, np.pi / 2, PARAMS.tangents):
                self._add_tangents(rated, np.full(len(rated), angle))

    def _columns(
        self, count: int, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0, *, integer: bool = True
    ) -> Positions:
        return self.program.add_columns(np.zeros(count), lower, upper, integer=integer)

    def add(
        self, count: int, *terms: Term, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> None:
        """Add `count` rows that sum the terms."""
        if count:
            spread = [np.broadcast_arrays(*map(np.atleast_1d, term)) for term in terms]
            rows, columns, weights = (np.concatenate(part) for part in zip(*spread, strict=True))
            shape = count, self.program.column_count
            self.program.add_rows(coo_array((weights, (rows, columns)), shape), lower, upper)

    def _add_forest(self) -> None:
        """A served node has one feed. A used edge has served ends, and a fixed one the converse."""
        graph, feeds = self.graph, self._feeds
        nodes, edges = np.arange(graph.node_count), np.arange(graph.edge_count)
        root = nodes < graph.source_count
        self.add(
            len(nodes), (nodes, self.served, 1), (self._end, feeds, -1), lower=root, upper=root
        )
        both_ways = np.tile(edges, 2), feeds, 1
        self.add(len(edges), both_ways, (edges, self.used, -1), lower=0, upper=0)
        least = np.where(graph.fixed, 0, -math.inf)
        for end in (graph.tail, graph.head):
            self.add(len(edges), both_ways, (edges, self.served[end], -1), lower=least, upper=0)

    def _add_flow(self, demand: Floats, least: Floats | float, most: Floats) -> Positions:
        """Add a flow on the feeding arcs, between these limits, that meets `demand`."""
        graph, count = self.graph, len(self._start)
        flow = self._columns(count, -math.inf if (demand < 0).any() else 0, math.inf, integer=False)
        each, nodes = np.arange(count), np.arange(graph.node_count)
        self.add(count, (each, flow, -1), (each, self._feeds, most / self._unit), lower=0)
        if (demand < 0).any():
            self.add(count, (each, flow, -1), (each, self._feeds, least / self._unit), upper=0)
        free = np.where(nodes < graph.source_count, math.inf, 0.0)
        balance = (self._end, flow, 1), (self._start, flow, -1)
        drawn = nodes, self.served, -demand / self._unit
        self.add(len(nodes), *balance, drawn, lower=-free, upper=free)
        return flow

    def _reactive_flow(self) -> Positions:
        if self._reactive is None:
            demand, rating = self.graph.reactive, self._rating
            least = np.maximum(demand[demand < 0].sum(), -rating)
            most = np.minimum(demand[demand > 0].sum(), rating)
            self._reactive = self._add_flow(demand, least, most)
        return self._reactive

    def _add_tangents(self, edges: Positions, angles: Floats) -> None:
        """Add a tangent to the circle of each edge's rating."""
        each, both = np.arange(len(edges)), np.stack([edges, edges + self.graph.edge_count])
        self.add(
            len(edges),
            *((each, self._real[arcs], np.cos(angles).round(14)) for arcs in both),
            *((each, self._reactive_flow()[arcs], np.sin(angles).round(14)) for arcs in both),
            (each, self.used[edges], -self.graph.rating[edges] / self._unit),
            upper=0,
        )

    def refine_ratings(self, point: Floats) -> None:
        """Add the tangents that cut off a point's flows where they pass a rating."""
        if self._reactive is not None:
            p, q = (point[flow].reshape(2, -1).sum(axis=0) for flow in (self._real, self._reactive))
            over = np.flatnonzero(np.hypot(p, q) * self._unit > self.graph.rating)
            self._add_tangents(over, np.arctan2(q, p)[over])

    def bound_voltages(self, tables: Tables) -> None:
        """Add LinDistFlow, which on a monotone grid overestimates every squared voltage."""
        graph, each = self.graph, np.arange(len(self._start))
        held, lowest = tables.nodes["setpoint"][: graph.source_count] ** 2, tables.state["low"] ** 2
        highest = np.append(held, np.full(graph.node_count - len(held), held.max()))
        square = self._columns(graph.node_count, lowest, highest, integer=False)
        r, x = (2 * self._unit * np.tile(tables.edges[name], 2) for name in "rx")
        rise = (each, square[self._end], 1), (each, square[self._start], -1)
        span = held.max() - lowest
        drop = (each, self._real, r), (each, self._reactive_flow(), x)
        self.add(len(each), *rise, *drop, (each, self._feeds, span), upper=span)

    def count_operations(self) -> tuple[Positions, Floats]:
        """Return columns and weights whose sum is the number of operations."""
        graph, closed = self.graph, self.graph.closed
        self._opened, each = self._columns(int(closed.sum())), np.arange(closed.sum())
        for end in (graph.tail[closed], graph.head[closed]):
            terms = (
                (each, self._opened, 1),
                (each, self.used[closed], 1),
                (each, self.served[end], -1),
            )
            self.add(len(each), *terms, lower=0, upper=np.where(graph.required[end], 0, math.inf))
        columns = np.concatenate([self._opened, self.used[~closed], self.served])
        return columns, np.concatenate([np.ones(graph.edge_count), graph.fixed_cost])

    def point_of(self, forest: Flags) -> Floats:
        """Return a forest's integer columns; HiGHS works out the flows."""
        graph, point = self.graph, np.zeros(self.program.column_count)
        depth = graph.depths(forest)
        served = np.isfinite(depth)
        point[self._feeds] = np.tile(forest, 2) & (depth[self._start] < depth[self._end])
        point[self.served], point[self.used] = served, forest & served[graph.tail]
        if len(self._opened):
            point[self._opened] = ((served[graph.tail] | served[graph.head]) & ~forest)[
                graph.closed
            ]
        return point

    def require_feed(self, nodes: Flags) -> None:
        """Add subtour elimination rows: none of `nodes` is served unless an arc enters them."""
        entering = self._feeds[~nodes[self._start] & nodes[self._end]]
        for node in np.flatnonzero(nodes)[:20]:
            self.add(1, (0, entering, 1), (0, self.served[node], -1), lower=0)

    def forbid(self, edges: Flags, unless: Flags) -> None:
        """Add a no-good cut against the forests that use all of `edges` and none of `unless`."""
        self.add(1, (0, self.used[edges], 1), (0, self.used[unless], -1), upper=edges.sum() - 1)
