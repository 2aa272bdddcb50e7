"""The directed cut relaxation, as a cut pool whose binding rows are in the program.

It is `model.py`'s program on the reduced graph, with flow-balance rows and reduced-cost fixing.
Reference: Koch and Martin, "Solving Steiner tree problems in graphs to optimality" (1998).
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Floats, Positions
from gridwright.optim.first_order import BoxedProgram
from gridwright.optim.scaling import scale_for
from gridwright.problems.codesign.exact.cuts import violated_cuts, zero_half_cuts
from gridwright.problems.codesign.heuristic.search import LocalSearch


class Relaxation:
    """Holds an optimal plan, unless the incumbent is one. Later cuts leave out fixed columns."""

    def __init__(self, search: LocalSearch) -> None:
        self.search, self._pool = search, search.reduced.pool
        tree = self.tree = search.reduced.arborescence
        self.lower, self.upper = np.zeros(tree.width), tree.usable.astype(np.float64)
        self.lower[tree.switches][: tree.root] = tree.terminals
        self.rescale()
        self._random = np.random.default_rng(0)
        self._salt = self._random.random(tree.width)
        self.rows, self.limit = self._degree_equations()
        """The pool: `rows @ x >= limit`, but for the equations, which come first."""
        self._equations, self._hashes = len(self.limit), np.zeros(len(self.limit))
        self.active: Positions = np.arange(self._equations)
        """The rows of the pool that are in the program, in its order."""
        self._covering_rows = 0
        listed = vstack(self._listed_rows(), format="csr")
        self.add(listed, np.zeros(listed.shape[0]))
        self._add_covering_rows()

    def rescale(self) -> None:
        """Scale the costs for the incumbent, and fix the columns that alone cost more."""
        cost = self.tree.column_costs(self.search.reduced.costs)
        self.upper[cost > self.search.value] = 0.0
        self.unit = scale_for(cost * self.upper, self.search.value).unit
        self.cost: Floats = cost * self.upper / self.unit

    @property
    def cutoff(self) -> float:
        return self.search.cutoff / self.unit

    @property
    def free_columns(self) -> int:
        return int(np.count_nonzero(self.upper > self.lower))

    def program(self) -> BoxedProgram:
        rows = self.rows[self.active], self.limit[self.active], self.active < self._equations
        return BoxedProgram(self.cost, self.lower, self.upper, *rows)

    def add(self, rows: Any, limit: Floats) -> Positions:
        """Put the rows `rows @ x >= limit` in the pool, and return which of them were new."""
        hashes = rows @ self._salt + limit
        new = np.sort(np.unique(hashes, return_index=True)[1])
        new = new[~np.isin(hashes[new], self._hashes)]
        if len(new):
            self.rows = vstack([self.rows, rows[new]], format="csr")
            self.limit = np.append(self.limit, limit[new])
            self._hashes = np.append(self._hashes, hashes[new])
        return new

    def separate(self, point: Floats, violation: float, deadline: Deadline) -> Positions:
        """Look for forts and cuts, and return the inactive rows that `point` violates."""
        pmus = point[self.tree.pmus][:-1]
        self._pool.separate(pmus > violation)
        if ((pmus > violation) & (pmus < 1 - violation)).any():
            self._pool.separate(pmus > self._random.uniform(0.3, 0.9, len(pmus)))
        self._add_covering_rows()
        self.add(*violated_cuts(self.tree, point, self.upper > 0, violation, deadline))
        violated = self.rows @ point - self.limit < -violation / 2
        violated[self.active] = False
        return np.flatnonzero(violated)

    def add_zero_half_cuts(self, point: Floats, deadline: Deadline) -> None:
        """Put cuts that `point` violates in the pool."""
        rows = self.rows[self.active].multiply(self.upper).tocsr()
        rows.eliminate_zeros()
        self.add(*zero_half_cuts(rows, self.limit[self.active], point, self._random, deadline))

    def use_duals(self, program: BoxedProgram, duals: Floats) -> float:
        """Report and return the Lagrangian bound, and fix columns by their reduced costs."""
        bound, reduced = self.lagrangian(program, duals)
        self.search.tighten(bound * self.unit)
        gap, free = self.cutoff - bound, self.upper > self.lower
        tolls = np.where(self.upper > 0, np.maximum(reduced, 0.0) * free, np.inf)
        self.upper[free & (self.tree.cheapest_paths(tolls) > gap)] = 0.0
        self.lower[(-reduced > gap) & (self.upper == 1)] = 1.0
        return bound

    def lagrangian(self, program: BoxedProgram, duals: Floats) -> tuple[float, Floats]:
        """Return the bound and the reduced costs, with the best duals for the degree equations.

        Those give the cheapest arc into each bus the reduced cost 0.
        """
        graph, duals = self.tree.graph, duals.copy()
        arcs, least = np.flatnonzero(self.upper[: len(graph.tail)]), np.full(self.tree.root, np.inf)
        np.minimum.at(least, graph.head[arcs], program.bound(duals)[1][arcs])
        duals[: len(least)] += np.where(np.isfinite(least), least, 0.0)
        return program.bound(duals)

    def round(self, point: Floats) -> None:
        """Have the local search build a plan from a point."""
        arcs = point[: 2 * self.tree.edge_count]
        self.search.round(point[self.tree.pmus][:-1], arcs[0::2] + arcs[1::2])

    def _add_covering_rows(self) -> None:
        known, self._covering_rows = self._covering_rows, len(self._pool.rows)
        if known < self._covering_rows:
            rows = self._pool.rows.take(np.arange(known, self._covering_rows))
            rows = replace(rows, columns=self.tree.pmus.start + rows.columns, width=self.tree.width)
            self.add(rows.matrix, rows.rhs.astype(np.float64))

    def _degree_equations(self) -> tuple[Any, Floats]:
        """One arc enters each bus of the tree, and one leaves the root."""
        tree, tail = self.tree, self.tree.graph.tail
        buses, arcs = np.arange(tree.root), np.flatnonzero(self.upper[: len(tail)])
        first = arcs[tail[arcs] == tree.root]
        entering = (tree.graph.head[arcs], arcs, 1), (buses, tree.switches.start + buses, -1)
        rows = self._matrix(tree.root + 1, *entering, (tail[first], first, 1))
        return rows, np.append(np.zeros(tree.root), 1.0)

    def _listed_rows(self) -> list[Any]:
        """Return the inequalities that need no separation, as rows that must not be negative."""
        tree, tail = self.tree, self.tree.graph.tail
        size, pmu, switch = tree.root, tree.pmus.start, tree.switches.start
        buses, arcs = np.arange(size), np.arange(2 * tree.edge_count)
        free, onward = buses[~tree.terminals], arcs[~tree.terminals[tail[arcs]]]
        pmu_has_switch = (buses, switch + buses, 1), (buses, pmu + buses, -1)
        leaf_has_pmu = (tail[onward], onward, 1), (free, pmu + free, 1), (free, switch + free, -1)
        edge_has_switch = (arcs, switch + tail[arcs], 1), (arcs, arcs, -1), (arcs, arcs ^ 1, -1)
        blocks = [self._matrix(size, *pmu_has_switch), self._matrix(size, *leaf_has_pmu)]
        blocks.append(self._matrix(len(arcs), *edge_has_switch))
        if not tree.terminals.any():
            # Symmetry breaking: the root's arc enters the first entry that has a PMU, so each tree
            # has one representation. The order is dense, so it binds only the first 30 entries.
            rows, pmus = np.arange(len(tree.entries)), pmu + tree.entries
            arcs, few = 2 * (tree.edge_count + rows), rows[:30]
            later, earlier = np.tril_indices(len(few))
            blocks.append(self._matrix(len(rows), (rows, pmus, 1), (rows, arcs, -1)))
            blocks.append(self._matrix(len(few), (later, arcs[earlier], 1), (few, pmus[few], -1)))
        return blocks

    def _matrix(self, height: int, *terms: tuple[Positions, Positions, int]) -> Any:
        """Return the matrix with each term's coefficient at its rows and columns."""
        rows, columns, signs = zip(*terms, strict=True)
        values = np.repeat(np.array(signs, dtype=np.float64), [len(part) for part in rows])
        where = np.concatenate(rows), np.concatenate(columns)
        return csr_array((values, where), shape=(height, self.tree.width))
