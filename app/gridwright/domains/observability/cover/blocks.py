"""A bound that is a sum over blocks of columns, which are proved and merged one by one.

The rows with a positive dual fall into many small components, even where all the rows form one.
Each such block bounds the cost of its own columns, so its bound is rounded up by itself. A plan
that is not proved pays more than that in some block, which shows where the search must go on.

Invariant: every plan pays at least `bounds[k]` for the columns with the label `k`.
"""

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.gap import ROUNDING
from gridwright.domains.observability.cover.presolve import label_columns
from gridwright.domains.observability.cover.relaxation import Relaxation
from gridwright.grid.model import Flags, Floats

LEAST_DUAL = 1e-9
STEP_NOISE = 1e-5


class Blocks:
    """Starts from the Lagrangian bound of `duals`. Costs are multiples of `step`, or it is 0."""

    def __init__(self, lp: Relaxation, duals: Floats, step: float) -> None:
        self._cost, width, used = lp.cost, len(lp.cost), duals > LEAST_DUAL
        rows, duals = lp.matrix[used], duals[used]
        row_of = np.repeat(np.arange(len(duals)), np.diff(rows.indptr))
        self._label = label_columns(row_of, rows.indices.astype(np.int64), width)
        gains = np.bincount(
            self._label[rows.indices[rows.indptr[:-1]]], duals * lp.sides[used], width
        )
        losses = np.bincount(self._label, np.minimum(lp.cost - duals @ rows, 0), width)
        bounds = np.asarray(gains + losses, np.float64)
        if step:
            whole = np.ceil(bounds / step - STEP_NOISE - 10 * ROUNDING * gains / step)
            bounds = step * np.maximum(whole, np.floor(bounds / step))
        self._bounds = bounds.clip(0)

    @property
    def bound(self) -> float:
        return float(self._bounds.sum())

    def bound_of(self, block: Flags) -> float:
        return float(self._bounds[self._label[np.argmax(block)]])

    def tighten(self, block: Flags, bound: float) -> None:
        self._bounds[self._label[np.argmax(block)]] = max(bound, self.bound_of(block))

    def smallest_open(self, plan: Flags) -> Flags | None:
        """Flag the columns of the smallest block for which `plan` pays more than the bound."""
        paid = np.bincount(self._label, self._cost * plan, len(plan))
        labels = np.flatnonzero(paid - self._bounds > ROUNDING / 2 * paid)
        if not len(labels):
            return None
        block: Flags = self._label == labels[np.argmin(np.bincount(self._label)[labels])]
        return block

    def grow(self, block: Flags, around: Flags, matrix: csr_array, size: float) -> Flags:
        """Merge a block with those nearest to the columns `around`, to `size` columns or more."""
        merged = np.zeros(len(block), np.bool_)
        while True:
            merged[self._label[block | around]] = True
            block, wider = merged[self._label], around | ((matrix @ around) @ matrix > 0)
            if block.sum() >= size or (wider == around).all():
                break
            around = wider
        first, total = np.argmax(merged), self._bounds[merged].sum()
        self._bounds[merged] = 0
        self._label[block], self._bounds[first] = first, total
        return block
