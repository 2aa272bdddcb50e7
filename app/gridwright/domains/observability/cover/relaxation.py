"""The linear relaxation of a set cover problem, strengthened by {0, 1/2}-cuts.

Its bound is the Lagrangian one, `y @ b + min (c - y @ A) @ x` within the columns' limits. That
holds for any duals `y >= 0`, so it does not rest on the tolerances of the simplex method.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from gridwright.domains.observability.cover import zero_half
from gridwright.domains.observability.cover.params import PARAMS
from gridwright.domains.observability.covering import CoveringRows
from gridwright.grid.model import Floats
from gridwright.optim.highs import Program, Solved

DEVEX = 1
# Measured work: of a call, of a row or column in a pivot, and of two rows in one window.
CALL_WORK, PIVOT_WORK, WINDOW_WORK = 800_000, 16, 50
PIVOT_LINES = 4000


@dataclass(frozen=True)
class Relaxed:
    """An optimum of the relaxation."""

    point: Floats
    bound: float
    reduced_costs: Floats


class Relaxation:
    """Minimises `cost @ x` over the rows and the current cuts. Every cut is valid at every node."""

    def __init__(self, rows: CoveringRows, cost: Floats) -> None:
        self._rng = np.random.default_rng(0)
        self._first_cut = len(rows)
        self._idle = np.zeros(0, np.int64)
        self.cost, self.matrix, self.sides = cost, rows.matrix, rows.rhs
        self.program = Program(presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        self.program.add_columns(cost, integer=False)
        self.program.add_rows(self.matrix, self.sides)
        self.work = 0

    def read(self, solved: Solved, lower: Floats, upper: Floats) -> Relaxed | None:
        """Return the optimum of a solve within these limits, if it found one; count its work."""
        pivots = max(0, self.program.highs.getInfo().simplex_iteration_count)
        lines = sum(self.matrix.shape)
        self.work += CALL_WORK + PIVOT_WORK * (30 * lines + pivots * min(lines, PIVOT_LINES))
        if solved.values is None or solved.duals is None:
            return None
        duals = solved.duals.clip(0)
        reduced = self.cost - duals @ self.matrix
        bound = duals @ self.sides + reduced @ np.where(reduced > 0, lower, upper)
        return Relaxed(solved.values.clip(0, 1), float(bound), reduced)

    def cut(self, x: Floats, window: int) -> int:
        """Drop the cuts that have long been slack, add some that cut off `x`, and count them."""
        slack = (self.matrix @ x - self.sides).clip(0)
        cuts, sides = self._separate(x, slack, window)
        self._idle = np.where(slack[self._first_cut :] > 1e-4, self._idle + 1, 0)
        stale = self._idle >= PARAMS.idle_rounds
        if stale.any():
            self.program.delete_rows(self._first_cut + np.flatnonzero(stale))
            kept = np.concatenate([np.ones(self._first_cut, np.bool_), ~stale])
            self.matrix, self.sides = self.matrix[kept], self.sides[kept]
        self._idle = self._idle[~stale]
        self.add(cuts, sides)
        return len(sides)

    def add(self, cuts: csr_array, sides: Floats) -> None:
        """Add valid rows, which are dropped again once they have long been slack."""
        if len(sides):
            self.program.add_rows(cuts, sides)
            self.matrix = vstack([self.matrix, cuts], format="csr")
            self.sides = np.concatenate([self.sides, sides])
            self._idle = np.concatenate([self._idle, np.zeros(len(sides), np.int64)])

    def _separate(self, x: Floats, slack: Floats, window: int) -> tuple[csr_array, Floats]:
        fractionality = np.minimum(x, 1 - x)
        fractional = self.matrix @ fractionality > zero_half.INTEGRAL
        usable = np.flatnonzero((slack < PARAMS.largest_slack) & fractional)
        self.work += 2 * CALL_WORK + WINDOW_WORK * len(usable) * window
        rows, by_column = self.matrix[usable], self.matrix[usable].tocsc()
        arrays = rows.indptr, rows.indices, rows.data, self.sides[usable]
        system = tuple(a.astype(np.int64) for a in (*arrays, by_column.indptr, by_column.indices))
        out = tuple(np.empty((4, 200 * min(len(x), 5000) + 20 * len(x)), np.int64))
        starts, columns, values, whole_sides = out
        starts[0] = 0
        rank = -fractionality * self._rng.uniform(1, 1.3, len(x))
        seeds = self._rng.permutation(len(usable))
        count = zero_half.separate(system, x, slack[usable], rank, seeds, window, out)
        end, firsts, sides = starts[count], starts[:count], whole_sides[:count].astype(np.float64)
        cuts = csr_array((values[:end] * 1.0, columns[:end], starts[: count + 1]), (count, len(x)))
        efficacy = (sides - cuts @ x) / np.sqrt(np.add.reduceat(cuts.data**2, firsts))
        efficacy[np.maximum.reduceat(cuts.data, firsts) > PARAMS.largest_coefficient] = 0
        order = np.argsort(-efficacy)[: (efficacy > 1e-3).sum()]
        picked = np.sort(order[zero_half.select(out, x, order, PARAMS.cuts_per_column)])
        return cuts[picked], sides[picked]
