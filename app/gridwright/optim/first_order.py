"""Approximate solutions and true bounds for linear programs too large for the simplex method.

The program is: minimise `cost @ x` with `rows @ x >= limit` (or `==`) and `lower <= x <= upper`.
The method is the primal-dual hybrid gradient with Pock and Chambolle's diagonal steps (2011) and
the reflected Halpern iteration of Lu and Yang (2024). One step takes O(nonzeros).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridwright.core.deadline import Deadline
from gridwright.kernels.jit import kernel

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]

NONZEROS_PER_CALL = 10_000_000
# What the kernel keeps for each column, and for each row. A pull is a column times the duals.
COST, LOWER, UPPER, STEP, FIRST, FIRST_PULL, PULL, POINT = range(8)
LIMIT, FLOOR, DUAL_STEP, FIRST_DUAL, MIRRORED, DUAL = range(6)


@dataclass(frozen=True)
class BoxedProgram:
    """A linear program in which every variable has two finite limits."""

    cost: Floats
    lower: Floats
    upper: Floats
    rows: Any
    limit: Floats
    equal: NDArray[np.bool_]

    def bound(self, duals: Floats) -> tuple[float, Floats]:
        """Return the Lagrangian bound, which holds for any duals, and the reduced costs."""
        duals = np.where(self.equal, duals, np.maximum(duals, 0.0))
        reduced = self.cost - self.rows.T @ duals
        cheapest = np.where(reduced > 0, self.lower, self.upper)
        return float((self.limit * duals).sum() + (reduced * cheapest).sum()), reduced

    def improve(
        self, point: Floats, duals: Floats, weight: Floats, steps: int, deadline: Deadline
    ) -> tuple[Floats, Floats]:
        """Return a better point and duals; `weight` is how far each dual is likely to move."""
        sizes, pull = abs(self.rows), self.rows.T @ duals
        dual_step = weight / np.maximum(sizes @ np.ones(len(point)), 1.0)
        step = 1.0 / np.maximum(sizes.T @ weight, 1e-9)
        floor = np.where(self.equal, -np.inf, 0.0)
        columns = np.stack([self.cost, self.lower, self.upper, step, point, pull, pull, point])
        rows = np.stack([self.limit, floor, dual_step, duals, duals, duals])
        matrix = self.rows.indptr.astype(np.uint32), self.rows.indices.astype(np.uint32)
        mirror, stride = point.copy(), 1 + NONZEROS_PER_CALL // (1 + self.rows.nnz)
        for first in range(0, steps, stride):
            if not deadline.spent:
                last = min(steps, first + stride)
                _iterate(*matrix, self.rows.data, columns, rows, mirror, pull, first, last)
        return columns[POINT].copy(), rows[DUAL].copy()


@kernel
def _iterate(
    start: Indices,
    index: Indices,
    value: Floats,
    columns: Floats,
    rows: Floats,
    mirror: Floats,
    new_pull: Floats,
    first: int,
    last: int,
) -> None:
    """Each step starts from the reflection of the last, drawn ever less towards the first."""
    for step in range(first, last):
        anchor = 1.0 / (step + 1)
        for j in range(len(mirror)):
            x = (1 - anchor) * mirror[j] + anchor * columns[FIRST, j]
            pull = 2 * new_pull[j] - columns[PULL, j]
            pull = (1 - anchor) * pull + anchor * columns[FIRST_PULL, j]
            moved = x - columns[STEP, j] * (columns[COST, j] - pull)
            moved = min(max(moved, columns[LOWER, j]), columns[UPPER, j])
            columns[POINT, j], columns[PULL, j] = moved, pull
            mirror[j], new_pull[j] = 2 * moved - x, 0.0
        for i in range(len(start) - 1):
            y = (1 - anchor) * rows[MIRRORED, i] + anchor * rows[FIRST_DUAL, i]
            shortfall = rows[LIMIT, i]
            for entry in range(start[i], start[i + 1]):
                shortfall -= value[entry] * mirror[index[entry]]
            dual = max(y + rows[DUAL_STEP, i] * shortfall, rows[FLOOR, i])
            rows[DUAL, i], rows[MIRRORED, i] = dual, 2 * dual - y
            if dual != 0.0:
                for entry in range(start[i], start[i + 1]):
                    new_pull[index[entry]] += value[entry] * dual
