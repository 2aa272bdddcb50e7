"""The plan's table as CSV that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Iterable

from gridwright.core.bill import find_bill
from gridwright.core.errors import InvalidInput
from gridwright.core.view import Cell, Table
from gridwright.exports.subject import Subject

# Where a cell can start: a spreadsheet set to another separator also splits at these.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[ \"\x00]*[=+\-@＝＋－＠])|^(?=[\t\r\n])")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def write_csv(subject: Subject) -> str:
    return _table_text(subject.view().tables[0])


def write_bill(subject: Subject) -> str:
    if (table := find_bill(subject.view().tables)) is None:
        raise InvalidInput(f"a {subject.family.name} plan has no bill of materials", ("format",))
    return _table_text(table)


def _table_text(table: Table) -> str:
    place = {key: position for position, key in enumerate(table.csv_first)}
    columns = sorted(table.columns, key=lambda column: place.get(column.key, len(place)))
    columns += table.csv_only
    rows = zip(*(column.values for column in columns), strict=True)
    return csv_text([column.key for column in columns], rows)


def csv_text(header: Iterable[str], rows: Iterable[Iterable[Cell]]) -> str:
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(header)
    writer.writerows(map(_cell, row) for row in rows)
    text = output.getvalue()
    # Without a byte-order mark, Excel reads anything past ASCII in the local code page.
    return text if text.isascii() else "\ufeff" + text


def _cell(value: Cell) -> Cell:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, str) and not _NEGATIVE_NUMBER.fullmatch(value):
        return _FORMULA.sub(r"\1'", value)
    return value
