"""The plan's table as CSV that a spreadsheet opens safely."""

import csv
import io
import re

from gridwright.core.view import Cell
from gridwright.exports.subject import Subject

# Where a cell can start: a spreadsheet set to another separator also splits at these.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[ \"\x00]*[=+\-@＝＋－＠])|^(?=[\t\r\n])")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def write_csv(subject: Subject) -> str:
    columns = subject.view().tables[0].columns
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(column.key for column in columns)
    writer.writerows(zip(*(map(_cell, column.values) for column in columns), strict=True))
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
