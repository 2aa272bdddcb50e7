"""HiGHS's simplex method for thousands of small re-solves.

`Program.relax` calls back into Python at every iteration, which would take longer than the solves.
"""

import highspy
import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.optim.highs import Program
from gridwright.problems.network.exact.params import PARAMS
from gridwright.problems.network.graph import Floats

ITERATIONS_PER_CALL = 1_000
_Status = highspy.HighsModelStatus


class Simplex(Program):
    def __init__(self) -> None:
        devex = 1
        super().__init__(
            presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=devex
        )

    def resolve(self, deadline: Deadline) -> tuple[float, Floats, Floats, Floats] | None:
        """Return the objective, values, reduced costs and duals, or None if time ran out."""
        restarted = False
        while (status := self._iterate(ITERATIONS_PER_CALL)) != _Status.kOptimal:
            if deadline.spent or (restarted and status != _Status.kIterationLimit):
                return None
            if status != _Status.kIterationLimit:  # Numerical trouble: take a fresh basis.
                self.highs.clearSolver()
                restarted = True
        found = self.highs.getSolution()
        values, reduced, duals = map(np.array, (found.col_value, found.col_dual, found.row_dual))
        return self.highs.getObjectiveValue(), values, reduced, duals

    def strong_branch(self, column: int, value: int) -> float:
        """Return the objective after a few iterations with a free column fixed."""
        self.highs.changeColBounds(column, value, value)
        self._iterate(PARAMS.strong_iterations)
        objective = float(self.highs.getObjectiveValue())
        self.highs.changeColBounds(column, 0.0, 1.0)
        return objective

    def _iterate(self, iterations: int) -> highspy.HighsModelStatus:
        self.highs.setOptionValue("simplex_iteration_limit", iterations)
        self.highs.run()
        return self.highs.getModelStatus()
