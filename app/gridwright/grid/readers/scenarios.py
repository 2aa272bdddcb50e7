"""Scenarios, one in each row, from CSV or Excel."""

import re
from dataclasses import replace
from typing import Any

from gridwright.core.schema import LARGEST
from gridwright.grid.readers.checks import is_label, listed
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.sheets import Sheet, read_sheets
from gridwright.grid.readers.table import TITLE_ROWS, Layout, Row, Table, label, names, simplify
from gridwright.grid.scenarios import MOST_SCENARIOS

_SHARES = {"": 1.0, "pu": 1.0, "pct": 0.01}
_HOURS = {"": 1.0, "h": 1.0, "hours": 1.0, "min": 1 / 60, "minutes": 1 / 60, "days": 24.0}


def _scale(stems: str) -> dict[str, float]:
    words = ("scale", "scaling", "factor", "multiplier", "mult")
    named = " ".join(stem + word for stem in stems.split() for word in words)
    return names(named, _SHARES) | names(stems, {"pu": 1.0, "pct": 0.01})


SCENARIOS: Layout = {
    "name": names("name scenario scenarioname id scenarioid case label period timestamp time"),
    "hours": names("hours hoursperyear hrs", {"": 1.0, "h": 1.0}) | names("duration", _HOURS),
    "load_scale": _scale("load demand"),
    "generation_scale": _scale("generation gen"),
}
_SCALES = ("load_scale", "generation_scale")
# As in `load_mw:7`, `load_kvar.7` or `Generation (MW): 7`.
_AT_BUS = re.compile(
    r"(load|gen)(?:eration)?[ _(\[]*([km])(w|var)[)\]]?\s*[:._ ]\s*(\S.*)",
    re.IGNORECASE | re.DOTALL,
)
_AMOUNTS = {"loadw": "load_mw", "loadvar": "load_mvar", "genw": "generation_mw"}

ByBus = dict[str, tuple[str, str]]
"""The name of a column in its table, to the amount that it gives and its bus."""


def read(file: File) -> tuple[dict[str, Any], list[str]]:
    tables = [_table(sheet) for sheet in read_sheets(file)]
    table, by_bus = max(tables, key=lambda pair: len(pair[0].columns))
    if not (by_bus or any(name in table for name in _SCALES)):
        table.require("`load_scale`, `generation_scale` or a bus's load, as `load_mw:7`", *_SCALES)
    scenarios: dict[str, dict[str, Any]] = {}
    for row in table:
        name = row.label("name") if "name" in table else str(len(scenarios))
        if name in scenarios or not is_label(name):
            raise row.fault("name", f"is {quote(name)}, which is repeated or too long")
        if len(scenarios) == MOST_SCENARIOS:
            most = f"there may be {MOST_SCENARIOS:,} scenarios: group like hours into one"
            raise fault(row.place, most)
        scenarios[name] = {"name": name, **_amounts(row, by_bus)}
    if not any(scenario.get("hours", 1) for scenario in scenarios.values()):
        raise fault(table.place, "there is no scenario that lasts any time")
    warnings = table.warnings()
    if "hours" not in table:
        warnings.append(f"{table.sheet.place} has no `hours`, so each scenario lasts one")
    others = [other.sheet.title for other, _ in tables if other is not table]
    warnings += listed(f"{file.name}: sheets that were not read", others)
    return {"scenarios": list(scenarios.values())}, warnings


def _table(sheet: Sheet) -> tuple[Table, ByBus]:
    """A bus's id must keep its case and its marks, so those columns are found here."""
    top = (cell for _, cells in sheet.rows[:TITLE_ROWS] for cell in cells[:500])
    known = {simplify(cell): 1.0 for cell in top if _AT_BUS.fullmatch(cell)}
    table, by_bus = Table(sheet, {**SCENARIOS, "at_bus": known}), ByBus()
    table.columns.pop("at_bus", None)
    for position, heading in enumerate(table.headings):
        found = _AT_BUS.fullmatch(heading)
        if found and (amount := _AMOUNTS.get((found[1] + found[3]).lower())):
            bus = label(found[4])
            table.simple[position] = name = f"{amount}:{bus}"
            table.columns[name] = position, 1e-3 if found[2] in "kK" else 1.0
            by_bus[name] = amount, bus
    return table, by_bus


def _amounts(row: Row, by_bus: ByBus) -> dict[str, Any]:
    """An empty cell under a bus leaves that bus to the scale. Any other needs its number."""
    found: dict[str, Any] = {}
    for name in ("hours", *_SCALES):
        if name in row.table:
            found[name] = value = _share(row, name) if name in _SCALES else row.number(name)
            if not 0 <= value <= LARGEST:
                raise row.fault(name, f"must be finite and not negative, not {value:g}")
    for name, (amount, bus) in by_bus.items():
        if row.given(name):
            found.setdefault(amount, {})[bus] = value = row.number(name)
            if abs(value) > LARGEST:
                raise row.fault(name, f"must be finite, not {value:g}")
    return found


def _share(row: Row, name: str) -> float:
    """Read 0.85, or 85% as a spreadsheet writes it."""
    if not (text := row.text(name)).endswith("%"):
        return row.number(name)
    (position, factor), cells = row.table.columns[name], list(row.cells)
    cells[position] = text[:-1].strip()
    return replace(row, cells=cells).number(name) / factor / 100
