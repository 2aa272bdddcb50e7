"""The last step of every reader: checks the columns, and blames a place in the file."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from gridwright.core.errors import (
    FAULTS_LISTED,
    Fault,
    InvalidInput,
    Location,
    name_some,
    raise_faults,
)
from gridwright.core.notices import important_first
from gridwright.core.schema import LARGEST
from gridwright.grid.build import grid_from_columns
from gridwright.grid.columns import BRANCH_DEFAULTS, BUS_DEFAULTS, Columns
from gridwright.grid.equipment import Rows
from gridwright.grid.model import Grid
from gridwright.grid.readers.files import fault, printable, quote

Place = Callable[[int], str]
"""Gives the place in the file of a row."""

LONGEST_ID = 500
CUT_OFF = "Branches to a bus that is out of service are out too"
NO_SOURCE = "No slack bus or grid connection is in service, so the grid has no source"
_ANY = (-LARGEST, LARGEST, "a finite number")
_NOT_NEGATIVE = (0.0, LARGEST, "a finite number that is not negative")
_POSITIVE = (1e-300, LARGEST, "a finite number above 0")
_RANGES = {
    "capacity_mw": _NOT_NEGATIVE,
    "priority": _NOT_NEGATIVE,
    "base_kv": _NOT_NEGATIVE,
    "length_km": _NOT_NEGATIVE,
    "rating_mva": _NOT_NEGATIVE,
    "customers": _NOT_NEGATIVE,
    "failures_per_year": _NOT_NEGATIVE,
    "repair_h": _NOT_NEGATIVE,
    "voltage_pu": _POSITIVE,
    "tap": _POSITIVE,
    "lat": (-90.0, 90.0, "between -90 and 90"),
    "lon": (-180.0, 180.0, "between -180 and 180"),
}


def checked_grid(
    buses: Columns,
    branches: Columns,
    *,
    bus_place: Place,
    branch_place: Place,
    base_mva: float,
    name: str | None,
    warnings: Iterable[str],
    switches: Rows | None = None,
    couplers: Mapping[str, Rows] | None = None,
) -> Grid:
    """Build a grid that is valid in its JSON form too, or raise `InvalidInput`.

    Each switch, coupler and node has its `place`.
    """
    equipment: dict[object, Rows] = {("switches",): switches or ()}
    equipment |= {("couplers", table): rows for table, rows in (couplers or {}).items()}

    def place(loc: Location) -> str:
        if loc[0] in ("buses", "branches"):
            return (bus_place if loc[0] == "buses" else branch_place)(int(loc[1]))
        depth = 1 + (loc[0] == "couplers")
        return str(equipment[loc[:depth]][int(loc[depth])]["place"])

    switches = switches and list(map(_checked_row, switches))
    couplers = couplers and {key: list(map(_checked_row, rows)) for key, rows in couplers.items()}
    try:
        for table, columns, defaults in (
            ("buses", buses, BUS_DEFAULTS),
            ("branches", branches, BRANCH_DEFAULTS),
        ):
            raise_faults(list(islice(_out_of_range(table, columns, defaults), FAULTS_LISTED)))
        return grid_from_columns(
            _printable(buses),
            _printable(branches),
            switches=switches,
            couplers=couplers,
            base_mva=base_mva,
            name=name and printable(name),
            warnings=important_first(map(printable, warnings)),
        )
    except InvalidInput as error:
        raise InvalidInput(Fault((place(item.loc),), item.msg) for item in error.faults) from None


def checked_base(base_mva: float, place: str) -> float:
    if not 0 < base_mva <= LARGEST:
        raise fault(place, f"the MVA base must be above 0, not {base_mva:g}")
    return base_mva


def is_label(text: str) -> bool:
    return 0 < len(text) <= LONGEST_ID and (text.isascii() or printable(text) == text)


def listed(message: str, ids: Iterable[object]) -> list[str]:
    """Return a warning about `ids`, or none if there are none."""
    names = name_some(ids)
    return [f"{message}: {names}"] if names else []


def _printable(columns: Columns) -> Columns:
    return {**columns} | {
        key: [text and printable(text) for text in columns[key]]
        for key in ("name", "substation")
        if key in columns
    }


def _checked_row(row: Mapping[str, Any]) -> Mapping[str, Any]:
    if not is_label(row["id"]):
        raise fault(row["place"], f"the id {quote(row['id'])} is empty, too long or not text")
    return {**row, "name": (name := row.get("name")) and printable(name)}


def _out_of_range(table: str, columns: Columns, defaults: Columns) -> Iterator[Fault]:
    for row, item in enumerate(columns.get("substation", ())):
        if item and len(item) > LONGEST_ID:
            yield Fault((table, row), f"the substation {quote(item)} is too long")
    for row, item in enumerate(columns.get("id", ())):
        if not is_label(item):
            yield Fault((table, row), f"the id {quote(item)} is empty, too long or not text")
    for name, default in defaults.items():
        if name in columns and isinstance(default, float):
            values = np.asarray(columns[name], dtype=float)
            low, high, expected = _RANGES.get(name, _ANY)
            valid = (values >= low) & (values <= high) | np.isnan(values) & np.isnan(default)
            for row in np.flatnonzero(~valid).tolist():
                yield Fault((table, row), f"`{name}` must be {expected}, not {values[row]:g}")
