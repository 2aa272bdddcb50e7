"""The linear relaxation of a covering problem, strengthened round by round with mod-k cuts."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.cover import cut_kernels as ck
from gridwright.domains.observability.covering import CoveringRows
from gridwright.grid.model import Floats
from gridwright.optim.highs import Program

DEVEX = 1
LOOSE = 0.4
CROWDING = 3.0
IDLE_ROUNDS = 2
# Cuts with larger coefficients are weak, and strain the simplex method.
LARGEST_COEFFICIENT = 30
# In the entries that `CoverSolver` counts: a call, a line in a pivot, two rows in one window.
CALL_WORK, PIVOT_WORK, WINDOW_WORK = 800_000, 16, 50
PIVOT_LINES = 4000


@dataclass(frozen=True)
class Relaxed:
    """An optimum of the relaxation, with a bound and reduced costs that rest on its duals alone."""

    point: Floats
    bound: float
    reduced_costs: Floats


class CuttingPlanes:
    """Minimise `cost @ x` over the rows and the cuts that now bind. Every cut is valid globally."""

    def __init__(self, rows: CoveringRows, cost: Floats, seed: int) -> None:
        self._rng = np.random.default_rng(abs(seed))
        self._cost = cost
        self._own = len(rows)
        self._matrix, self._sides = rows.matrix, rows.rhs
        self._idle = np.zeros(0, np.int64)
        self._program = Program(presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        self._program.add_columns(cost, integer=False)
        self._program.add_rows(self._matrix, self._sides)
        self.work = 0

    @property
    def cuts(self) -> tuple[csr_array, Floats]:
        return self._matrix[self._own :], self._sides[self._own :].astype(np.float64)

    def relax(self, lower: Floats, upper: Floats, deadline: Deadline) -> Relaxed | None:
        """Solve within these limits. The bound is infinite if nothing fits; None is no answer."""
        self._program.set_bounds(np.arange(len(lower)), lower, upper)
        solved = self._program.relax(deadline)
        pivots = max(0, self._program.highs.getInfo().simplex_iteration_count)
        lines = sum(self._matrix.shape)
        self.work += CALL_WORK + PIVOT_WORK * (30 * lines + pivots * min(lines, PIVOT_LINES))
        if solved.ending == "infeasible":
            return Relaxed(lower, np.inf, self._cost)
        if solved.values is None or solved.duals is None:
            return None
        prices = solved.duals.clip(0)
        reduced = self._cost - prices @ self._matrix
        bound = prices @ self._sides + reduced @ np.where(reduced > 0, lower, upper)
        return Relaxed(solved.values.clip(0, 1), float(bound), reduced)

    def cut(self, x: Floats, moduli: tuple[int, ...], reach: int, deadline: Deadline) -> int:
        """Drop the cuts that have long been slack, add some that cut off `x`, and count them."""
        slack = (self._matrix @ x - self._sides).clip(0)
        cuts, sides = self._separate(x, slack, moduli, reach, deadline)
        self._idle = np.where(slack[self._own :] > 1e-4, self._idle + 1, 0)
        stale = self._idle >= IDLE_ROUNDS
        if stale.any():
            self._program.delete_rows(self._own + np.flatnonzero(stale))
            kept = np.concatenate([np.ones(self._own, np.bool_), ~stale])
            self._matrix, self._sides = self._matrix[kept], self._sides[kept]
        self._idle = np.concatenate([self._idle[~stale], np.zeros(len(sides), np.int64)])
        if len(sides):
            self._program.add_rows(cuts, sides)
            self._matrix = vstack([self._matrix, cuts], format="csr")
            self._sides = np.concatenate([self._sides, sides])
        return len(sides)

    def _separate(
        self, x: Floats, slack: Floats, moduli: tuple[int, ...], reach: int, deadline: Deadline
    ) -> tuple[csr_array, Floats]:
        gap = np.minimum(x, 1 - x)
        usable = np.flatnonzero((slack < LOOSE) & (self._matrix @ gap > ck.TIGHT))
        self.work += 2 * CALL_WORK + WINDOW_WORK * len(usable) * reach * len(moduli)
        tight = self._matrix[usable]
        by_column = tight.tocsc()
        arrays = [(tight.indices, tight.data), tight.indptr, self._sides[usable]]
        arrays += [by_column.indptr, by_column.indices]
        matrix, starts, needs, begins, down = (np.ascontiguousarray(a, np.int64) for a in arrays)
        problem = matrix, starts, needs, begins, down
        out = np.empty((ck.COUNT + 1, 200 * min(len(x), 5000) + 20 * len(x)), np.int64)
        out[:, :2] = 0
        for k in moduli:
            rank = -gap * self._rng.uniform(1, 1.3, len(x))
            seeds = self._rng.permutation(len(usable))
            if not deadline.spent:
                ck.separate(*problem, x, gap, slack[usable], rank, seeds, reach, k, out)
        count, entries = out[ck.COUNT, :2]
        packed = out[ck.VALUE, :entries] * 1.0, out[ck.COLUMN, :entries], out[ck.START, : count + 1]
        cuts, sides = (
            csr_array(packed, shape=(count, len(x))),
            out[ck.SIDE, :count].astype(np.float64),
        )
        if not count:
            return cuts, sides
        firsts = cuts.indptr[:-1]
        efficacy = (sides - cuts @ x) / np.sqrt(np.add.reduceat(cuts.data**2, firsts))
        efficacy[np.maximum.reduceat(cuts.data, firsts) > LARGEST_COEFFICIENT] = 0
        order = np.argsort(-efficacy)[: (efficacy > 1e-3).sum()]
        picked = ck.select(out, gap, order, CROWDING)
        return cuts[picked], sides[picked]
