"""Covering rows: each asks for one PMU from some buses, or for two from others."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from gridwright.grid.model import Flags, Positions

HALF, FULL = 1, 2
"""A row is met when the weights of its chosen columns add up to `FULL`."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows in compressed form, over `width` columns. As a program: `matrix @ x >= rhs`."""

    starts: Positions
    columns: Positions
    weights: Positions
    """`FULL` for a column that meets its row alone, `HALF` for one that needs a partner."""
    width: int

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def row_of(self) -> Positions:
        """The row of each entry."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @cached_property
    def rhs(self) -> Positions:
        """2 for a row in which some column needs a partner, else 1."""
        sides = np.ones(len(self), dtype=np.int64)
        sides[self.row_of[self.weights == HALF]] = 2
        return sides

    @cached_property
    def matrix(self) -> csr_array:
        """The coefficients, 1 or 2, that go with `rhs`."""
        values = np.minimum(self.weights, self.rhs[self.row_of]).astype(np.float64)
        return csr_array((values, self.columns.copy(), self.starts), shape=(len(self), self.width))

    def met(self, chosen: Flags) -> Flags:
        load = np.bincount(self.row_of, self.weights * chosen[self.columns], len(self))
        return load >= FULL

    def select(self, kept: Flags) -> Self:
        starts = np.concatenate([[0], np.cumsum(np.diff(self.starts)[kept])])
        entries = kept[self.row_of]
        return type(self)(starts, self.columns[entries], self.weights[entries], self.width)

    def join(self, other: Self) -> Self:
        return type(self)(
            np.concatenate([self.starts, other.starts[1:] + self.starts[-1]]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.weights, other.weights]),
            self.width,
        )
