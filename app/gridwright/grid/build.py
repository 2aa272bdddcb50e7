"""Makes a `Grid` from columns or from its JSON form, and turns it back into JSON."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from gridwright.core.errors import Fault, InvalidInput, raise_faults
from gridwright.grid.inline import InlineGrid
from gridwright.grid.model import Branches, Buses, Grid, Positions

Columns = Mapping[str, Any]

BUS_DEFAULTS: dict[str, float | bool] = {
    "in_service": True,
    "load_mw": 0.0,
    "load_mvar": 0.0,
    "generation_mw": 0.0,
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
BRANCH_DEFAULTS: dict[str, float | bool] = {
    "in_service": True,
    "closed": True,
    "switchable": True,
    "r_pu": math.nan,
    "x_pu": math.nan,
    "b_pu": 0.0,
    "g_pu": 0.0,
    "tap": 1.0,
    "shift_deg": 0.0,
    "length_km": math.nan,
    "rating_mva": math.nan,
}
_INLINE = TypeAdapter(InlineGrid)


def grid_from_columns(
    buses: Columns,
    branches: Columns,
    *,
    base_mva: float = 100.0,
    name: str | None = None,
    warnings: Iterable[str] = (),
) -> Grid:
    """Build a grid from columns named as in the JSON form; a missing column takes its default.

    `id`, `from` and `to` hold text. Ids are checked here; the ranges of numbers are the caller's.
    """
    bus_ids = list(buses["id"])
    given_ids = branches.get("id", [None] * len(branches["from"]))
    branch_ids = [str(row) if item is None else item for row, item in enumerate(given_ids)]
    faults = _repeats(bus_ids, "buses") + _repeats(branch_ids, "branches")
    index = {bus: position for position, bus in enumerate(bus_ids)}
    ends = [_ends(index, branches[end], end, faults) for end in ("from", "to")]
    bus_columns = _fill(buses, BUS_DEFAULTS, len(bus_ids))
    for first, second in (("lat", "lon"), ("x", "y")):
        half = np.isnan(bus_columns[first]) != np.isnan(bus_columns[second])
        faults += [
            Fault(("buses", row), f"bus `{bus_ids[row]}` needs both `{first}` and `{second}`")
            for row in np.flatnonzero(half).tolist()
        ]
    raise_faults(faults)
    bus_columns["source"] |= ~np.isnan(bus_columns["capacity_mw"])
    names = list(buses.get("name", [None] * len(bus_ids)))
    branch_columns = _fill(branches, BRANCH_DEFAULTS, len(branch_ids))
    return Grid(
        Buses(id=bus_ids, name=names, **bus_columns),
        Branches(id=branch_ids, from_bus=ends[0], to_bus=ends[1], **branch_columns),
        base_mva,
        name,
        tuple(warnings),
    )


def grid_from_json(data: object, warnings: Iterable[str] = ()) -> Grid:
    """Validate an inline grid, or raise `InvalidInput` with every fault."""
    try:
        inline = _INLINE.validate_python(data)
    except ValidationError as error:
        raise InvalidInput.from_pydantic(error) from None
    return grid_from_columns(
        _to_columns(inline["buses"], BUS_DEFAULTS, {"id"}),
        _to_columns(inline.get("branches", []), BRANCH_DEFAULTS, {"from", "to"}),
        base_mva=inline.get("base_mva", 100.0),
        name=inline.get("name"),
        warnings=warnings,
    )


def grid_to_json(grid: Grid) -> dict[str, Any]:
    """Return the inline form. Only values that are not given at all are left out."""
    buses: list[dict[str, Any]] = [
        {"id": bus} if name is None else {"id": bus, "name": name}
        for bus, name in zip(grid.buses.id, grid.buses.name, strict=True)
    ]
    starts, ends = grid.bus_ids(grid.branches.from_bus), grid.bus_ids(grid.branches.to_bus)
    branches: list[dict[str, Any]] = [
        {"id": branch, "from": start, "to": end}
        for branch, start, end in zip(grid.branches.id, starts, ends, strict=True)
    ]
    for rows, table, names in (
        (buses, grid.buses, BUS_DEFAULTS),
        (branches, grid.branches, BRANCH_DEFAULTS),
    ):
        for name in names:
            column = getattr(table, name)
            given = np.flatnonzero(~np.isnan(column))
            for row, value in zip(given.tolist(), column[given].tolist(), strict=True):
                rows[row][name] = value
    titled = {} if grid.name is None else {"name": grid.name}
    return titled | {"base_mva": grid.base_mva, "buses": buses, "branches": branches}


def _to_columns(rows: Sequence[Any], defaults: Columns, required: set[str]) -> Columns:
    names = required.union(*rows)
    return {name: [row.get(name, defaults.get(name)) for row in rows] for name in names}


def _fill(given: Columns, defaults: Columns, count: int) -> dict[str, Any]:
    return {
        name: np.array(given[name], dtype=type(default))
        if name in given
        else np.full(count, default)
        for name, default in defaults.items()
    }


def _repeats(ids: list[str], table: str) -> list[Fault]:
    if len(set(ids)) == len(ids):
        return []
    first: dict[str, int] = {}
    return [
        Fault((table, row, "id"), f"the id `{item}` is repeated")
        for row, item in enumerate(ids)
        if first.setdefault(item, row) != row
    ]


def _ends(index: dict[str, int], ids: Sequence[str], end: str, faults: list[Fault]) -> Positions:
    positions = np.array([index.get(bus, -1) for bus in ids], dtype=np.int64)
    faults += [
        Fault(("branches", row, end), f"unknown bus `{ids[row]}`")
        for row in np.flatnonzero(positions < 0).tolist()
    ]
    return positions
