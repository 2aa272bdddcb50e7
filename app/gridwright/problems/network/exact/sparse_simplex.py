"""HiGHS's simplex method for many re-solves of a program that is too large for `DenseSimplex`.

`Program.relax` calls back into Python at every iteration, which would take longer than the solves.
"""

import highspy
import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.optim.highs import Program
from gridwright.problems.network.exact.params import PARAMS
from gridwright.problems.network.graph import Flags, Floats, Ints

ITERATIONS_PER_CALL = 1_000
_Status = highspy.HighsModelStatus


class SparseSimplex:
    """It has the methods of `DenseSimplex`, but needs no cutoff and keeps every column."""

    def __init__(self) -> None:
        devex = 1
        self._program = Program(
            presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=devex
        )
        self._highs = self._program.highs

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, block: Floats) -> None:
        self._program.add_columns(cost, lower, upper, entries=block.T)

    def add_rows(self, block: Floats, rhs: Floats) -> None:
        self._program.add_rows(block, rhs)

    def remove(self, columns: Flags, rows: Flags) -> tuple[Flags, Flags]:
        self._program.delete_rows(np.flatnonzero(rows))
        return np.zeros_like(columns), rows

    def set_bounds(self, columns: Ints, lower: Flags, upper: Flags) -> None:
        self._program.set_bounds(columns, lower, upper)

    def resolve(
        self, deadline: Deadline, _cutoff: float
    ) -> tuple[float, Floats, Floats, Floats] | None:
        restarted = False
        while (status := self._iterate(ITERATIONS_PER_CALL)) != _Status.kOptimal:
            if deadline.spent or (restarted and status != _Status.kIterationLimit):
                return None
            if status != _Status.kIterationLimit:  # Numerical trouble: take a fresh basis.
                self._highs.clearSolver()
                restarted = True
        found = self._highs.getSolution()
        values, reduced, duals = map(np.array, (found.col_value, found.col_dual, found.row_dual))
        return self._highs.getObjectiveValue(), values, reduced, np.maximum(duals, 0)

    def try_fixing(self, columns: Ints, value: int, _cutoff: float) -> float:
        self._program.set_bounds(columns, value, value)
        self._iterate(PARAMS.strong_iterations)
        objective = float(self._highs.getObjectiveValue())
        self._program.set_bounds(columns, 0.0, 1.0)
        return objective

    def _iterate(self, iterations: int) -> highspy.HighsModelStatus:
        self._highs.setOptionValue("simplex_iteration_limit", iterations)
        self._highs.run()
        return self._highs.getModelStatus()
