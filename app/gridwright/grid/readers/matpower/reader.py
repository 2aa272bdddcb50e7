"""MATPOWER case files, versions 1 and 2 (Zimmerman et al., MATPOWER User's Manual, appendix B)."""

from typing import Any, Protocol

import numpy as np

from gridwright.grid.model import Flags, Floats, Grid, Positions
from gridwright.grid.readers.checks import CUT_OFF, NO_SOURCE, checked_base, checked_grid, listed
from gridwright.grid.readers.files import File, fault
from gridwright.grid.readers.matpower import statements

SLACK, ISOLATED = 3, 4
# The columns that are read, from 0, in each table.
BUS_NUMBER, BUS_TYPE, PD, QD, GS, BS, VM, BASE_KV = 0, 1, 2, 3, 4, 5, 7, 9
GEN_BUS, PG, QG, VG, GEN_STATUS, PMAX, PMIN = 0, 1, 2, 5, 7, 8, 9
FROM, TO, R, X, B, RATE_A, TAP, SHIFT, STATUS = 0, 1, 2, 3, 4, 5, 8, 9, 10
DC_STATUS = 2


class Case(Protocol):
    """A case's tables, and the places in its file of their rows and of its end."""

    end: str
    bus_names: list[str]

    def table(self, field: str) -> Floats | None: ...

    def place(self, field: str, row: int | None = None) -> str: ...


def read(file: File) -> Grid:
    case = _open(file)
    base = _table(case, "baseMVA", 0)
    if base.size != 1:
        raise fault(case.place("baseMVA"), "`baseMVA` must be one number")
    bus = _table(case, "bus", BASE_KV)
    if not len(bus):
        raise fault(case.place("bus"), "the bus table is empty")
    numbers = bus[:, BUS_NUMBER]
    whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < 2**53)
    _require(case, "bus", whole, "a bus number must be a whole number")
    _require(case, "bus", np.isin(bus[:, BUS_TYPE], (1, 2, 3, 4)), "a bus type must be 1 to 4")
    first = np.isin(np.arange(len(bus)), np.unique(numbers, return_index=True)[1])
    _require(case, "bus", first, "this bus number is repeated")
    warnings: list[str] = []
    buses = _buses(case, bus, warnings)
    return checked_grid(
        buses,
        _branches(case, numbers, buses, warnings),
        bus_place=lambda row: case.place("bus", row),
        branch_place=lambda row: case.place("branch", row),
        base_mva=checked_base(float(base.item()), case.place("baseMVA")),
        name=file.path.stem,
        warnings=warnings,
    )


def _open(file: File) -> Case:
    if not file.is_mat and file.suffix != ".mat":
        return statements.Case(file)
    from gridwright.grid.readers.matpower.mat_file import SavedCase  # SciPy is slow to import.

    return SavedCase(file)


def _table(case: Case, field: str, last_column: int, required: bool = True) -> Floats:
    table = case.table(field)
    if table is None and required:
        raise fault(case.end, f"the file ends without `mpc.{field}`")
    if table is None or not table.size:
        return np.empty((0, last_column + 1))
    if table.shape[1] <= last_column:
        message = f"`{field}` has {table.shape[1]} columns and needs at least {last_column + 1}"
        raise fault(case.place(field, 0), message)
    return table


def _require(case: Case, field: str, valid: Flags, message: str) -> None:
    if not valid.all():
        raise fault(case.place(field, int(valid.argmin())), message)


def _positions(case: Case, field: str, wanted: Floats, numbers: Floats) -> Positions:
    order = np.argsort(numbers)
    found: Positions = order[np.searchsorted(numbers[order], wanted).clip(max=len(numbers) - 1)]
    known = numbers[found] == wanted
    if not known.all():
        _require(case, field, known, f"unknown bus `{wanted[known.argmin()]:.15g}`")
    return found


def _buses(case: Case, bus: Floats, warnings: list[str]) -> dict[str, Any]:
    numbers = bus[:, BUS_NUMBER].astype(np.int64)
    live = bus[:, BUS_TYPE] != ISOLATED
    warnings += listed("Isolated buses (type 4) are out of service", numbers[~live])
    columns, generating = _generation(case, bus, warnings)
    injects = generating | columns["source"] | (bus[:, PD] != 0) | (bus[:, QD] != 0)
    injects[_dc_terminals(case, bus[:, BUS_NUMBER], warnings)] = True
    if len(case.bus_names) == len(bus):
        columns["name"] = [name or None for name in case.bus_names]
    elif case.bus_names:
        warnings.append("`bus_name` does not have one name for each bus, and was left out")
    return columns | {
        "id": list(map(str, numbers.tolist())),
        "in_service": live,
        "shunt_mw": bus[:, GS],
        "shunt_mvar": bus[:, BS],
        "base_kv": np.where(bus[:, BASE_KV] == 0, np.nan, bus[:, BASE_KV]),
        "zero_injection": ~injects,
    }


def _generation(case: Case, bus: Floats, warnings: list[str]) -> tuple[dict[str, Any], Flags]:
    """Return the bus columns that come from the `gen` table, and where a row of it is running."""
    gen = _table(case, "gen", PMAX)
    known = np.isfinite(gen[:, [PG, QG, VG, GEN_STATUS]]).all(axis=1) & ~np.isnan(gen[:, PMAX])
    _require(case, "gen", known, "a generator's output, voltage, status and limit must be numbers")
    numbers, count = bus[:, BUS_NUMBER], len(bus)
    at = _positions(case, "gen", gen[:, GEN_BUS], numbers)
    running = gen[:, GEN_STATUS] > 0
    # MATPOWER's own test for a dispatchable load. A short table has no `Pmin`.
    is_load = (gen[:, PMAX] == 0) & (gen[:, PMIN : PMIN + 1] < 0).any(axis=1)
    loads, loads_at = gen[running & is_load], at[running & is_load]
    idle = np.bincount(at[~running & ~is_load], minlength=count) > 0
    gen, at = gen[running & ~is_load], at[running & ~is_load]
    generating, drawing = (np.bincount(rows, minlength=count) > 0 for rows in (at, loads_at))
    slack = bus[:, BUS_TYPE] == SLACK
    source = slack & (generating | ~idle)
    capacity = np.bincount(at, gen[:, PMAX], count)
    limited = source & (capacity > 0) & (capacity < 1e12)
    voltage = bus[:, VM].copy()
    voltage[at] = gen[:, VG]
    for message, chosen in (
        ("Slack buses whose generators are all out are not sources", slack & ~source),
        ("Slack buses with no power limit are unlimited sources", source & ~limited),
        ("Dispatchable loads count as load, at their `Pg`, at buses", drawing),
    ):
        warnings += listed(message, numbers[chosen].astype(np.int64))
    if not source.any():
        warnings.append(NO_SOURCE)
    return {
        "source": source,
        "capacity_mw": np.where(limited, capacity, np.nan),
        "voltage_pu": np.where(source & (voltage != 0), voltage, 1.0),
        "generation_mw": np.where(source, 0.0, np.bincount(at, gen[:, PG], count)),
        "generation_mvar": np.where(source, 0.0, np.bincount(at, gen[:, QG], count)),
        "idle_generator": idle,
        "load_mw": bus[:, PD] - np.bincount(loads_at, loads[:, PG], count),
        "load_mvar": bus[:, QD] - np.bincount(loads_at, loads[:, QG], count),
    }, generating | drawing


def _dc_terminals(case: Case, numbers: Floats, warnings: list[str]) -> Positions:
    links = _table(case, "dcline", DC_STATUS, required=False)
    ends = np.column_stack([_positions(case, "dcline", links[:, e], numbers) for e in (FROM, TO)])
    ends = ends[links[:, DC_STATUS] > 0]
    warnings += listed(
        "DC lines are not branches; their terminals count as injections",
        (f"{start:.0f}-{end:.0f}" for start, end in numbers[ends]),
    )
    return ends.ravel()


def _branches(
    case: Case, numbers: Floats, buses: dict[str, Any], warnings: list[str]
) -> dict[str, Any]:
    branch = _table(case, "branch", STATUS)
    known = ~np.isnan(branch[:, R] + branch[:, X] + branch[:, STATUS])
    _require(case, "branch", known, "a branch's impedance and status must be numbers")
    start, end = (_positions(case, "branch", branch[:, e], numbers) for e in (FROM, TO))
    live = buses["in_service"][start] & buses["in_service"][end]
    closed = branch[:, STATUS] > 0
    warnings += listed("Branches with status 0 are read as open", np.flatnonzero(live & ~closed))
    warnings += listed(CUT_OFF, np.flatnonzero(~live))
    ids = np.array(buses["id"], dtype=object)
    rating, kv = branch[:, RATE_A], buses["base_kv"]
    return {
        "from": ids[start].tolist(),
        "to": ids[end].tolist(),
        "in_service": live,
        "closed": closed,
        "transformer": (branch[:, TAP] != 0) | (np.abs(kv[start] - kv[end]) > 0),
        "r_pu": branch[:, R],
        "x_pu": branch[:, X],
        "b_pu": branch[:, B],
        "tap": np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP]),
        "shift_deg": branch[:, SHIFT],
        "rating_mva": np.where((rating == 0) | (rating == np.inf), np.nan, rating),
    }
