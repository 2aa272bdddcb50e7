"""The integer program of a forest: one arborescence for each source, and flows on their sum.

Giving each source its own copy of the arcs makes its capacity a knapsack row, which is far
stronger than a bound on a flow. The flows rule out loops that feed themselves, and carry the
ratings and voltages. Those two are relaxed, so the caller checks each forest and adds cuts.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.optim.highs import Program
from gridwright.problems.partition.bounds import common_step, rounded_down
from gridwright.problems.partition.graph import SLACK, SwitchGraph
from gridwright.problems.partition.reach import Reach
from gridwright.problems.partition.records import Tables

Term = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and coefficients, which broadcast together."""

TANGENTS = 12
# HiGHS mistakes amounts near its tolerances, so those below this share of the mean load count as 0.
NEGLIGIBLE = 1e-4


def _without_specks(graph: SwitchGraph) -> SwitchGraph:
    """Return a graph without negligible loads, in which every valid forest is still valid."""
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
    """`served` has a column for each node, and `used` one for each edge."""

    def __init__(self, graph: SwitchGraph, **options: Any) -> None:
        self._unit, graph = graph.mean_load, _without_specks(graph)
        self.graph, self.program = graph, Program(**options)
        self._capacity = rounded_down(graph.capacity, common_step(graph.load)) * (1 + 2 * SLACK)
        self._copies = copies = Reach(graph, self._capacity).copies()
        self._start = np.concatenate([graph.tail, graph.head])
        self._end = np.concatenate([graph.head, graph.tail])
        self.served = self._columns(graph.node_count, graph.required)
        self.used = self._columns(graph.edge_count)
        self._chosen = self._columns(len(copies.arc))
        self._edge = copies.arc % max(graph.edge_count, 1)
        self._grow_trees()
        self._hold_blocks_together()
        self._real = self._carry_real_power()
        self._reactive: Positions | None = None
        self._opened: Positions | None = None
        rated = np.flatnonzero(np.isfinite(graph.rating))
        if len(rated) and graph.reactive.any():
            lowest = -np.pi / 2 if (graph.reactive < 0).any() else 0.0
            for angle in np.linspace(lowest, np.pi / 2, TANGENTS):
                self.limit_apparent_power(rated, np.full(len(rated), angle))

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

    def _grow_trees(self) -> None:
        graph, copies, chosen = self.graph, self._copies, self._chosen
        nodes, edges, sources = graph.node_count, graph.edge_count, graph.source_count
        roots = copies.group_of_source * nodes + np.arange(sources)
        ends = [copies.group * nodes + end[copies.arc] for end in (self._start, self._end)]
        pairs, index = np.unique(np.concatenate([roots, *ends]), return_inverse=True)
        start, end = np.split(index[sources:], 2)
        node, group, each = pairs % nodes, pairs // nodes, np.arange(len(pairs))
        member, is_root = self._columns(len(pairs)), np.isin(pairs, roots)
        self._member, self._pairs = member, pairs
        # A member of a tree has one arc in, a node is in one tree, and an edge is used once.
        self.add(len(pairs), (each, member, 1), (end, chosen, -1), lower=is_root, upper=is_root)
        self.add(nodes, (node, member, 1), (np.arange(nodes), self.served, -1), lower=0, upper=0)
        self.add(
            edges, (self._edge, chosen, 1), (np.arange(edges), self.used, -1), lower=0, upper=0
        )
        # An arc leaves a member, and one that is not fed over the same edge.
        keys, each = copies.group * 2 * edges + copies.arc, np.arange(len(chosen))
        opposite = copies.group * 2 * edges + (copies.arc + edges) % max(2 * edges, 1)
        paired = np.isin(opposite, keys)
        back = chosen[np.searchsorted(keys, opposite[paired])]
        self.add(
            len(each),
            (each, chosen, 1),
            (each[paired], back, 1),
            (each, member[start], -1),
            upper=0,
        )
        capacity = np.bincount(copies.group_of_source, self._capacity) / self._unit
        self.add(len(capacity), (group, member, graph.load[node] / self._unit), upper=capacity)

    def _hold_blocks_together(self) -> None:
        fixed = self.graph.fixed
        each = np.arange(fixed.sum())
        for end in (self.graph.tail, self.graph.head):
            terms = (each, self.used[fixed], 1), (each, self.served[end[fixed]], -1)
            self.add(len(each), *terms, lower=0, upper=0)

    def _carry(self, demand: Floats, least: Floats | float, most: Floats) -> Positions:
        """Add a flow on each arc, between the limits of the chosen copy, that meets `demand`."""
        graph, arc, count = self.graph, self._copies.arc, len(self._start)
        flow = self._columns(count, -math.inf if (demand < 0).any() else 0, math.inf, integer=False)
        each, nodes = np.arange(count), np.arange(graph.node_count)
        self.add(count, (each, flow, -1), (arc, self._chosen, most / self._unit), lower=0)
        if (demand < 0).any():
            self.add(count, (each, flow, -1), (arc, self._chosen, least / self._unit), upper=0)
        free = np.where(nodes < graph.source_count, math.inf, 0.0)
        balance = (self._end, flow, 1), (self._start, flow, -1)
        drawn = nodes, self.served, -demand / self._unit
        self.add(len(nodes), *balance, drawn, lower=-free, upper=free)
        return flow

    def _carry_real_power(self) -> Positions:
        graph, room = self.graph, self._copies.room
        # A full source leaves a trace of room, on which HiGHS's presolve cuts off valid forests.
        flow = self._carry(graph.load, 0.0, np.where(room < NEGLIGIBLE * self._unit, 0.0, room))
        out = np.flatnonzero(self._start < graph.source_count)
        spare = (self._capacity - graph.load[: graph.source_count]) / self._unit
        self.add(graph.source_count, (self._start[out], flow[out], 1), upper=spare)
        return flow

    def _reactive_flow(self) -> Positions:
        if self._reactive is None:
            demand, rating = self.graph.reactive, self.graph.rating[self._edge]
            least = np.maximum(demand[demand < 0].sum(), -rating)
            self._reactive = self._carry(
                demand, least, np.minimum(demand[demand > 0].sum(), rating)
            )
        return self._reactive

    def limit_apparent_power(self, edges: Positions, angles: Floats) -> None:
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
            self.limit_apparent_power(over, np.arctan2(q, p)[over])

    def limit_voltage_drop(self, tables: Tables) -> None:
        """Bound the squared voltages by the lossless branch-flow equations.

        On monotone tables these overestimate every voltage, so they cut off no valid forest.
        """
        graph, count = self.graph, len(self._start)
        held = tables.nodes["setpoint"][: graph.source_count] ** 2
        span = held.max() - tables.low**2
        highest = np.append(held, np.full(graph.node_count - len(held), held.max()))
        square = self._columns(graph.node_count, tables.low**2, highest, integer=False)
        each = np.arange(count)
        r, x = (2 * self._unit * np.tile(tables.edges[name], 2) for name in "rx")
        self.add(
            count,
            (each, square[self._end], 1),
            (each, square[self._start], -1),
            (each, self._real, r),
            (each, self._reactive_flow(), x),
            (self._copies.arc, self._chosen, span),
            upper=span,
        )

    def count_operations(self) -> tuple[Positions, Floats]:
        """Return columns and weights whose sum is the number of operations."""
        graph, closed = self.graph, self.graph.closed
        opened, each = self._columns(int(closed.sum())), np.arange(closed.sum())
        self._opened = opened
        for end in (graph.tail, graph.head):
            terms = (each, opened, 1), (each, self.used[closed], 1)
            settled = np.where(graph.required[end[closed]], 0, math.inf)
            self.add(
                len(each), *terms, (each, self.served[end[closed]], -1), lower=0, upper=settled
            )
        columns = np.concatenate([opened, self.used[~closed], self.served])
        return columns, np.concatenate([np.ones(graph.edge_count), graph.toll])

    def point_of(self, forest: Flags) -> Floats:
        """Return a forest's integer columns; HiGHS works out the flows."""
        graph, copies, point = self.graph, self._copies, np.zeros(self.program.column_count)
        sources, ends = np.arange(graph.source_count), (graph.tail[forest], graph.head[forest])
        joined = coo_array((np.ones(len(ends[0])), ends), shape=(graph.node_count,) * 2).tocsr()
        _, parent, owner = dijkstra(joined, False, sources, return_predecessors=True, min_only=True)
        served = owner >= 0
        group = np.where(served, copies.group_of_source[owner * served], -1)
        start, end = self._start[copies.arc], self._end[copies.arc]
        outward = forest[self._edge] & (parent[end] == start)
        point[self._chosen] = outward & (group[end] == copies.group)
        pair_group, pair_node = np.divmod(self._pairs, graph.node_count)
        point[self._member] = group[pair_node] == pair_group
        point[self.served], point[self.used] = served, forest & served[graph.tail]
        if self._opened is not None:
            touched = served[graph.tail] | served[graph.head]
            point[self._opened] = (touched & ~forest)[graph.closed]
        return point

    def require_feed(self, nodes: Flags) -> None:
        """Cut off a loop that feeds itself: none of `nodes` is served unless an arc enters them."""
        arc = self._copies.arc
        entering = self._chosen[~nodes[self._start[arc]] & nodes[self._end[arc]]]
        for node in np.flatnonzero(nodes)[:20]:
            self.add(1, (0, entering, 1), (0, self.served[node], -1), lower=0)

    def forbid(self, edges: Flags, unless: Flags) -> None:
        """Cut off the forests that use all of `edges` and none of `unless`."""
        self.add(1, (0, self.used[edges], 1), (0, self.used[unless], -1), upper=edges.sum() - 1)
