"""A plan as an arborescence from an added root: the columns that all the bounds work on."""

from functools import cached_property

import numpy as np

from gridwright.domains.observability.covering import FULL, HALF, CoveringRows
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.codesign.presolve.graph import Groups, Prices, build_graph, keep_entries
from gridwright.problems.codesign.presolve.reductions import dominators, unavoidable


class Rooted:
    """One column for each arc, then for each bus's PMU, then for each bus being in the tree.

    The root has an arc to each of `entries`, and a plan uses one. That is a bus that every plan
    holds if one is known, and otherwise a member of the smallest group that has a PMU. An arc
    carries the cost of the switch that it enters. There is a pinned bus or a group.
    """

    def __init__(
        self, ends: Positions, prices: Prices, groups: Groups, pinned: Flags, candidate: Flags
    ) -> None:
        self.root = len(pinned)
        self.edge_count = len(ends)
        self._prices, self._candidate = prices, candidate
        self.needed = pinned
        """The buses that every plan holds."""
        if not pinned.any():
            g = np.diff(groups.start).argmin()
            self._enter_at(groups.member[groups.start[g] : groups.start[g + 1]], ends, groups)
        if self.needed.any():
            degree = np.bincount(ends.ravel(), minlength=self.root)
            self._enter_at(np.array([np.where(self.needed, degree, -1).argmax()]), ends, groups)
        arcs, buses = len(self.graph.tail), self.root + 1
        self.pmus = slice(arcs, arcs + buses)
        self.buses = slice(arcs + buses, arcs + 2 * buses)

    def _enter_at(self, entries: Positions, ends: Positions, groups: Groups) -> None:
        self.entries = entries
        from_root = np.column_stack([np.full(len(entries), self.root), entries])
        self.graph = build_graph(self.root + 1, np.concatenate([ends, from_root]))
        self._above, self._rank = dominators(self.graph, self.root)
        self.needed = unavoidable(self._above, self._rank, groups, self.needed)

    @cached_property
    def cost(self) -> Floats:
        edge, pmu, switch = self._prices
        arcs = np.repeat(np.append(edge, np.zeros(len(self.entries))), 2)
        arcs += np.append(switch, 0.0)[self.graph.head]
        return np.concatenate([arcs, pmu, np.zeros(self.root + 2)])

    @cached_property
    def usable(self) -> Flags:
        """False on a column that no plan uses, such as an arc back through a cut vertex."""
        tail, head = self.graph.tail, self.graph.head
        arcs = (head != self.root) & (head != self._above[tail])
        return np.concatenate([arcs, self._candidate, [False], self._rank > 0])

    @cached_property
    def origin(self) -> Positions:
        """The bus that must be in the tree for each column to be used."""
        return np.concatenate([self.graph.tail, np.tile(np.arange(self.root + 1), 2)])

    def bus_targets(self, buses: Positions) -> CoveringRows:
        """Return one row of one column for each bus."""
        weights = np.full(len(buses), FULL)
        return CoveringRows(
            np.arange(len(buses) + 1), self.buses.start + buses, weights, len(self.cost)
        )

    def group_targets(self, rows: CoveringRows, merit: Floats) -> CoveringRows:
        """Return sets of PMU columns of which every plan uses one.

        A member that needs a partner can be left out of its group. Leaving out the one of most
        `merit`, and in turn the next, gives the two sets that are hardest to reach.
        """
        shifted = CoveringRows(
            rows.starts, self.pmus.start + rows.columns, rows.weights, len(self.cost)
        )
        halves = np.flatnonzero(rows.weights == HALF)
        if not len(halves):
            return shifted
        halves = halves[np.lexsort((-merit[shifted.columns[halves]], rows.row_of[halves]))]
        best = np.flatnonzero(np.diff(rows.row_of[halves], prepend=-1))
        first, second = np.ones((2, len(rows.columns)), dtype=np.bool_)
        first[halves[best]] = second[halves[best + 1]] = False
        return keep_entries(shifted, first).join(keep_entries(shifted, second).select(rows.rhs > 1))
