"""A sheet with a header: finds the columns by their usual names, and reads typed values."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from gridwright.core.errors import InvalidInput
from gridwright.grid.readers.checks import listed
from gridwright.grid.readers.files import fault, quote
from gridwright.grid.readers.numerals import (
    BLANKS,
    decimal_marks,
    is_ambiguous,
    parse_flag,
    parse_number,
)
from gridwright.grid.readers.sheets import UNCALCULATED, Cells, Exact, Sheet

Names = Mapping[str, float]
"""The headings of one column, best first, each with the factor that converts its unit."""
Layout = Mapping[str, Names]

TITLE_ROWS = 50
_TEXT_COLUMNS = frozenset(
    ("id", "name", "bus", "from", "to", "after", "before", "branch", "at", "substation", "groups")
)
_UNITS = re.compile(
    r"[kmg]?(w|va|var|v)|k?a|pu|pct|k?m|mi(les)?|k?ft|deg(rees)?|ohms?(km)?|m?s|min|h|"
)
# Headings of powers that, unlike `Pd` or `s_nom`, belong to no program's convention.
_BARE_POWERS = re.compile(
    r"(peak|(re)?active)?(load|power)|demand|gen(eration)?|output|capacity|rat(e|ing)|limit"
)
_NOTE = re.compile(r"^(#|//|\W+$)|: ")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


def names(stems: str, units: Mapping[str, float] | None = None) -> dict[str, float]:
    """Return each stem with each unit after or before it. The unit "" allows the bare stem."""
    return {
        heading: factor
        for stem in stems.split()
        for unit, factor in (units or {"": 1.0}).items()
        for heading in (stem + unit, unit + stem)
    }


def simplify(heading: str) -> str:
    """Reduce a heading such as `Load (MW)` or `Load in MW` to `loadmw`."""
    plain = unicodedata.normalize("NFKD", heading[:200]).lower().replace("ω", "ohm")
    return re.sub(r"[ _]in[ _]|[^a-z0-9]", "", plain.replace("μ", "u").replace("%", "pct"))


def label(text: str) -> str:
    """Return an id. A spreadsheet may have turned 7 into 7.0, or guarded it as ="7"."""
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def find_header(sheet: Sheet, *layouts: Layout) -> int:
    """Return the position of the first of the rows that name the most columns."""
    known = {heading for layout in layouts for column in layout.values() for heading in column}
    scores = [
        len(known.intersection(map(simplify, cells[:500]))) for _, cells in sheet.rows[:TITLE_ROWS]
    ]
    return scores.index(max(scores)) if scores else 0


class Table:
    """The rows below a sheet's header, with the columns that `layout` knows."""

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self.sheet = sheet
        start = find_header(sheet, layout)
        line, self.headings = sheet.rows[start] if sheet.rows else (1, [])
        self.place = sheet.at(line)
        self.simple = [simplify(heading) for heading in self.headings]
        self.columns: dict[str, tuple[int, float]] = {}
        self._body = sheet.rows[start + 1 :]
        self._take_units()
        self._guessed: dict[str, None] = {}
        self._skipped: dict[int, None] = {}
        present = set(self.simple)
        for name, column in layout.items():
            if heading := next((item for item in column if item in present), None):
                self.columns[name] = (self.simple.index(heading), column[heading])
                present.remove(heading)

    def _take_units(self) -> None:
        """Join a row of units, which has none for the first column, to the header above it."""
        units = [simplify(cell) for cell in self._body[0][1]] if self._body else []
        if any(units) and not units[0] and all(map(_UNITS.fullmatch, units)):
            del self._body[0]
            for at, (heading, unit) in enumerate(zip(self.simple, units, strict=False)):
                self.simple[at] = heading.removesuffix(unit) + unit

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def heading(self, name: str) -> str:
        return self.simple[self.columns[name][0]] if name in self else ""

    def words(self, position: int) -> set[str]:
        """Return the distinct values of a column, simplified, without the blanks."""
        cells = {cells[position] for _, cells in self._data if position < len(cells)}
        return {simplify(cell) for cell in cells if cell.lower() not in BLANKS}

    def unread(self) -> list[int]:
        used = {position for position, _ in self.columns.values()}
        return [at for at, heading in enumerate(self.headings) if heading and at not in used]

    def require(self, what: str, *needed: str) -> None:
        if not all(name in self for name in needed):
            found = quote(", ".join(self.headings)) if self.headings else "empty"
            raise fault(self.place, f"no column gives {what}; the header is {found}")

    def __iter__(self) -> Iterator["Row"]:
        times = Counter(self.simple)
        for position, _ in self.columns.values():
            if times[self.simple[position]] > 1:
                raise fault(self.place, f"two columns are named {quote(self.headings[position])}")
        width = len(self.headings)
        for line, cells in self._data:
            if any(cells[width:]) and self.sheet.separator:
                raise fault(
                    self.sheet.at(line),
                    f"this row has {len(cells)} cells and the header has {width}; "
                    f"put a value that holds {self.sheet.separator!r} in quotes",
                )
            yield Row(self, line, cells)

    def warnings(self, unread: bool = True) -> list[str]:
        """Say what was skipped or assumed. Call this after the rows have been read."""
        used = {position for position, _ in self.columns.values()}
        ignored = [self.headings[at][:40] for at in self.unread() if unread]
        bare = [self.headings[at] for at in sorted(used) if _BARE_POWERS.fullmatch(self.simple[at])]
        place = self.sheet.place
        return [
            *listed(f"{place}: columns that were not read", ignored),
            *listed(f"{place}: powers with no unit were taken as MW, Mvar or MVA", bare),
            *listed(f"{place}: notes, totals and repeated headers were skipped", self._skipped),
            *listed(f"{place}: a point before three digits was read as decimal in", self._guessed),
        ]

    @cached_property
    def _data(self) -> list[Cells]:
        rows = []
        for line, cells in self._body:
            first = next(filter(None, cells))
            alone = len(self.headings) > 1 and cells.count("") == len(cells) - 1
            note = alone and (_NOTE.search(first) or first.count(" ") >= 3)
            ruled = not first[0].isalnum() and not "".join(cells).strip("-–—=_:[]")
            if note or ruled or cells == self.headings or _TOTAL.fullmatch(first):
                self._skipped[line] = None
            else:
                rows.append((line, cells))
        return rows

    @cached_property
    def _marks(self) -> list[set[str]]:
        """The decimal marks that each column shows."""
        columns: list[list[str]] = [[] for _ in self.headings]
        for _, cells in self._data:
            for column, cell in zip(columns, cells, strict=False):
                column.append(cell)
        texts = {self.columns[name][0] for name in self.columns.keys() & _TEXT_COLUMNS}
        return [set() if at in texts else decimal_marks(cells) for at, cells in enumerate(columns)]

    @cached_property
    def _all_marks(self) -> set[str]:
        return set[str]().union(*self._marks)

    def parse(self, text: str, position: int) -> float:
        """Read a number, taking the decimal mark from its column, or else from the whole table."""
        if is_ambiguous(text):
            marks = self._marks[position] or self._all_marks
            if len(marks) != 1 and "," in text:
                whole, decimal = text.replace(",", ""), text.replace(",", ".")
                raise ValueError(f"is `{text}`, which may mean {whole} or {decimal}0: write one")
            if len(marks) != 1 and (marks or self.sheet.separator == ";"):
                self._guessed[self.headings[position]] = None
            value = parse_number(text, min(marks) if len(marks) == 1 else ".")
        elif isinstance(text, Exact):
            value = float(text)
        elif (value := parse_number(text, ".")) is None:
            value = parse_number(text, ",")
        if value is None:
            raise ValueError(f"must be a number, not {quote(text)}")
        return value


@dataclass(frozen=True, slots=True)
class Row:
    table: Table
    line: int
    cells: list[str]

    @property
    def place(self) -> str:
        return self.table.sheet.at(self.line)

    def text(self, name: str) -> str:
        column = self.table.columns.get(name)
        if column is None or column[0] >= len(self.cells):
            return ""
        text = self.cells[column[0]]
        if text == UNCALCULATED:
            raise self.fault(name, "is a formula with no result: open the workbook and save it")
        return text

    def given(self, name: str) -> bool:
        return name in self.table.columns and self.text(name).lower() not in BLANKS

    def label(self, name: str) -> str:
        if not (text := label(self.text(name))):
            raise self.fault(name, "is empty")
        return text

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and name not in self.table.columns:
            return default
        text = self.text(name)
        if text.lower() in BLANKS:
            if default is None:
                raise self.fault(name, "needs a number")
            return default
        position, factor = self.table.columns[name]
        if text[-1].isalpha() and " " in text:  # As in `3.5 km`, under `length_km`.
            amount, _, unit = text.rpartition(" ")
            unit = simplify(unit)
            same = (
                len(unit) > 1 and _UNITS.fullmatch(unit) and self.table.heading(name).endswith(unit)
            )
            text = amount if same else text
        try:
            return self.table.parse(text, position) * factor
        except ValueError as error:
            raise self.fault(name, str(error)) from None

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0), self.number(imaginary, 0))

    def degrees(self, name: str) -> float:
        """Read a latitude or longitude: -32.5, 32.5° S or 32°30'0"S."""
        text, hemispheres = self.text(name), "NS" if name == "lat" else "EW"
        if (plain := parse_number(text, ".")) is not None and abs(plain) <= 90:
            return plain
        parts = re.split(r"""\s*[°º'′"″]+\s*""", text[:60].upper().strip(hemispheres + " "))
        side = next((end for end in (text[:1] + text[-1:]).upper() if end in hemispheres), "")
        # No angle reaches 1,000, so a lone mark is decimal.
        values = [parse_number(part.replace(",", "."), ".") for part in parts if part]
        if not 0 < len(values) <= 3 or None in values:
            raise self.fault(name, f"must be in degrees, not {quote(text)}")
        size = sum(abs(value or 0) / 60**n for n, value in enumerate(values))
        if size > (90 if name == "lat" else 180):
            hint = ": are latitude and longitude swapped?" if size <= 180 else ""
            raise self.fault(name, f"is {quote(text)}, which is out of range{hint}")
        return -size if text.startswith(("-", "−", "–", "(")) or side in ("S", "W") else size

    def flag(self, name: str, default: bool) -> bool:
        if name not in self.table.columns:
            return default
        try:
            return parse_flag(self.text(name)) if self.given(name) else default
        except ValueError as error:
            raise self.fault(name, str(error)) from None

    def fault(self, name: str, message: str) -> InvalidInput:
        heading = self.table.headings[self.table.columns[name][0]] if name in self.table else name
        return fault(self.place, f"{quote(heading)} {message}")
