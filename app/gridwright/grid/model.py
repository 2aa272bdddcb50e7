"""The grid, as columns. Arrays are indexed by position; users only ever see ids."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from gridwright.core.errors import Fault, Location, name_some, raise_faults

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Positions = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Buses:
    """One entry for each bus in each column, named as in `inline.Bus`. NaN is "not given"."""

    id: list[str]
    name: list[str | None]
    in_service: Flags
    load_mw: Floats
    load_mvar: Floats
    generation_mw: Floats
    source: Flags
    capacity_mw: Floats
    """NaN at an unlimited source, and at a bus that is no source."""
    voltage_pu: Floats
    priority: Floats
    zero_injection: Flags
    can_host_pmu: Flags
    base_kv: Floats
    shunt_mw: Floats
    shunt_mvar: Floats
    lat: Floats
    lon: Floats
    x: Floats
    y: Floats

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, eq=False)
class Branches:
    """One entry for each branch in each column, named as in `inline.Branch`. NaN is "not given"."""

    id: list[str]
    from_bus: Positions
    to_bus: Positions
    in_service: Flags
    closed: Flags
    switchable: Flags
    r_pu: Floats
    x_pu: Floats
    b_pu: Floats
    g_pu: Floats
    tap: Floats
    shift_deg: Floats
    length_km: Floats
    rating_mva: Floats

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """A power grid. Jobs share it, so its arrays are never written to."""

    buses: Buses
    branches: Branches
    base_mva: float = 100.0
    name: str | None = None
    warnings: tuple[str, ...] = field(default=())
    """What was dropped, merged or assumed on the way here."""

    def __repr__(self) -> str:
        return f"Grid({len(self.buses)} buses, {len(self.branches)} branches)"

    @cached_property
    def bus_index(self) -> dict[str, int]:
        return {bus: position for position, bus in enumerate(self.buses.id)}

    @cached_property
    def branch_index(self) -> dict[str, int]:
        return {branch: position for position, branch in enumerate(self.branches.id)}

    def find_buses(self, ids: Iterable[str], loc: Location) -> Positions:
        """Return the positions of `ids`, or raise `InvalidInput` at `loc` for those unknown."""
        return _find(self.bus_index, ids, loc, "bus")

    def find_branches(self, ids: Iterable[str], loc: Location) -> Positions:
        """Return the positions of `ids`, or raise `InvalidInput` at `loc` for those unknown."""
        return _find(self.branch_index, ids, loc, "branch")

    def bus_ids(self, chosen: Positions | Flags) -> list[str]:
        return _pick(self.buses.id, chosen)

    def branch_ids(self, chosen: Positions | Flags) -> list[str]:
        return _pick(self.branches.id, chosen)

    def live(self) -> Self:
        """Return what is in service, without branches that join a bus to itself."""
        bus_kept, branches = self.buses.in_service, self.branches
        present = branches.in_service & bus_kept[branches.from_bus] & bus_kept[branches.to_bus]
        loops = present & (branches.from_bus == branches.to_bus)
        branch_kept = present & ~loops
        if bus_kept.all() and branch_kept.all():
            return self
        warnings = self.warnings
        if loops.any():
            named = name_some(self.branch_ids(loops))
            warnings += (f"Branches that join a bus to itself were left out: {named}",)
        position = np.cumsum(bus_kept) - 1
        kept = _select(branches, branch_kept)
        kept = replace(kept, from_bus=position[kept.from_bus], to_bus=position[kept.to_bus])
        return replace(self, buses=_select(self.buses, bus_kept), branches=kept, warnings=warnings)


Table = TypeVar("Table", Buses, Branches)


def _select(table: Table, kept: Flags) -> Table:
    columns = {column.name: getattr(table, column.name) for column in fields(table)}
    chosen: dict[str, Any] = {
        name: _pick(values, kept) if isinstance(values, list) else values[kept]
        for name, values in columns.items()
    }
    return type(table)(**chosen)


def _pick(values: list[str], chosen: Positions | Flags) -> list[str]:
    positions = np.flatnonzero(chosen) if chosen.dtype == np.bool_ else chosen
    return [values[position] for position in positions.tolist()]


def _find(index: Mapping[str, int], ids: Iterable[str], loc: Location, kind: str) -> Positions:
    wanted = list(ids)
    positions = np.array([index.get(item, -1) for item in wanted], dtype=np.int64)
    keyed = isinstance(ids, Mapping)
    raise_faults(
        [
            Fault((*loc, wanted[i] if keyed else i), f"no {kind} `{wanted[i]}` is in service")
            for i in np.flatnonzero(positions < 0).tolist()
        ]
    )
    return positions
