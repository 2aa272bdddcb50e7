"""A simplex method for the small, dense and degenerate programs of the tree's nodes.

There a whole tableau is several times quicker than sparse factors, and a copy of it is all that
strong branching needs. No bound rests on its accuracy: see `relaxation`.
"""

from copy import copy

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.problems.network.exact.kernels import tableau as kernels
from gridwright.problems.network.exact.params import PARAMS
from gridwright.problems.network.graph import Flags, Floats, Ints

ITERATIONS_PER_CALL, MOST_CALLS = 500, 20
# The method needs two bounds on each row, and no optimum comes near this one.
MOST_ACTIVITY = 1e4
PRIMAL_ERROR, DUAL_ERROR = 1e-7, 1e-4


class DenseSimplex:
    """Minimises `cost @ x` with `rows @ x ≥ rhs`. The variables are x, and then the rows' sums."""

    def __init__(self) -> None:
        self._rows, self._matrix = np.zeros((2, 0, 0))
        self._basic, self._nonbasic = np.zeros((2, 0), np.int64)
        self._variables = np.zeros((4, 0))
        """Each one's cost, lower bound, upper bound and value."""

    @property
    def basis(self) -> Flags:
        """Flags the basic variables."""
        flags = np.ones(self._variables.shape[1], np.bool_)
        flags[self._nonbasic] = False
        return flags

    def install(self, basis: Flags) -> None:
        """Build the tableau afresh, for a basis."""
        height, width = self._rows.shape
        self._matrix = self._rows.copy()
        self._basic, self._nonbasic = width + np.arange(height), np.arange(width)
        kernels.install(self._tableau(), basis)

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, block: Floats) -> None:
        width, count = self._rows.shape[1], len(cost)
        entries = np.vstack([np.zeros((width, count)), block])
        tight = np.flatnonzero(self._nonbasic >= width)
        added = entries[self._basic].T.copy()
        _add_product(added, -entries[self._nonbasic[tight]].T, self._matrix[:, tight].T)
        self._rows, self._matrix = np.hstack([self._rows, block]), _beside(self._matrix, added.T)
        parts = self._variables[:, :width], [cost, lower, upper, lower], self._variables[:, width:]
        self._variables = np.concatenate(parts, axis=1)
        for variables in (self._basic, self._nonbasic):
            variables[variables >= width] += count
        self._nonbasic = np.append(self._nonbasic, width + np.arange(count))

    def add_rows(self, block: Floats, rhs: Floats) -> None:
        count, first = len(rhs), self._variables.shape[1]
        entries = np.hstack([block, np.zeros((count, len(self._rows)))])
        added = entries.take(self._nonbasic, axis=1)
        _add_product(added, entries.take(self._basic, axis=1), self._matrix)
        self._rows, self._matrix = np.vstack([self._rows, block]), np.vstack([self._matrix, added])
        variables = [np.zeros(count), rhs, rhs + MOST_ACTIVITY, rhs]
        self._variables = np.hstack([self._variables, variables])
        self._basic = np.append(self._basic, first + np.arange(count))

    def remove(self, columns: Flags, rows: Flags) -> tuple[Flags, Flags]:
        """Remove those of the flagged columns and rows that leave the basis whole; return them."""
        basis, width = self.basis, len(columns)
        columns, rows = columns & ~basis[:width], rows & basis[width:]
        kept = ~np.append(columns, rows)
        down, across, number = kept[self._basic], kept[self._nonbasic], np.cumsum(kept) - 1
        self._matrix, self._rows = self._matrix[down], self._rows[~rows]
        if columns.any():
            self._matrix = self._matrix.compress(across, axis=1)
            self._rows = self._rows.compress(~columns, axis=1)
        self._basic, self._nonbasic = number[self._basic[down]], number[self._nonbasic[across]]
        self._variables = self._variables.compress(kept, axis=1)
        return columns, rows

    def set_bounds(self, columns: Ints, lower: Flags, upper: Flags) -> None:
        self._variables[1:3, columns] = lower, upper

    def resolve(
        self, deadline: Deadline, cutoff: float
    ) -> tuple[float, Floats, Floats, Floats] | None:
        """Return the objective, values, reduced costs and duals, or None for time or trouble.

        Once the objective has passed `cutoff`, the values need not be feasible.
        """
        width = self._rows.shape[1]
        for _ in range(MOST_CALLS):
            tableau = self._tableau()
            ending, objective = kernels.iterate(tableau, ITERATIONS_PER_CALL, cutoff)
            if ending in (kernels.OPTIMAL, kernels.CUT_OFF):
                reduced = np.zeros(len(tableau.value))
                reduced[self._nonbasic] = tableau.reduced
                if self._is_accurate(reduced):
                    values, duals = tableau.value[:width], reduced[width:]
                    values = np.where(values > kernels.PRIMAL_TOLERANCE, values, 0.0)
                    return objective, values, reduced[:width], np.where(duals > 1e-7, duals, 0.0)
            if deadline.spent:
                break
            if ending != kernels.UNFINISHED:
                self.install(self.basis)
        return None

    def try_fixing(self, columns: Ints, value: int, cutoff: float) -> float:
        """Return the objective after a few iterations with some free columns fixed."""
        trial = copy(self)
        trial._matrix, trial._variables = self._matrix.copy(), self._variables.copy()
        trial._variables[1:3, columns] = value
        return trial._probe(cutoff)

    def try_row(self, block: Floats, rhs: Floats, cutoff: float) -> float:
        """Return the objective after a few iterations with one more row."""
        trial = copy(self)
        trial.add_rows(block, rhs)  # This makes a new matrix and new variables.
        return trial._probe(cutoff)

    def _probe(self, cutoff: float) -> float:
        self._basic, self._nonbasic = self._basic.copy(), self._nonbasic.copy()
        return kernels.iterate(self._tableau(), PARAMS.strong_iterations, cutoff)[1]

    def _tableau(self) -> kernels.Tableau:
        height, width = self._matrix.shape
        work = np.zeros(width), np.empty(height), np.empty(width), np.empty(width, np.int64)
        cost, lower, upper, value = self._variables
        parts = self._matrix, self._basic, self._nonbasic, cost, lower, upper, value
        return kernels.Tableau(*parts, *work)

    def _is_accurate(self, reduced: Floats) -> bool:
        """Say whether the values and the reduced costs fit the rows as they were given."""
        (cost, _, _, value), width = self._variables, self._rows.shape[1]
        primal = np.einsum("ij,j", self._rows, value[:width]) - value[width:]
        dual = (reduced - cost)[None, :width]
        _add_product(dual, reduced[None, width:], self._rows)
        allowed = DUAL_ERROR + 1e-10 * np.abs(reduced[width:]).max(initial=0)
        return bool((np.abs(primal) < PRIMAL_ERROR).all() and (np.abs(dual[:, 1:]) < allowed).all())


def _beside(left: Floats, right: Floats) -> Floats:
    return np.ascontiguousarray(np.hstack([left, right]))


def _add_product(total: Floats, sparse: Floats, dense: Floats) -> None:
    kernels.add_product(total, np.ascontiguousarray(sparse), np.ascontiguousarray(dense))
