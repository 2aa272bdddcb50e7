"""HiGHS's simplex method for thousands of small re-solves.

`optim.highs.Program` checks its matrices and calls back into Python at every iteration, which
here would take longer than the solves.
"""

import math

import highspy
import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.optim.highs import Program
from gridwright.problems.network.exact.params import PARAMS
from gridwright.problems.network.graph import Flags, Floats, Ints

ITERATIONS_PER_CALL = 1_000
_Status = highspy.HighsModelStatus


class Simplex:
    """Minimises over rows `≥ rhs`. It starts with one column in [0, 1], of cost `penalty`."""

    def __init__(self, penalty: float) -> None:
        devex = 1
        program = Program(
            presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=devex
        )
        program.add_columns([penalty], integer=False)
        self._highs, self.delete_rows = program.highs, program.delete_rows

    def add_columns(
        self, cost: Floats, lower: Flags, upper: Flags, row: Ints, column: Ints, value: Floats
    ) -> None:
        entries = _packed(len(cost), column, row, value)
        self._highs.addCols(len(cost), cost, lower.astype(float), upper.astype(float), *entries)

    def add_rows(self, rhs: Floats, row: Ints, column: Ints, value: Floats) -> None:
        entries = _packed(len(rhs), row, column, value)
        self._highs.addRows(len(rhs), rhs, np.full(len(rhs), math.inf), *entries)

    def set_bounds(self, columns: Ints, lower: Flags, upper: Flags) -> None:
        limits = lower.astype(float), upper.astype(float)
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), *limits)

    def solve(self, deadline: Deadline) -> tuple[float, Floats, Floats, Floats] | None:
        """Return the objective, values, reduced costs and duals, or None if time ran out."""
        restarted = False
        while (status := self._run(ITERATIONS_PER_CALL)) != _Status.kOptimal:
            if deadline.spent or (restarted and status != _Status.kIterationLimit):
                return None
            if status != _Status.kIterationLimit:  # Numerical trouble: take a fresh basis.
                self._highs.clearSolver()
                restarted = True
        found = self._highs.getSolution()
        values, reduced, duals = map(np.array, (found.col_value, found.col_dual, found.row_dual))
        return self._highs.getObjectiveValue(), values, reduced, duals

    def strong_branch(self, column: int, value: int) -> float:
        """Return the objective after a few iterations with a free column fixed."""
        self._highs.changeColBounds(column, value, value)
        self._run(PARAMS.strong_iterations)
        objective = float(self._highs.getObjectiveValue())
        self._highs.changeColBounds(column, 0.0, 1.0)
        return objective

    def _run(self, iterations: int) -> highspy.HighsModelStatus:
        self._highs.setOptionValue("simplex_iteration_limit", iterations)
        self._highs.run()
        return self._highs.getModelStatus()


def _packed(count: int, major: Ints, minor: Ints, value: Floats) -> tuple[int, Ints, Ints, Floats]:
    order = np.argsort(major, kind="stable")
    starts = np.searchsorted(major[order], np.arange(count))
    return len(value), starts.astype(np.int32), minor[order].astype(np.int32), value[order]
