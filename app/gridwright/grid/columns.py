"""Columns named as in the JSON form: their defaults, and the way to rows and back."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gridwright.core.errors import Fault, Location
from gridwright.grid.model import Positions, Table

Columns = Mapping[str, Any]

LOAD_SHARES = {
    "constant_z_p": "load_mw",
    "constant_z_q": "load_mvar",
    "constant_i_p": "load_mw",
    "constant_i_q": "load_mvar",
}
"""The parts of a load that depend on the voltage, each with the column that it is a share of."""
BUS_DEFAULTS: dict[str, Any] = {
    "name": None,
    "substation": None,
    "in_service": True,
    "load_mw": 0.0,
    "load_mvar": 0.0,
    **dict.fromkeys(LOAD_SHARES, math.nan),
    "generation_mw": 0.0,
    "generation_mvar": 0.0,
    "idle_generator": False,
    "customers": math.nan,
    "source": False,
    "capacity_mw": math.nan,
    "voltage_pu": 1.0,
    "priority": 1.0,
    "zero_injection": False,
    "can_host_pmu": True,
    "base_kv": math.nan,
    "shunt_mw": 0.0,
    "shunt_mvar": 0.0,
    "lat": math.nan,
    "lon": math.nan,
    "x": math.nan,
    "y": math.nan,
}
BRANCH_DEFAULTS: dict[str, Any] = {
    "name": None,
    "in_service": True,
    "closed": True,
    "switchable": True,
    "transformer": False,
    "phases": "abc",
    "r_pu": math.nan,
    "x_pu": math.nan,
    "b_pu": 0.0,
    "g_pu": 0.0,
    "tap": 1.0,
    "shift_deg": 0.0,
    "length_km": math.nan,
    "rating_mva": math.nan,
    "failures_per_year": math.nan,
    "repair_h": math.nan,
}
COUPLER_DEFAULTS: dict[str, Any] = {
    "name": None,
    "kind": "load_break",
    "remote": False,
    "locked": False,
}
SWITCH_DEFAULTS = COUPLER_DEFAULTS | {"closed": True}
AMOUNTS = (
    *("load_mw", "load_mvar", "generation_mw", "generation_mvar"),
    *("shunt_mw", "shunt_mvar", "customers"),
)
"""What a bus has as the sum over its nodes."""
NODE_DEFAULTS = {name: BUS_DEFAULTS[name] for name in ("name", *AMOUNTS, "source", "capacity_mw")}


def to_columns(rows: Sequence[Any], defaults: Columns, *required: str) -> dict[str, list[Any]]:
    """Return the required columns, and those of `defaults` that some row has."""
    names = set(required) | set().union(*rows) & defaults.keys()
    return {name: [row.get(name, defaults.get(name)) for row in rows] for name in names}


def to_rows(table: Table, defaults: Columns, **more: Sequence[Any]) -> list[dict[str, Any]]:
    """Return a table's rows, with the columns `more`. Only what is not given is left out."""
    rows: list[dict[str, Any]] = [{"id": item} for item in table.id]
    for name, column in (more | {name: getattr(table, name) for name in defaults}).items():
        values = column.tolist() if isinstance(column, np.ndarray) else column
        for row, value in zip(rows, values, strict=True):
            if value is not None and value == value:
                row[name] = value
    return rows


def fill(given: Columns, defaults: Columns, count: int) -> dict[str, Any]:
    """Return every column of `defaults`: text as a list, numbers and flags as an array."""
    columns: dict[str, Any] = {}
    for name, default in defaults.items():
        if not isinstance(default, float | bool):
            columns[name] = list(given.get(name, [default] * count))
        elif name in given:
            columns[name] = np.array(given[name], dtype=type(default))
        else:
            columns[name] = np.full(count, default)
    return columns


def repeats(ids: Sequence[str], *table: str) -> list[Fault]:
    if len(set(ids)) == len(ids):
        return []
    first: dict[str, int] = {}
    return [
        Fault((*table, row, "id"), f"the id `{item}` is repeated")
        for row, item in enumerate(ids)
        if first.setdefault(item, row) != row
    ]


def look_up(
    known: Sequence[str], wanted: Sequence[str], kind: str, loc: Location, faults: list[Fault]
) -> Positions:
    """Return where `wanted` are in `known`. `loc` is their table and column, for the faults."""
    index = {item: position for position, item in enumerate(known)} if wanted else {}
    positions = np.array([index.get(item, -1) for item in wanted], dtype=np.int64)
    faults += [
        Fault((*loc[:-1], row, loc[-1]), f"unknown {kind} `{wanted[row]}`")
        for row in np.flatnonzero(positions < 0).tolist()
    ]
    return positions
