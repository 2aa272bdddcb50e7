"""A grid put together one piece of equipment at a time. It holds the rules that readers share."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gridwright.core.errors import name_some
from gridwright.core.schema import LARGEST
from gridwright.grid.build import BRANCH_DEFAULTS, BUS_DEFAULTS
from gridwright.grid.model import Grid
from gridwright.grid.readers.checks import CUT_OFF, NO_SOURCE, checked_base, checked_grid
from gridwright.grid.readers.files import fault, quote
from gridwright.grid.readers.switching import Switch, Topology, resolve

Fields = dict[str, Any]
"""Values named as in the JSON form of a bus or a branch."""

_SUMMED = ("load_mw", "load_mvar", "generation_mw", "shunt_mw", "shunt_mvar")
_POSITION = ("lat", "lon", "x", "y")


@dataclass
class _Supply:
    """The generators and grid connections at a bus."""

    slack: bool = False
    limits: list[float] = field(default_factory=list)
    stopped: bool = False
    voltage: float = 1.0


def series(impedance: complex, admittance: complex = 0j) -> Fields:
    """Name the parts of a branch's series impedance and total shunt admittance, in per unit."""
    return {
        "r_pu": impedance.real,
        "x_pu": impedance.imag,
        "g_pu": admittance.real,
        "b_pu": admittance.imag,
    }


def transformer(impedance: complex, admittance: complex, first: float, second: float) -> Fields:
    """Describe an impedance between two ideal windings by one tap, at the `from` end.

    `first` and `second` are the windings' voltages in per unit of their buses' voltages.
    """
    square = second * second
    scaled = series(impedance * square, ratio(1, square) * admittance)
    return scaled | {"tap": ratio(first, second), "local": True}


def star_impedances(z12: complex, z23: complex, z31: complex) -> list[complex]:
    """Return each winding's impedance to the star point, from those between pairs of windings."""
    return [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]


def ratio(top: float, bottom: float) -> float:
    """Divide. Dividing by zero gives infinity, which the final check blames on its record."""
    return top / bottom if bottom else math.inf if top else 0.0


class Draft:
    """Collects equipment, each piece with its place in the file, and then makes the `Grid`."""

    def __init__(self, name: str | None, place: str, base_mva: float = 100.0) -> None:
        self.name = name
        self.place = place
        self.base_mva = checked_base(base_mva, place)
        self.buses: dict[str, Fields] = {}
        self.branches: list[Fields] = []
        self._switches: list[Switch] = []
        self._supply: dict[str, _Supply] = defaultdict(_Supply)
        self._injecting: set[str] = set()
        self._notes: dict[str, dict[object, None]] = {}

    def warn(self, message: str, *about: object) -> None:
        """Add a warning. Those with one message become one, which lists what they are about."""
        self._notes.setdefault(message, {}).update(dict.fromkeys(about))

    def add_bus(self, bus: str, place: str, **fields: Any) -> None:
        """Add a bus. `minor=True` marks a node within a substation that is no busbar."""
        if bus in self.buses:
            raise fault(place, f"bus {quote(bus)} is repeated")
        self.buses[bus] = {"id": bus, "place": place, "in_service": True, **fields}

    def bus(self, bus: str, place: str) -> Fields:
        if bus not in self.buses:
            raise fault(place, f"unknown bus {quote(bus)}")
        return self.buses[bus]

    def base_kv(self, bus: str, place: str) -> float:
        """Return the voltage of a bus, for a record that cannot be put in per unit without it."""
        voltage: float = self.bus(bus, place).get("base_kv", math.nan)
        if not 1e-6 < voltage < 1e6:
            raise fault(place, f"bus {quote(bus)} needs a base voltage for this to be read")
        return voltage

    def add_branch(self, branch: str, start: str, end: str, place: str, **fields: Any) -> None:
        """Add a branch. `local=True` marks one that stays within a substation."""
        self.bus(start, place)
        self.bus(end, place)
        given = {"id": branch, "from": start, "to": end, "place": place}
        self.branches.append({"in_service": True, "closed": True} | given | fields)

    def add_star(self, name: str, place: str, windings: Sequence[tuple[str, Fields]]) -> None:
        """Add a transformer of three or more windings as branches to an invented bus."""
        buses = [self.bus(bus, place) for bus, _ in windings]
        live = any(
            bus["in_service"] and fields.get("in_service", True) and fields.get("closed", True)
            for bus, (_, fields) in zip(buses, windings, strict=True)
        )
        star = f"{name}:star"
        position = {key: buses[0][key] for key in _POSITION if key in buses[0]}
        self.add_bus(star, place, in_service=live, can_host_pmu=False, **position)
        for number, (bus, fields) in enumerate(windings, 1):
            self.add_branch(f"{name}:{number}", bus, star, place, **fields)
        if live:
            self.warn("Transformer star points were added as buses that cannot host a PMU", star)

    def add_switch(self, switch: str, start: str, end: str, place: str, closed: bool) -> None:
        """Add a switch without impedance: closed, it makes one bus of two."""
        one, other = self.bus(start, place), self.bus(end, place)
        if one["in_service"] and other["in_service"]:
            self._switches.append(Switch(switch, (start, end), closed, place))

    def add_injection(self, bus: str, place: str, **amounts: float) -> None:
        """Add a load, a store, a DC terminal or an equivalent that is in service."""
        self._add(bus, place, amounts)
        self._injecting.add(bus)

    def add_shunt(self, bus: str, place: str, drawn_mw: float, injected_mvar: float) -> None:
        self._add(bus, place, {"shunt_mw": drawn_mw, "shunt_mvar": injected_mvar})

    def add_generator(
        self, bus: str, place: str, mw: float, limit: float, running: bool = True
    ) -> None:
        """Add a generator. A `limit` of NaN is none."""
        self.bus(bus, place)
        if running:
            self.add_injection(bus, place, generation_mw=mw)
            self._supply[bus].limits.append(limit)
        else:
            self._supply[bus].stopped = True

    def make_slack(self, bus: str, place: str, voltage: float = 1.0) -> None:
        """Make a bus a source, with the capacity of its generators."""
        self.bus(bus, place)
        self._supply[bus].slack = True
        self._supply[bus].voltage = voltage or 1.0

    def finish(self) -> Grid:
        if not self.buses:
            raise fault(self.place, "the file has no buses")
        if self._switches or any(bus.get("minor") for bus in self.buses.values()):
            self._apply_switches()
        self._settle_buses()
        self._settle_branches()
        buses, branches = list(self.buses.values()), self.branches
        return checked_grid(
            _columns(buses, BUS_DEFAULTS | {"id": None, "name": None}),
            _columns(branches, BRANCH_DEFAULTS | dict.fromkeys(("id", "from", "to"))),
            bus_place=lambda row: buses[row]["place"],
            branch_place=lambda row: branches[row]["place"],
            base_mva=self.base_mva,
            name=self.name,
            warnings=[
                f"{message}: {name_some(about)}" if about else message
                for message, about in self._notes.items()
            ],
        )

    def _add(self, bus: str, place: str, amounts: dict[str, float]) -> None:
        fields = self.bus(bus, place)
        for name, amount in amounts.items():
            if not abs(amount) <= LARGEST:
                raise fault(place, f"`{name}` must be a finite number, not {amount:g}")
            fields[name] = fields.get(name, 0.0) + amount

    def _apply_switches(self) -> None:
        topology = resolve(
            self.buses,
            self._switches,
            minor={name for name, bus in self.buses.items() if bus.get("minor")},
            branch_ends=[branch[end] for branch in self.branches for end in ("from", "to")],
            injecting=self._injecting,
        )
        for node, bus in topology.bus_of.items():
            if node != bus:
                self._merge(node, bus)
        for bus in sorted(topology.unused | set(topology.open_ends)):
            del self.buses[bus]
            if bus in self._injecting:
                self.warn("Nodes whose equipment no branch can reach were left out", bus)
        self._reconnect(topology)

    def _merge(self, node: str, bus: str) -> None:
        merged, kept = self.buses.pop(node), self.buses[bus]
        self._add(bus, merged["place"], {name: merged[name] for name in _SUMMED if name in merged})
        self.buses[bus] = merged | kept
        if node in self._injecting:
            self._injecting.add(bus)
        if supply := self._supply.pop(node, None):
            total = self._supply[bus]
            total.limits += supply.limits
            total.stopped |= supply.stopped
            if supply.slack:
                total.slack, total.voltage = True, supply.voltage
        if merged.get("minor"):
            self.warn("Nodes that closed switches join within a substation are one bus")
        else:
            self.warn("Buses that closed switches join were merged", f"{node} into {bus}")

    def _reconnect(self, topology: Topology) -> None:
        for branch in self.branches:
            for end in ("from", "to"):
                bus = topology.bus_of[branch[end]]
                branch[end] = topology.open_ends.get(bus, bus)
                if bus in topology.open_ends:
                    branch.update(closed=False, switchable=True)
        for tie in topology.ties:
            self.add_branch(tie.id, *tie.ends, tie.place, closed=False, local=True, **series(0j))

    def _settle_buses(self) -> None:
        reached = {branch[end] for branch in self.branches for end in ("from", "to")}
        for name, bus in self.buses.items():
            if bus["in_service"] and name not in reached:
                self.warn("Buses that no branch reaches", name)
            if not bus["in_service"]:
                self.warn("Buses that are out of service", name)
            elif (supply := self._supply.get(name)) and supply.slack:
                self._make_source(bus, supply)
            injects = name in self._injecting or bus.get("source")
            bus.setdefault("zero_injection", not injects)
        if not any(bus.get("source") and bus["in_service"] for bus in self.buses.values()):
            self.warn(NO_SOURCE)

    def _make_source(self, bus: Fields, supply: _Supply) -> None:
        if supply.stopped and not supply.limits:
            self.warn("Slack buses whose generators are all out are not sources", bus["id"])
            return
        bus.update(source=True, generation_mw=0.0, voltage_pu=supply.voltage)
        if "capacity_mw" in bus:
            return
        if 0 < sum(supply.limits) < LARGEST:
            bus["capacity_mw"] = sum(supply.limits)
        else:
            self.warn("Sources with no power limit are unlimited", bus["id"])

    def _settle_branches(self) -> None:
        measured = any(branch.get("length_km", 0) > 0 for branch in self.branches)
        seen: dict[str, int] = defaultdict(int)
        for branch in self.branches:
            name = branch["id"]
            seen[name] += 1
            if seen[name] > 1:
                branch["id"] = f"{name}#{seen[name]}"
                self.warn("Branches with a repeated id were renamed", branch["id"])
            start, end = self.buses[branch["from"]], self.buses[branch["to"]]
            ends_live = start["in_service"] and end["in_service"]
            if not branch["in_service"] and not branch.get("merged"):
                self.warn("Branches that are out of service", branch["id"])
            elif branch["in_service"] and not ends_live:
                self.warn(CUT_OFF, branch["id"])
            elif branch["in_service"] and not branch["closed"]:
                self.warn("Branches that are switched off are read as open", branch["id"])
            branch["in_service"] &= ends_live
            if measured and branch.get("local"):
                branch.setdefault("length_km", 0.0)
            if branch.get("rating_mva") in (0, math.inf):
                del branch["rating_mva"]


def _columns(rows: Sequence[Fields], defaults: Fields) -> dict[str, list[Any]]:
    given = {"id", "from", "to"}.union(*rows)
    return {
        name: [row.get(name, default) for row in rows]
        for name, default in defaults.items()
        if name in given
    }
