"""The grid, as columns. Arrays are indexed by position; users only ever see ids."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from gridwright.core.errors import Fault, Location, name_some, raise_faults
from gridwright.core.notices import important

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Positions = NDArray[np.int64]

NO_NODE = -1
_LOST_SWITCHES = important(
    "This grid was uploaded to an earlier release, which did not keep where its switches stand, "
    "so the plan may not be safe on the real equipment. Upload the file again."
)


@dataclass(frozen=True, eq=False)
class Table:
    """Equipment of one kind. Each column is a list of text or an array."""

    id: list[str]

    def __len__(self) -> int:
        return len(self.id)

    def columns(self) -> dict[str, Any]:
        return {column.name: getattr(self, column.name) for column in fields(self)}


@dataclass(frozen=True, eq=False)
class Buses(Table):
    """One entry for each bus in each column, named as in `inline.Bus`. NaN is "not given"."""

    name: list[str | None]
    substation: list[str]
    """As given, or else derived: see `groups.substations`."""
    in_service: Flags
    load_mw: Floats
    load_mvar: Floats
    constant_z_p: Floats
    constant_z_q: Floats
    constant_i_p: Floats
    constant_i_q: Floats
    generation_mw: Floats
    generation_mvar: Floats
    idle_generator: Flags
    customers: Floats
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


@dataclass(frozen=True, eq=False)
class Branches(Table):
    """One entry for each branch in each column, named as in `inline.Branch`. NaN is "not given"."""

    name: list[str | None]
    from_bus: Positions
    to_bus: Positions
    from_node: Positions
    """Where in `Grid.nodes` it starts; `NO_NODE` at a bus that has no couplers."""
    to_node: Positions
    in_service: Flags
    closed: Flags
    """False just when one of its switches is open, if it has any."""
    switchable: Flags
    """True just when one of its switches is not locked, if it has any.

    A switchable branch with no switch in `Grid.switches` has a manual one at each end.
    """
    transformer: Flags
    phases: list[str]
    """Some of `abc`, in that order."""
    r_pu: Floats
    x_pu: Floats
    b_pu: Floats
    g_pu: Floats
    tap: Floats
    shift_deg: Floats
    length_km: Floats
    rating_mva: Floats
    failures_per_year: Floats
    repair_h: Floats


@dataclass(frozen=True, eq=False)
class Switches(Table):
    """The switches on branches, named as in `inline.Switch`. Each opens one end, or both."""

    name: list[str | None]
    branch: Positions
    opens_from: Flags
    opens_to: Flags
    kind: list[str]
    closed: Flags
    remote: Flags
    locked: Flags


@dataclass(frozen=True, eq=False)
class Nodes(Table):
    """The parts of those buses that couplers hold together, named as in `inline.Node`.

    The amounts say how a bus's own are shared. Where they do not add up to them, the bus is right.
    """

    name: list[str | None]
    bus: Positions
    load_mw: Floats
    load_mvar: Floats
    generation_mw: Floats
    generation_mvar: Floats
    shunt_mw: Floats
    shunt_mvar: Floats
    customers: Floats
    source: Flags
    capacity_mw: Floats


@dataclass(frozen=True, eq=False)
class Couplers(Table):
    """Closed switches between two nodes of one bus, named as in `inline.Coupler`."""

    name: list[str | None]
    from_node: Positions
    to_node: Positions
    kind: list[str]
    remote: Flags
    locked: Flags


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """A power grid. Jobs share it, so its arrays are never written to."""

    buses: Buses
    branches: Branches
    switches: Switches
    nodes: Nodes
    couplers: Couplers
    base_mva: float = 100.0
    name: str | None = None
    warnings: tuple[str, ...] = field(default=())
    """What was dropped, merged or assumed on the way here."""
    bypasses: tuple[Branches, Switches] | None = None
    """Branches between two nodes of one bus, which `live` sets aside until a coupler opens."""
    opendss_script: str | None = None
    """The circuit as the OpenDSS reader cleaned it, which the engine may be given as it is.

    Only that reader sets it. It is stored with the grid, and is no part of the JSON form.
    """
    script_buses: Buses | None = None
    """The buses with the script's own loads and generation, if a scenario has changed them."""
    lost_switches: bool = False
    """It was uploaded in store format 1, which did not keep where switches stand."""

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

    def switching_warnings(self) -> list[str]:
        """Return the warnings that a switching plan on this grid carries."""
        return [*([_LOST_SWITCHES] if self.lost_switches else []), *self.warnings]

    def live(self) -> Self:
        """Return what is in service, without branches that join a bus to itself."""
        bus_kept, branches = self.buses.in_service, self.branches
        present = branches.in_service & bus_kept[branches.from_bus] & bus_kept[branches.to_bus]
        loops = present & (branches.from_bus == branches.to_bus)
        if bus_kept.all() and present.all() and not loops.any():
            return self
        if self.bypasses:
            return self.with_bypasses().live()
        warnings = self.warnings
        if loops.any():
            named = name_some(self.branch_ids(loops))
            warnings += (f"Branches that join a bus to itself were left out: {named}",)
        node_kept = bus_kept[self.nodes.bus]
        ends = {"from_node": node_kept, "to_node": node_kept}

        def with_switches(kept: Flags) -> tuple[Branches, Switches]:
            return (
                select(branches, kept, from_bus=bus_kept, to_bus=bus_kept, **ends),
                select(self.switches, kept[self.switches.branch], branch=kept),
            )

        live_branches, live_switches = with_switches(present & ~loops)
        bypassing = loops & (branches.from_node != branches.to_node)
        return replace(
            self,
            buses=select(self.buses, bus_kept),
            branches=live_branches,
            switches=live_switches,
            nodes=select(self.nodes, node_kept, bus=bus_kept),
            couplers=select(self.couplers, node_kept[self.couplers.from_node], **ends),
            bypasses=with_switches(bypassing) if bypassing.any() else None,
            warnings=tuple(dict.fromkeys(warnings)),
        )

    def with_bypasses(self) -> Self:
        """Put back, after the other branches, those that `live` set aside."""
        if not self.bypasses:
            return self
        branches, switches = self.bypasses
        switches = replace(switches, branch=switches.branch + len(self.branches))
        return replace(
            self,
            branches=concatenate(self.branches, branches),
            switches=concatenate(self.switches, switches),
            bypasses=None,
        )


AnyTable = TypeVar("AnyTable", bound=Table)


def concatenate(first: AnyTable, second: AnyTable) -> AnyTable:
    more = second.columns()
    joined: dict[str, Any] = {
        name: values + more[name] if isinstance(values, list) else np.append(values, more[name])
        for name, values in first.columns().items()
    }
    return replace(first, **joined)


def select(table: AnyTable, kept: Positions | Flags, **targets: Flags) -> AnyTable:
    """Keep some rows. `targets` names the columns of positions, each with what is kept there."""
    chosen: dict[str, Any] = {
        name: _pick(values, kept) if isinstance(values, list) else values[kept]
        for name, values in table.columns().items()
    }
    for name, target_kept in targets.items():
        chosen[name] = np.append(np.cumsum(target_kept) - 1, NO_NODE)[chosen[name]]
    return replace(table, **chosen)


def _pick(values: list[str], chosen: Positions | Flags) -> list[str]:
    positions = np.flatnonzero(chosen) if chosen.dtype == np.bool_ else chosen
    return [values[position] for position in positions.tolist()]


def _find(index: Mapping[str, int], ids: Iterable[str], loc: Location, kind: str) -> Positions:
    wanted = list(ids)
    positions = np.array([index.get(item, -1) for item in wanted], dtype=np.int64)
    missing = np.flatnonzero(positions < 0).tolist()
    if missing:
        keyed, spellings = isinstance(ids, Mapping), _spellings(index)
        faults = []
        for i in missing:
            meant = spellings.get(wanted[i].lower(), [])
            hint = f". Did you mean {' or '.join(f'`{m}`' for m in meant[:3])}?" if meant else ""
            message = f"no {kind} `{wanted[i]}` is in service{hint}"
            faults.append(Fault((*loc, wanted[i] if keyed else i), message))
        raise_faults(faults)
    return positions


def _spellings(ids: Iterable[str]) -> dict[str, list[str]]:
    """List the ids by what users may type: `line.l5` is `Line.L5` or `L5` in their own file."""
    found: dict[str, list[str]] = {}
    for item in ids:
        for typed in {item.lower(), re.sub(r"^[a-z]+[.:]", "", item).lower()}:
            found.setdefault(typed, []).append(item)
    return found
