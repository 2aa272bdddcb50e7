"""The bill of materials: what a plan buys, what it reuses, and the total."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from gridwright.core.view import Column, Table, heading

TITLE = "Bill of materials"
# An item with more prices than this takes one line; the plan's own table lists each piece.
PRICES_LISTED = 8


class Line(NamedTuple):
    item: str
    status: str
    """`new`, or `existing` for what is there already and costs nothing."""
    quantity: float
    unit: str
    unit_price: float | None
    """None where the pieces have no price in common."""
    cost: float


def bought(item: str, quantity: float, unit_price: float, unit: str = "each") -> Line:
    return Line(item, "new", quantity, unit, unit_price, quantity * unit_price)


def reused(item: str, quantity: float, unit: str = "each") -> Line:
    return Line(item, "existing", quantity, unit, 0.0, 0.0)


def by_price(item: str, prices: Iterable[float]) -> list[Line]:
    """Return the lines of some new pieces, given the price of each: one for each price."""
    pieces = Counter(map(float, prices))
    if len(pieces) > PRICES_LISTED:
        return [Line(item, "new", pieces.total(), "each", None, math.fsum(pieces.elements()))]
    return [bought(item, count, price) for price, count in sorted(pieces.items())]


def bill_table(lines: Iterable[Line]) -> Table:
    """Return the table that the export `bill` holds, without the lines that count nothing."""
    kept = [line for line in lines if line.quantity]
    total = ("Total", None, None, None, None, math.fsum(line.cost for line in kept))
    cells = zip(Line._fields, zip(*kept, total, strict=True), strict=True)
    listed = [Column(key=key, label=heading(key), values=list(values)) for key, values in cells]
    return Table(title=TITLE, columns=listed)


def find_bill(tables: Iterable[Table]) -> Table | None:
    return next((table for table in tables if table.title == TITLE), None)
