"""The directed-cut relaxation: a pool of rows, of which the binding ones are in the program."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.optim.first_order import BoxedProgram
from gridwright.problems.codesign.exact.cuts import violated_cuts
from gridwright.problems.codesign.heuristic.search import Search

# HiGHS's tolerances are absolute, so the best plan is scaled to this cost.
SCALED_COST = 1e6
# Taken off every scaled bound, for the rounding of its sums.
ALLOWANCE = 1e-5
ORDERED_ENTRIES = 30


class Relaxation:
    """Holds every plan that is better than the search's best, if some optimal plan is.

    A column that no such plan uses is closed for good, and later cuts leave it out.
    """

    def __init__(self, search: Search) -> None:
        self.search, self.design = search, search.design
        rooted = self.rooted = self.design.rooted
        self.width = len(rooted.cost)
        self.upper = rooted.usable.astype(np.float64)
        self.rescale()
        self.lower = np.zeros(self.width)
        self.lower[rooted.buses][: rooted.root] = rooted.needed
        self._random = np.random.default_rng(0)
        self._salt = self._random.random(self.width)
        self._rows, self._limit = self._tree_equations()
        self._equations = len(self._limit)
        self._keys = np.zeros(self._equations)
        self.active: Positions = np.arange(self._equations)
        """The rows of the pool that are in the program, in its order; the equations come first."""
        self._covered = 0
        self.add(*self._local_rows())
        self._add_new_groups()

    def rescale(self) -> None:
        """Measure costs against the best plan, and close the columns that alone cost more."""
        self._reference = self.search.best.cost
        self.upper[self.rooted.cost > self._reference] = 0.0
        self.cost: Floats = self.scaled(self.rooted.cost * self.upper)

    def scaled(self, cost: Any) -> Any:
        return cost / self._reference * SCALED_COST

    def report(self, bound: float) -> None:
        """Pass a scaled bound on to the search."""
        self.search.raise_bound((bound - ALLOWANCE) / SCALED_COST * self._reference)

    @property
    def free_columns(self) -> int:
        return int(np.count_nonzero(self.upper > self.lower))

    def program(self, rows: Positions | None = None) -> BoxedProgram:
        rows = self.active if rows is None else rows
        matrix, equal = self._rows[rows], rows < self._equations
        return BoxedProgram(self.cost, self.lower, self.upper, matrix, self._limit[rows], equal)

    def add(self, rows: Any, limit: Floats) -> Positions:
        """Put the rows `rows @ x >= limit` in the pool, and return which of them were new."""
        keys = rows @ self._salt + limit
        new = np.sort(np.unique(keys, return_index=True)[1])
        new = new[~np.isin(keys[new], self._keys)]
        if len(new):
            self._rows = vstack([self._rows, rows[new]], format="csr")
            self._limit = np.append(self._limit, limit[new])
            self._keys = np.append(self._keys, keys[new])
        return new

    @property
    def size(self) -> int:
        return len(self._limit)

    def activate(self, rows: Positions) -> None:
        self.active = np.append(self.active, rows)

    def retire(self, idle: Flags) -> Flags:
        """Take the `idle` rows out of the program, but for the equations; return those kept."""
        kept = ~idle | (self.active < self._equations)
        self.active = self.active[kept]
        return kept

    def slack(self, point: Floats) -> Floats:
        """Return how far `point` is above the limit of each row of the pool."""
        slack: Floats = self._rows @ point - self._limit
        return slack

    def separate(self, point: Floats, tolerance: float, deadline: Deadline) -> Positions:
        """Look for forts and cuts, and return the rows outside the program that `point` misses."""
        needs, pmus = self.design.needs, point[self.rooted.pmus][:-1]
        needs.learn(pmus > tolerance)
        if ((pmus > tolerance) & (pmus < 1 - tolerance)).any():
            needs.learn(pmus > self._random.uniform(0.3, 0.9, len(pmus)))
        self._add_new_groups()
        self.add(
            *violated_cuts(self.rooted, needs.rows, point, self.upper > 0, tolerance, deadline)
        )
        missed = self.slack(point) < -tolerance / 2
        missed[self.active] = False
        return np.flatnonzero(missed)

    def prove(self, program: BoxedProgram, duals: Floats) -> float:
        """Report and return the bound of any duals, and fix what it settles for better plans."""
        bound, reduced = program.bound(duals)
        self.report(bound)
        settled = bound + np.abs(reduced) > self.cutoff + ALLOWANCE
        self.upper[settled & (reduced > 0) & (self.lower == 0)] = 0.0
        self.lower[settled & (reduced < 0) & (self.upper == 1)] = 1.0
        return bound

    @property
    def cutoff(self) -> float:
        return float(self.scaled(self.design.cutoff(self.search.best.cost)))

    def round(self, point: Floats) -> None:
        """Have the search build a plan along a point."""
        arcs = point[: 2 * self.rooted.edge_count]
        self.search.follow(point[self.rooted.pmus][:-1], arcs[0::2] + arcs[1::2])

    def _add_new_groups(self) -> None:
        rows = self.design.needs.rows
        if len(rows) > self._covered:
            rows, self._covered = rows.select(np.arange(len(rows)) >= self._covered), len(rows)
            columns = self.rooted.pmus.start + rows.matrix.indices
            matrix = csr_array((rows.matrix.data, columns, rows.starts), (len(rows), self.width))
            self.add(matrix, rows.rhs.astype(np.float64))

    def _tree_equations(self) -> tuple[Any, Floats]:
        """One arc enters each bus of the tree, and one leaves the root."""
        rooted, tail = self.rooted, self.rooted.graph.tail
        buses, arcs = np.arange(rooted.root), np.flatnonzero(self.upper[: len(tail)])
        first = arcs[tail[arcs] == rooted.root]
        rows = self._matrix(
            rooted.root + 1,
            (rooted.graph.head[arcs], arcs, 1),
            (buses, rooted.buses.start + buses, -1),
            (tail[first], first, 1),
        )
        return rows, np.append(np.zeros(rooted.root), 1.0)

    def _local_rows(self) -> tuple[Any, Floats]:
        rooted, tail = self.rooted, self.rooted.graph.tail
        size, pmu, bus = rooted.root, rooted.pmus.start, rooted.buses.start
        buses, arcs = np.arange(size), np.arange(2 * rooted.edge_count)
        free, inner = buses[~rooted.needed], arcs[~rooted.needed[tail[arcs]]]
        on_tree = (buses, bus + buses, 1), (buses, pmu + buses, -1)
        no_dead_end = (tail[inner], inner, 1), (free, pmu + free, 1), (free, bus + free, -1)
        one_way = (arcs, bus + tail[arcs], 1), (arcs, arcs, -1), (arcs, arcs ^ 1, -1)
        blocks = [self._matrix(size, *on_tree), self._matrix(size, *no_dead_end)]
        blocks.append(self._matrix(len(arcs), *one_way))
        limit = np.zeros(2 * size + len(arcs))
        if not rooted.needed.any():
            blocks.append(self._first_pmu_is_entry())
            limit = np.concatenate([limit, np.zeros(blocks[-1].shape[0])])
        return vstack(blocks, format="csr"), limit

    def _first_pmu_is_entry(self) -> Any:
        """The root's arc goes to a member with a PMU, and to the first such: no plan is twice."""
        rooted = self.rooted
        count = len(rooted.entries)
        rows, pmus = np.arange(count), rooted.pmus.start + rooted.entries
        arcs = 2 * (rooted.edge_count + rows)
        later, earlier = np.tril_indices(min(count, ORDERED_ENTRIES))
        few = rows[:ORDERED_ENTRIES]
        has_pmu = (rows, pmus, 1), (rows, arcs, -1)
        is_first = (count + later, arcs[earlier], 1), (count + few, pmus[few], -1)
        return self._matrix(count + len(few), *has_pmu, *is_first)

    def _matrix(self, height: int, *terms: tuple[Positions, Positions, int]) -> Any:
        """Return the matrix with each term's coefficient at its rows and columns."""
        rows, columns, signs = zip(*terms, strict=True)
        values = np.repeat(np.array(signs, dtype=np.float64), [len(part) for part in rows])
        where = np.concatenate(rows), np.concatenate(columns)
        return csr_array((values, where), shape=(height, self.width))
