"""Covering constraints: each row asks for one PMU from some buses, or for two from others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from gridwright.grid.model import Flags, Floats, Positions

Arrays = tuple[Positions, ...]
Table = Any
"""Records, or a tuple of arrays, that only kernels look into."""

HALF, FULL = 1, 2
"""A row is met when the weights of its chosen columns add up to `FULL`."""
HALVES_SPLIT = 8
"""`tightened` leaves rows with more halves alone, since it adds a row for each half."""


@dataclass(frozen=True, eq=False)
class CoveringRows:
    """Rows in compressed form, over `width` columns. As a program: `matrix @ x >= rhs`."""

    starts: Positions
    columns: Positions
    weights: Positions
    """`FULL` for a column that meets its row alone, `HALF` for one that needs a partner."""
    width: int

    @classmethod
    def none(cls, width: int) -> Self:
        return cls(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64), width)

    @classmethod
    def of(cls, rows: Sequence[Mapping[int, int]], width: int) -> Self:
        """Return rows that are given as the weight of each of their columns."""
        starts = np.cumsum([0, *map(len, rows)])
        columns = np.array([column for row in rows for column in row], np.int64)
        weights = np.array([weight for row in rows for weight in row.values()], np.int64)
        return cls(starts, columns, weights, width)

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

    @cached_property
    def arrays(self) -> Arrays:
        """For kernels: `starts`, `columns`, `weights`, then the columns' starts and entries.

        Those entries are sorted by row, and each is `2 * row + (1 if its weight is full else 0)`.
        """
        entries = 2 * self.row_of + self.weights - 1, self.columns, self.starts
        down = csr_array(entries, shape=(len(self), self.width)).tocsc()
        return self.starts, self.columns, self.weights, down.indptr.astype(np.int64), down.data

    def met(self, chosen: Flags) -> Flags:
        load = np.bincount(self.row_of, self.weights * chosen[self.columns], len(self))
        return load >= FULL

    def violated_by(self, point: Floats) -> Self:
        """Return the rows that a fractional point clearly violates."""
        return self.select(self.matrix @ point < self.rhs - 0.01)

    def select(self, kept: Flags) -> Self:
        starts = np.concatenate([[0], np.cumsum(np.diff(self.starts)[kept])])
        entries = kept[self.row_of]
        return type(self)(starts, self.columns[entries], self.weights[entries], self.width)

    def take(self, rows: Positions) -> Self:
        """Return the listed rows; one may be listed many times."""
        sizes = np.diff(self.starts)[rows]
        starts = np.concatenate([[0], np.cumsum(sizes)])
        entries = np.arange(starts[-1]) + np.repeat(self.starts[rows] - starts[:-1], sizes)
        return type(self)(starts, self.columns[entries], self.weights[entries], self.width)

    def keep_entries(self, kept: Flags) -> Self:
        starts = np.concatenate([[0], np.cumsum(kept)])[self.starts]
        return type(self)(starts, self.columns[kept], self.weights[kept], self.width)

    def tightened(self) -> Self:
        """Return rows with the same integer solutions and a stronger linear relaxation.

        A row that mixes full and half columns must also be met without any one of the halves, by
        any column. With only two halves, those two rows imply the first.
        """
        halves = np.bincount(self.row_of, self.weights == HALF, len(self))
        mixed = (halves > 0) & (halves < np.diff(self.starts)) & (halves <= HALVES_SPLIT)
        left_out = np.flatnonzero(mixed[self.row_of] & (self.weights == HALF))
        copies = self.take(self.row_of[left_out])
        rest = copies.keep_entries(copies.columns != self.columns[left_out][copies.row_of])
        plain = type(self)(rest.starts, rest.columns, np.full_like(rest.weights, FULL), self.width)
        return self.select(~mixed | (halves > 2)).join(plain)

    def join(self, other: Self) -> Self:
        return type(self)(
            np.concatenate([self.starts, other.starts[1:] + self.starts[-1]]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.weights, other.weights]),
            self.width,
        )
