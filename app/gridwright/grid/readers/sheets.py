"""The cells of CSV files and Excel workbooks, as text, however they were saved."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from gridwright.core.errors import GridwrightError, TooLarge
from gridwright.grid.readers.files import File, fault, quote

MAX_CELLS = 30_000_000
MAX_ROWS = 1 << 20
UNCALCULATED = "(a formula that was never calculated)"
_SEPARATORS = ("\t", ";", ",", "|")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

Cells = tuple[int, list[str]]
"""The number of a line or row, and its cells."""


class Exact(str):
    """A number from a workbook. Its point is a decimal point, whatever the text cells use."""

    __slots__ = ()


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty."""

    title: str
    place: str
    rows: list[Cells]
    separator: str | None = None
    """None in a workbook."""

    def at(self, line: int) -> str:
        return f"{self.place}, {'line' if self.separator else 'row'} {line}"


def read_sheets(file: File) -> list[Sheet]:
    """Return the sheets that are not empty. There is at least one."""
    if file.content.startswith(_OLD_EXCEL) or file.suffix in (".ods", ".xlsb"):
        raise fault(file.name, "save this workbook as .xlsx, without a password, or as CSV")
    sheets = _workbook(file) if file.is_zip else [_delimited(file)]
    if not any(sheet.rows for sheet in sheets):
        raise fault(file.name, "the file is empty")
    return [sheet for sheet in sheets if sheet.rows]


def _delimited(file: File) -> Sheet:
    text = file.text
    if "\0" in text:
        raise fault(file.at(text.count("\n", 0, text.index("\0")) + 1), "this is not text")
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*(?=\n)', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda mark: _regularity(text[:100_000], mark, '"'))
    # PyPSA-Eur quotes with apostrophes.
    marks = "\"'" if f"{separator}'" in text else '"'
    quoting = max(marks, key=lambda mark: _regularity(text[:100_000], separator, mark))
    rows: list[Cells] = []
    line = 1
    try:
        reader = _reader(text, separator, quoting)
        for cells in reader:
            if reader.line_num > line and _runs_away(cells, separator):
                raise csv.Error("a quotation mark is never closed")
            if any(cells := [cell.strip() for cell in cells]):
                rows.append((line, cells))
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise fault(file.at(line), f"this row cannot be split into cells: {error}") from None
    return Sheet(file.path.stem, file.name, rows, separator)


def _reader(text: str, separator: str, quoting: str) -> Any:
    stream = io.StringIO(text)
    return csv.reader(stream, delimiter=separator, quotechar=quoting, skipinitialspace=True)


def _runs_away(cells: list[str], separator: str) -> bool:
    """Tell a stray quote, which swallows whole rows, from a cell with a line break in it."""
    swallowed = (part for cell in cells for part in cell.split("\n")[1:])
    return any(part.count(separator) >= max(len(cells) - 1, 1) for part in swallowed)


def _regularity(sample: str, separator: str, quoting: str) -> tuple[int, int]:
    """Return how many of the first rows a separator splits into as many cells, and how many."""
    try:
        rows = islice(_reader(sample, separator, quoting), 60)
        widths = Counter(len(row) for row in rows if len(row) > 1)
    except csv.Error:
        return 0, 0
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def _workbook(file: File) -> list[Sheet]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            sheets = _load(file, results=False)
            if any(UNCALCULATED in cells for sheet in sheets for _, cells in sheet.rows):
                sheets = [*map(_with_results, sheets, _load(file, results=True))]
    except GridwrightError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes it raise.
        raise fault(file.name, f"the workbook cannot be read: {quote(error)}") from None
    return sheets


def _load(file: File, results: bool) -> list[Sheet]:
    from openpyxl import load_workbook

    book = load_workbook(
        io.BytesIO(file.content), read_only=True, data_only=results, keep_links=False
    )
    sheets = []
    count = 0
    for page in book.worksheets:
        rows: list[Cells] = []
        for line, row in _rows(page):
            count += len(row)
            if count > MAX_CELLS or line > MAX_ROWS:
                raise TooLarge(f"{file.name} has more than {MAX_CELLS:,} cells or too many rows")
            cells = [_text(cell) for cell in row]
            if any(cells) or (results and cells):
                rows.append((line, cells))
        sheets.append(Sheet(page.title, f"{file.name}, sheet {page.title}", rows))
    return sheets


def _rows(page: Any) -> Iterator[tuple[int, Any]]:
    page.reset_dimensions()  # Some programs record the wrong size.
    return enumerate(page.iter_rows(), 1)


def _text(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "f":
        return UNCALCULATED
    if value is None:
        # A formula whose result is the empty text differs from one that has no result.
        return Exact() if cell.data_type == "str" else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    return Exact(int(value) if abs(value) < 1e15 and value == int(value) else value)


def _with_results(formulas: Sheet, results: Sheet) -> Sheet:
    calculated = dict(results.rows)
    rows = [
        (line, [new if new or isinstance(new, Exact) else old for old, new in pairs])
        for line, cells in formulas.rows
        for pairs in [zip(cells, calculated[line], strict=True)]
    ]
    return Sheet(formulas.title, formulas.place, [row for row in rows if any(row[1])])
