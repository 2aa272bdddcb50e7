"""The columns of the cut formulation, and the pool of its rows.

A row is stored as two labels on each site (see `kernels.labels`), not as a list of columns, so it
also has a coefficient on each column that is priced in later.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from gridwright.problems.network.exact.kernels.labels import (
    ColumnArrays,
    Labels,
    fill_block,
    subtract_duals,
)
from gridwright.problems.network.graph import Flags, Floats, Graph, Ints

MOST_SLOTS = 20_000


class Columns:
    """One variable for each link; for a tree, one for each direction, which bounds far better."""

    def __init__(self, graph: Graph, link: Ints, tail: Ints, head: Ints) -> None:
        self.graph, self.link, self.tail, self.head = graph, link, tail, head
        self.cost, self.delay = graph.cost[link], graph.delay[link]
        self.directed = graph.sites.path_count == 1
        self.capacity = np.where(graph.spur[link], float(graph.sites.path_count), 1.0)
        start, end = tail, head
        if not self.directed:
            start, end = np.append(tail, head), np.append(head, tail)
        order = np.argsort(start.astype(np.uint16), kind="stable")
        first = np.append(0, np.cumsum(np.bincount(start, minlength=len(graph.sites))))
        column = (order % max(len(link), 1)).astype(np.int32)
        arcs = end[order].astype(np.int32), column, self.delay[column]
        self.arrays = ColumnArrays(
            self.directed, tail, head, self.delay, self.capacity, first, *arcs
        )

    def __len__(self) -> int:
        return len(self.link)

    @classmethod
    def of(cls, graph: Graph, kept: Flags) -> Self:
        link = np.flatnonzero(kept)
        tail, head = graph.tail[link], graph.head[link]
        if graph.sites.path_count > 1:
            return cls(graph, link, tail, head)
        link, tail, head = np.append(link, link), np.append(tail, head), np.append(head, tail)
        useful = ~graph.sites.is_centre[tail]
        return cls(graph, link[useful], tail[useful], head[useful])

    def only(self, kept: Flags) -> Self:
        return type(self)(self.graph, self.link[kept], self.tail[kept], self.head[kept])

    def cut(self, side: Flags) -> "Row":
        """Return the row of a site set that has a terminal and no centre."""
        if not self.directed and 2 * side.sum() > len(side):
            side = ~side  # The same links, and fewer sites to price them from.
        return boundary(side, side, self.graph.sites.path_count, is_cut=True)


@dataclass(frozen=True)
class Row:
    """An inequality `≥ rhs`, whose coefficients follow from the labels `leave` and `enter`."""

    leave: Floats
    enter: Floats
    rhs: float
    slope: float = math.inf
    overridden: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Columns whose coefficient is `override`, whatever the labels say."""
    override: float | Floats = 0.0
    pooled: bool = False
    """It took a search to find, so it stays in the pool after it leaves the LP."""
    is_cut: bool = False
    """It is a plain connectivity cut, x(δ(S)) ≥ k."""


def boundary(leaving: Flags, entering: Flags, rhs: float, **more: Any) -> Row:
    """Return the row on the arcs from the sites `leaving` to the sites outside `entering`."""
    leave, enter = (np.where(side, -math.inf, math.inf) for side in (leaving, entering))
    return Row(leave, enter, rhs, **more)


class CutPool:
    """Rows by slot. Their coefficients are worked out for whichever columns are asked for."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        size = len(columns.graph.sites)
        slots = min(MOST_SLOTS + 4 * size, 40_000_000 // size)
        self._labels = Labels(np.empty((slots, size)), np.empty((slots, size)), np.empty(slots))
        self.rhs = np.zeros(slots)
        self.taken = np.zeros(slots, dtype=np.bool_)
        self.pooled = np.zeros(slots, dtype=np.bool_)
        self.pinned = np.zeros(slots, dtype=np.bool_)
        """Rows that hold only at the nodes that ask for them, and are never forgotten."""
        self.saved = np.zeros(slots, dtype=np.bool_)
        """Rows that a waiting node may start from, and are the last to be forgotten."""
        self.last_used = np.zeros(slots, dtype=np.int64)
        """The last solve at which each row was new or had a dual."""
        self._is_cut = np.zeros(slots, dtype=np.bool_)
        self._patch_slot = self._patch_column = np.zeros(0, np.int64)
        self._patch_change = np.zeros(0)

    def store(self, rows: list[Row], needed: Ints) -> Ints:
        """Store as many rows as there is room for beside those `needed`, and return their slots."""
        if self.taken.sum() + len(rows) > len(self.taken):
            others = np.setdiff1d(np.flatnonzero(self.taken & ~self.pinned), needed)
            order = np.lexsort((self.last_used[others], self.saved[others]))
            self.free(others[order[: len(rows) + len(others) // 4]])
        slots = np.flatnonzero(~self.taken)[: len(rows)]
        rows = rows[: len(slots)]
        for slot, row in zip(slots.tolist(), rows, strict=True):
            self._labels.leave[slot], self._labels.enter[slot] = row.leave, row.enter
            self._labels.slope[slot], self.rhs[slot] = row.slope, row.rhs
            self.pooled[slot], self._is_cut[slot] = row.pooled, row.is_cut
        self.taken[slots] = True
        placed = zip(slots, rows, strict=True)
        patches = [self._patches(slot, row) for slot, row in placed if len(row.overridden)]
        if patches:
            stored = self._patch_slot, self._patch_column, self._patch_change
            joined = map(np.concatenate, zip(stored, *patches, strict=True))
            self._patch_slot, self._patch_column, self._patch_change = joined
        return slots

    def free(self, slots: Ints) -> None:
        if not len(slots):
            return
        self.taken[slots] = self.pooled[slots] = self.saved[slots] = False
        self._keep_patches(self.taken[self._patch_slot])

    def narrow(self, kept: Flags) -> None:
        """Forget the columns that are not `kept`."""
        self.columns = self.columns.only(kept)
        self._keep_patches(kept[self._patch_column])
        self._patch_column = (np.cumsum(kept) - 1)[self._patch_column]

    def dense(self, slots: Ints, columns: Ints) -> Floats:
        block = np.zeros((len(slots), len(columns)))
        fill_block(self._labels, self.columns.arrays, slots, columns, block)
        if len(self._patch_slot):
            row, column = np.full(len(self.rhs), -1), np.full(len(self.columns), -1, np.int32)
            row[slots], column[columns] = np.arange(len(slots)), np.arange(len(columns))
            row, column = row[self._patch_slot], column[self._patch_column]
            inside = (row >= 0) & (column >= 0)
            block[row[inside], column[inside]] += self._patch_change[inside]
        return block

    def sides(self, slots: Ints) -> Flags:
        """Return the site sets of those rows that are plain cuts."""
        sides: Flags = self._labels.leave[slots[self._is_cut[slots]]] < 0
        return sides

    def reduced_costs(self, cost: Floats, slots: Ints, duals: Floats) -> Floats:
        reduced, binding = cost.copy(), duals > 0
        subtract_duals(self._labels, self.columns.arrays, slots[binding], duals[binding], reduced)
        if len(self._patch_slot):
            dual_of = np.zeros(len(self.rhs))
            dual_of[slots] = duals
            np.subtract.at(
                reduced, self._patch_column, dual_of[self._patch_slot] * self._patch_change
            )
        return reduced

    def _patches(self, slot: int, row: Row) -> tuple[Ints, Ints, Floats]:
        """Return what must be added to the labels' coefficients on the overridden columns."""
        labelled = np.zeros((1, len(row.overridden)))
        fill_block(self._labels, self.columns.arrays, np.array([slot]), row.overridden, labelled)
        return np.full(len(row.overridden), slot), row.overridden, row.override - labelled[0]

    def _keep_patches(self, kept: Flags) -> None:
        self._patch_slot, self._patch_column = self._patch_slot[kept], self._patch_column[kept]
        self._patch_change = self._patch_change[kept]
