"""A network's tables, from `to_json`, from `to_excel`, or each saved with `to_csv`."""

import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from gridwright.core.errors import name_some
from gridwright.core.notices import important
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.numerals import BLANKS, parse_flag
from gridwright.grid.readers.sheets import Sheet
from gridwright.grid.readers.table import Table, label, names

# A table is pandapower's if it has all of one of these sets of columns.
_SIGNS = (
    "frombus tobus lengthkm rohmperkm maxika df parallel",
    "hvbus lvbus snmva vkpercent vkrpercent",
    "bus element et",
)
_LAYOUT = {name: names(name) for name in f"{' '.join(_SIGNS)} name vnkv inservice pmw".split()}
_TITLE = re.compile(
    r"(?:^|[^a-z])(res_)?((?:asymmetric_)?(?:load|sgen)|(?:trafo|shunt)_characteristic_table"
    r"|bus_geodata|bus|line|trafo3w|trafo|switch|impedance|tcsc|motor|shunt|ext_grid|gen|storage"
    r"|x?ward|dcline|vsc_stacked|vsc_bipolar|vsc|svc|ssc|parameters)(?:e?s)?$"
)
_NO_EQUIPMENT = re.compile(r"(?:^|[^a-z])res_|(?:std_types|dtypes|geodata|cost|options)$")
_INDEX = ("", "index", "unnamed0")
_TEXT_COLUMNS = ("name", "substation", "type")


@dataclass(frozen=True)
class Row:
    place: str
    index: str
    values: dict[str, Any]

    def given(self, column: str) -> bool:
        value = self.values.get(column)
        return value not in (None, "") and value == value

    def number(self, column: str, default: float | None = None) -> float:
        if not self.given(column) and default is not None:
            return default
        value = self.values.get(column)
        if not isinstance(value, int | float) or not (abs(value) < 1e30 or value == math.inf):
            raise fault(self.place, f"`{column}` must be a number, not {quote(value)}")
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if not 1e-30 < value < math.inf:
            raise fault(self.place, f"`{column}` must be above 0, not {value:g}")
        return value

    def flag(self, column: str, default: bool) -> bool:
        return bool(self.number(column, default))

    def label(self, column: str) -> str:
        return _label(self.values.get(column))

    def text(self, column: str) -> str | None:
        return self.label(column) if self.given(column) else None

    def scaled(self, *columns: str) -> float:
        return sum(self.number(column, 0) for column in columns) * self.number("scaling", 1)

    def numbers(self, *columns: str) -> dict[str, float]:
        """Return those of the columns that are given."""
        return {column: self.number(column) for column in columns if self.given(column)}


@dataclass(frozen=True)
class Network:
    file: File
    settings: Row
    """`name`, `sn_mva` and `f_hz`."""
    rows: Callable[[str], Iterator[Row]]
    """Gives the rows of the table of that name, and none if it is missing."""
    warnings: list[str] = field(default_factory=list)


def is_network(data: object) -> bool:
    return isinstance(data, dict) and (
        data.get("_class") == "pandapowerNet" or {"bus", "line", "ext_grid"} <= data.keys()
    )


def from_json(file: File, data: dict[str, Any]) -> Network:
    net = unwrap(data.get("_object", data))
    if not isinstance(net, dict):
        raise fault(file.name, "the pandapower network holds no tables")

    def rows(table: str) -> Iterator[Row]:
        try:
            indexed = _records(unwrap(net.get(table)))
        except (TypeError, ValueError, LookupError, AttributeError):
            raise fault(f"{file.name}, table {table}", "the table is damaged") from None
        for index, values in indexed:
            yield Row(f"{file.name}, {table} {_label(index)[:60]}", _label(index), values)

    settings = {key: unwrap(net.get(key)) for key in ("sn_mva", "f_hz")}
    return Network(file, Row(file.name, "", settings | {"name": net.get("name")}), rows)


def unwrap(value: Any) -> Any:
    """Return the data of a value that may be wrapped with its class, or be JSON in a string."""
    if isinstance(value, dict) and "_object" in value:
        value = value["_object"]
    with suppress(ValueError, RecursionError):
        while isinstance(value, str):  # A workbook holds positions as JSON within JSON.
            value = json.loads(value)
    return value


def _records(frame: Any) -> list[tuple[object, dict[str, Any]]]:
    if frame is None:
        return []
    if "features" in frame:  # A GeoDataFrame.
        return [
            (item["id"], {"geo": item.get("geometry")} | item["properties"])
            for item in frame["features"]
        ]
    if "columns" in frame:
        rows = [dict(zip(frame["columns"], row, strict=True)) for row in frame["data"]]
        return list(zip(frame["index"], rows, strict=True))
    indexes = dict.fromkeys(index for column in frame.values() for index in column)
    return [(index, {name: frame[name][index] for name in frame}) for index in indexes]


def _label(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def are_tables(sheets: Sequence[Sheet]) -> bool:
    headers = (set(Table(sheet, _LAYOUT).simple) for sheet in sheets)
    return any(header.issuperset(sign.split()) for header in headers for sign in _SIGNS)


def from_sheets(file: File, sheets: Sequence[Sheet]) -> Network:
    tables: dict[str, Table] = {}
    warnings, unread = [], []
    for sheet in sheets:
        title = sheet.title[-200:].lower()
        if (match := _TITLE.search(title)) and not match[1]:
            if match[2] in tables:
                raise fault(sheet.place, f"pandapower's table `{match[2]}` is given twice")
            tables[match[2]] = Table(sheet, _LAYOUT)
        elif not _NO_EQUIPMENT.search(title):
            unread.append(sheet.place)
    if "bus" not in tables:
        raise fault(file.name, "these are pandapower's tables: give the one named `bus` too")
    if unread:
        warnings.append(f"Tables that were not read: {name_some(unread)}")
    if "parameters" not in tables:
        warnings.append("No table `parameters` gives `f_hz`, so line charging is at 50 Hz")
    indexes = {name: _index_column(table) for name, table in tables.items()}
    if any(indexes.get(name, 0) is None for name in ("bus", "line", "trafo")):
        warnings.append(important("Tables without pandapower's index were numbered from 0"))

    def rows(name: str) -> Iterator[Row]:
        if table := tables.get(name):
            columns = [re.sub(r"[\s-]+", "_", heading.lower()) for heading in table.headings]
            for number, row in enumerate(table):
                pairs = enumerate(zip(columns, row.cells, strict=False))
                values = {column: _value(table, at, text) for at, (column, text) in pairs}
                at = indexes[name]
                index = str(number) if at is None else label("".join(row.cells[at : at + 1]))
                yield Row(row.place, index, values)

    return Network(file, next(rows("parameters"), Row(file.name, "", {})), rows, warnings)


def _index_column(table: Table) -> int | None:
    """Return where the index is, which pandas writes first and without a heading."""
    if table.simple[0] in ("", "id", "idx"):
        return 0
    first = next(iter(table), None)
    filled = zip(table.simple, first.cells if first else (), strict=False)
    return next((at for at, (name, cell) in enumerate(filled) if cell and name in _INDEX), None)


def _value(table: Table, position: int, text: str) -> object:
    """Return a cell as JSON would hold it. What is neither a number nor a flag stays text."""
    if table.simple[position] in _TEXT_COLUMNS:
        return str(text)
    if text.lower() in BLANKS or text == "<NA>":
        return None
    with suppress(ValueError):
        return table.parse(text, position)
    with suppress(ValueError):
        return text if table.simple[position] == "et" else parse_flag(text)
    return text
