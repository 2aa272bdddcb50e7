"""Lays a view's tables out for a sheet of paper, on which no id is ever split."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from itertools import islice

from gridwright.core.view import Column, Table
from gridwright.exports.wording import show

# In characters of the printed table.
PAGE_WIDTH, CELL_PADDING, PROSE_WIDTH, LONGEST_UNWRAPPED = 115, 2, 28, 30
# A browser may break a line within a word at a hyphen. A longer word has to break.
_BREAKABLE = re.compile(r"((?<!\S)(?=\S{0,80}[-?–])\S{2,80}(?!\S))")


def unbroken(text: str) -> str:
    """Return text as HTML that wraps only between words."""
    parts = map(escape, _BREAKABLE.split(text))
    return "".join(f'<span class="id">{p}</span>' if at % 2 else p for at, p in enumerate(parts))


@dataclass(frozen=True)
class PrintedColumn:
    label: str
    cells: list[str]
    is_numeric: bool
    is_prose: bool

    @property
    def width(self) -> int:
        longest = PROSE_WIDTH if self.is_prose else max(map(len, self.cells), default=0)
        return CELL_PADDING + max([longest, *map(len, self.label.split())])


class PrintedTable:
    """The first `limit` rows. Text columns that the page has no room for go under their row."""

    def __init__(self, table: Table, limit: int) -> None:
        self.title, self.count, self.limit = table.title, len(table), limit
        every = [_printed(column, limit) for column in table.columns]
        excess = sum(column.width for column in every) - PAGE_WIDTH
        moved = set()
        movable = [at for at, column in enumerate(every) if at and not column.is_numeric]
        for at in sorted(movable, key=lambda at: (not every[at].is_prose, -every[at].width)):
            if excess > 0:
                moved.add(at)
                excess -= every[at].width
        self.columns = [column for at, column in enumerate(every) if at not in moved]
        self._notes = [every[at] for at in sorted(moved)]

    def rows(self) -> Iterator[tuple[list[str], list[tuple[str, str]]]]:
        """Yield each row's cells, and the labels and texts that go under it, as HTML."""
        for row in range(min(self.count, self.limit)):
            cells = [
                unbroken(c.cells[row]) if c.is_prose else escape(c.cells[row]) for c in self.columns
            ]
            yield (
                cells,
                [(escape(c.label), unbroken(c.cells[row])) for c in self._notes if c.cells[row]],
            )


def _printed(column: Column, limit: int) -> PrintedColumn:
    cells = list(map(show, islice(column.values, limit)))
    is_numeric = any(type(value) in (int, float) for value in column.values)
    is_prose = any(len(cell) > LONGEST_UNWRAPPED and " " in cell for cell in cells)
    return PrintedColumn(column.label, cells, is_numeric, is_prose)
