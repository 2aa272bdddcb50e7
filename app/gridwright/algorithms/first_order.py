"""Approximate solutions and true bounds for linear programs too large for the simplex method.

The program is: minimise `cost @ x` with `rows @ x >= limit` (or `==`) and `lower <= x <= upper`.
The method is the primal-dual hybrid gradient with Pock and Chambolle's diagonal steps (2011) and
the reflected Halpern iteration of Lu and Yang (2024). One step takes O(nonzeros).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridwright.algorithms.jit import kernel

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]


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
        self, point: Floats, duals: Floats, weight: Floats, steps: int
    ) -> tuple[Floats, Floats]:
        """Return a better point and duals; `weight` is how far each dual is likely to move."""
        sizes = abs(self.rows)
        dual_step = weight / np.maximum(sizes @ np.ones(len(point)), 1.0)
        primal_step = 1.0 / np.maximum(sizes.T @ weight, 1e-9)
        matrix = self.rows.indptr.astype(np.uint32), self.rows.indices.astype(np.uint32)
        floor = np.where(self.equal, -np.inf, 0.0)
        columns = np.column_stack([self.cost, self.lower, self.upper, primal_step, point])
        rows = np.column_stack([self.limit, floor, dual_step, duals])
        return _iterate(*matrix, self.rows.data, columns, rows, self.rows.T @ duals, steps)


@kernel
def _iterate(
    start: Indices,
    index: Indices,
    value: Floats,
    columns: Floats,
    rows: Floats,
    first_pull: Floats,
    steps: int,
) -> tuple[Floats, Floats]:
    """Run from, and anchored at, the last entries of `columns` and `rows`."""
    width, height = len(columns), len(rows)
    x, point, mirror, pull = np.zeros(width), np.zeros(width), np.zeros(width), np.zeros(width)
    y, duals = np.zeros(height), np.zeros(height)
    new_pull = np.zeros(width)
    for step in range(steps):
        anchor = 1.0 / (step + 1)
        for j in range(width):
            x[j] = (1 - anchor) * mirror[j] + anchor * columns[j, 4]
            pull[j] = (1 - anchor) * (2 * new_pull[j] - pull[j]) + anchor * first_pull[j]
            moved = x[j] - columns[j, 3] * (columns[j, 0] - pull[j])
            point[j] = min(max(moved, columns[j, 1]), columns[j, 2])
            mirror[j], new_pull[j] = 2 * point[j] - x[j], 0.0
        for i in range(height):
            y[i] = (1 - anchor) * (2 * duals[i] - y[i]) + anchor * rows[i, 3]
            shortfall = rows[i, 0]
            for entry in range(start[i], start[i + 1]):
                shortfall -= value[entry] * mirror[index[entry]]
            dual = duals[i] = max(y[i] + rows[i, 2] * shortfall, rows[i, 1])
            if dual != 0.0:
                for entry in range(start[i], start[i + 1]):
                    new_pull[index[entry]] += value[entry] * dual
    return point, duals
