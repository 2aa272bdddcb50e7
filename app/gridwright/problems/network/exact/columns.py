"""The variables of the cut model, and the pool of its rows."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from gridwright.problems.network.exact.kernels.labels import (
    Ends,
    Labels,
    fill_block,
    subtract_duals,
)
from gridwright.problems.network.graph import Flags, Floats, Graph, Ints

BLOCK_ENTRIES = 2_000_000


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
        self.ends = Ends(self.directed, tail, head, self.delay, self.capacity, first, *arcs)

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


def _no_columns() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Row:
    """The columns that the labels count (see `cuts.labels`) sum to at least `need`."""

    leave: Floats
    enter: Floats
    need: float
    slope: float = math.inf
    excused: Ints = field(default_factory=_no_columns)
    """Columns whose coefficient is `instead`, whatever the labels say."""
    instead: float | Floats = 0.0
    precious: bool = False
    """It took a search to find, so it is kept after it leaves the LP."""
    is_cut: bool = False
    """It says just that all paths of a site cross one boundary."""


def boundary(leaving: Flags, entering: Flags, need: float, **more: Any) -> Row:
    """Return the row on the arcs from the sites `leaving` to the sites outside `entering`."""
    leave, enter = (np.where(side, -math.inf, math.inf) for side in (leaving, entering))
    return Row(leave, enter, need, **more)


class Pool:
    """Rows by slot. Their coefficients are worked out for whichever columns are asked for."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        size = len(columns.graph.sites)
        slots = min(20_000 + 4 * size, 40_000_000 // size)
        self._labels = Labels(np.empty((slots, size)), np.empty((slots, size)), np.empty(slots))
        self.need = np.zeros(slots)
        self.taken = np.zeros(slots, dtype=np.bool_)
        self.precious = np.zeros(slots, dtype=np.bool_)
        self._is_cut = np.zeros(slots, dtype=np.bool_)
        self._pin_slot = self._pin_column = _no_columns()
        self._pin_change = np.zeros(0)

    def store(self, rows: list[Row]) -> Ints:
        """Store as many of the rows as there are free slots for, and return those."""
        slots = np.flatnonzero(~self.taken)[: len(rows)]
        rows = rows[: len(slots)]
        for slot, row in zip(slots.tolist(), rows, strict=True):
            self._labels.leave[slot], self._labels.enter[slot] = row.leave, row.enter
            self._labels.slope[slot], self.need[slot] = row.slope, row.need
            self.precious[slot], self._is_cut[slot] = row.precious, row.is_cut
        self.taken[slots] = True
        placed = zip(slots, rows, strict=True)
        pins = [self._pins(slot, row) for slot, row in placed if len(row.excused)]
        if pins:
            stored = self._pin_slot, self._pin_column, self._pin_change
            joined = map(np.concatenate, zip(stored, *pins, strict=True))
            self._pin_slot, self._pin_column, self._pin_change = joined
        return slots

    def free(self, slots: Ints) -> None:
        self.taken[slots] = self.precious[slots] = False
        self._keep_pins(self.taken[self._pin_slot])

    def narrow(self, kept: Flags) -> None:
        """Forget the columns that are not `kept`."""
        self.columns = self.columns.only(kept)
        self._keep_pins(kept[self._pin_column])
        self._pin_column = (np.cumsum(kept) - 1)[self._pin_column]

    def dense(self, slots: Ints, columns: Ints) -> Floats:
        block = np.zeros((len(slots), len(columns)))
        fill_block(self._labels, self.columns.ends, slots, columns, block)
        if len(self._pin_slot):
            row, column = np.full(len(self.need), -1), np.full(len(self.columns), -1, np.int32)
            row[slots], column[columns] = np.arange(len(slots)), np.arange(len(columns))
            row, column = row[self._pin_slot], column[self._pin_column]
            inside = (row >= 0) & (column >= 0)
            block[row[inside], column[inside]] += self._pin_change[inside]
        return block

    def sides(self, slots: Ints) -> Flags:
        """Return the site sets of those rows that are plain cuts."""
        sides: Flags = self._labels.leave[slots[self._is_cut[slots]]] < 0
        return sides

    def entries(self, slots: Ints, columns: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the places in `slots` and `columns`, and the values, of the coefficients."""
        step, parts = max(1, BLOCK_ENTRIES // max(len(columns), 1)), []
        for first in range(0, max(len(slots), 1), step):
            block = self.dense(slots[first : first + step], columns)
            row, column = np.nonzero(block != 0)
            parts.append((first + row, column, block[row, column]))
        row, column, value = map(np.concatenate, zip(*parts, strict=True))
        return row, column, value

    def reduced_costs(self, cost: Floats, slots: Ints, duals: Floats) -> Floats:
        reduced, binding = cost.copy(), duals > 0
        subtract_duals(self._labels, self.columns.ends, slots[binding], duals[binding], reduced)
        if len(self._pin_slot):
            dual_of = np.zeros(len(self.need))
            dual_of[slots] = duals
            np.subtract.at(reduced, self._pin_column, dual_of[self._pin_slot] * self._pin_change)
        return reduced

    def _pins(self, slot: int, row: Row) -> tuple[Ints, Ints, Floats]:
        """Return the corrections that the excused columns of a row need."""
        labelled = np.zeros((1, len(row.excused)))
        fill_block(self._labels, self.columns.ends, np.array([slot]), row.excused, labelled)
        return np.full(len(row.excused), slot), row.excused, row.instead - labelled[0]

    def _keep_pins(self, kept: Flags) -> None:
        self._pin_slot, self._pin_column = self._pin_slot[kept], self._pin_column[kept]
        self._pin_change = self._pin_change[kept]
