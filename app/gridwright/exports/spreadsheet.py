"""The plan's table as CSV that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Iterable

from gridwright.core.view import Cell
from gridwright.exports.subject import Subject

# Where a cell can start: a spreadsheet set to another separator also splits at these.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[ \"\x00]*[=+\-@＝＋－＠])|^(?=[\t\r\n])")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def write_csv(subject: Subject) -> str:
    table = subject.view().tables[0]
    place = {key: position for position, key in enumerate(table.csv_first)}
    columns = sorted(table.columns, key=lambda column: place.get(column.key, len(place)))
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
