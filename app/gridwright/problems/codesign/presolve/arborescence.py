"""A plan as a Steiner arborescence, a tree directed away from an artificial root."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gridwright.domains.observability.covering import FULL, HALF, CoveringRows
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.codesign.presolve.covering import CoveringPool
from gridwright.problems.codesign.presolve.graph import Costs, Graph, build_graph
from gridwright.problems.codesign.presolve.reductions import dominators, unavoidable


class Arborescence:
    """The columns of every bound: one for each arc, then for each PMU, then for each switch.

    The root has an arc to each of `entries`, and a plan uses one of them. The only entry is a
    terminal if one is known. Otherwise the entries are the members of the shortest covering row.
    """

    def __init__(self, graph: Graph, pool: CoveringPool, terminals: Flags) -> None:
        self.root, self.edge_count = len(terminals), len(graph.tail) // 2
        self._undirected, self._pool = graph, pool
        self.terminals = terminals
        """The buses of every tree."""
        if not terminals.any():
            self._enter_at(pool.shortest_row())
        if self.terminals.any():
            best_connected = np.where(self.terminals, np.diff(graph.start), -1).argmax()
            self._enter_at(np.array([best_connected]))
        arcs, buses = len(self.graph.tail), self.root + 1
        self.width = arcs + 2 * buses
        self.pmus, self.switches = slice(arcs, arcs + buses), slice(arcs + buses, self.width)

    def _enter_at(self, entries: Positions) -> None:
        self.entries = entries
        from_root = np.column_stack([np.full(len(entries), self.root), entries])
        ends = np.concatenate([self._undirected.tail.reshape(-1, 2), from_root])
        self.graph = build_graph(self.root + 1, ends)
        self._above, self._rank = dominators(self.graph, self.root)
        self.terminals = unavoidable(self._above, self._rank, self._pool.incidence, self.terminals)

    def column_costs(self, costs: Costs) -> Floats:
        """Return each column's cost. An arc pays for the switch that it enters."""
        arcs = np.repeat(np.append(costs.edge, np.zeros(len(self.entries))), 2)
        arcs += np.append(costs.switch, 0.0)[self.graph.head]
        return np.concatenate([arcs, costs.pmu, np.zeros(self.root + 2)])

    @cached_property
    def usable(self) -> Flags:
        """False on a column that no plan uses, such as an arc back through a cut vertex."""
        tail, head = self.graph.tail, self.graph.head
        arcs = (head != self.root) & (head != self._above[tail])
        return np.concatenate([arcs, self._pool.candidate, [False], self._rank > 0])

    @cached_property
    def origin(self) -> Positions:
        """The bus that must be in the tree for each column to be used."""
        return np.concatenate([self.graph.tail, np.tile(np.arange(self.root + 1), 2)])

    def cheapest_paths(self, cost: Floats) -> Floats:
        """Return for each column the least cost of a path through it, from the root to a leaf.

        A leaf is a terminal or a PMU. A column that must not be used costs infinity.
        """
        tail, head, end = self.graph.tail, self.graph.head, self.root + 1
        step = cost[: len(tail)] + cost[self.switches][head]
        last = np.where(np.append(self.terminals, False), 0.0, cost[self.pmus])
        ends = np.append(tail, np.arange(end)), np.append(head, np.full(end, end))
        links = csr_array((np.append(step, last), ends), shape=(end + 1, end + 1))
        before, after = dijkstra(links, indices=self.root)[:end], dijkstra(links.T, indices=end)
        through_arcs = before[tail] + step + after[head]
        return np.concatenate([through_arcs, before + cost[self.pmus], before + after[:end]])

    def bus_targets(self, buses: Positions) -> CoveringRows:
        """Return each bus's switch as a *target*: a set of columns that the root must reach."""
        starts, weights = np.arange(len(buses) + 1), np.full(len(buses), FULL)
        return CoveringRows(starts, self.switches.start + buses, weights, self.width)

    def row_targets(self, merit: Floats) -> CoveringRows:
        """Return the covering rows as targets: sets of PMU columns of which every plan uses one.

        That still holds without any one member of weight `HALF`. Leaving out the one of most
        `merit`, and in turn the next, gives the two targets that are hardest to reach.
        """
        rows = self._pool.rows
        rows = replace(rows, columns=self.pmus.start + rows.columns, width=self.width)
        halves = np.flatnonzero(rows.weights == HALF)
        if not len(halves):
            return rows
        halves = halves[np.lexsort((-merit[rows.columns[halves]], rows.row_of[halves]))]
        best = np.flatnonzero(np.diff(rows.row_of[halves], prepend=-1))
        first, second = np.ones((2, len(rows.columns)), dtype=np.bool_)
        first[halves[best]] = second[halves[best + 1]] = False
        return rows.keep_entries(first).join(rows.keep_entries(second).select(rows.rhs > 1))
