"""A grid put together one piece of equipment at a time. It holds the rules that readers share."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gridwright.core.errors import name_some
from gridwright.core.schema import LARGEST
from gridwright.grid.columns import AMOUNTS, BRANCH_DEFAULTS, BUS_DEFAULTS, LOAD_SHARES, to_columns
from gridwright.grid.model import Grid
from gridwright.grid.readers.checks import CUT_OFF, NO_SOURCE, checked_base, checked_grid
from gridwright.grid.readers.files import fault, quote
from gridwright.grid.readers.switching import Switch, Topology, Wiring, resolve

Fields = dict[str, Any]
"""Values named as in the JSON form of a bus, a branch or a switch."""

_ENDS = ("from", "to")
_WHERE = ("lat", "lon", "x", "y", "substation")


@dataclass
class _Supply:
    """The generators and grid connections at a bus."""

    slack: bool = False
    limits: list[float] = field(default_factory=list)
    stopped: bool = False
    voltage: float = 1.0

    @property
    def capacity(self) -> float:
        return sum(self.limits) if 0 < sum(self.limits) < LARGEST else math.nan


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
    return scaled | {"tap": ratio(first, second), "local": True, "transformer": True}


def tee(impedance: complex, admittance: complex) -> tuple[complex, complex]:
    """Return the pi model that equals a T model, whose shunt lies between two halves."""
    factor = 1 + impedance * admittance / 4
    return impedance * factor, admittance / (factor or 1)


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
        self._nodes: dict[str, Fields] = {}
        self._couplers: list[Fields] = []
        self._supply: dict[str, _Supply] = defaultdict(_Supply)
        self._injecting: set[str] = set()
        self._notes: dict[str, dict[object, None]] = {}

    def warn(self, message: str, *about: object) -> None:
        """Add a warning. Those with one message become one, which lists what they are about.

        One that must stand out is `warn(important(message))`, from `core.notices`.
        """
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
        """Add a branch. `local=True` marks one that stays within a substation.

        `switches` lists the switches on it, as in the JSON form without `branch`: `at` is `start`,
        `end` or None. They open it and make it switchable. A branch that has none is switchable
        unless it says otherwise.
        """
        self.bus(start, place)
        self.bus(end, place)
        given = {"id": branch, "from": start, "to": end, "place": place}
        switches = fields.pop("switches", ())
        self.branches.append({"in_service": True, "closed": True, "switches": []} | given | fields)
        for switch in switches:
            self.equip(self.branches[-1], {"place": place} | switch)

    def equip(self, branch: Fields, switch: Fields) -> None:
        """Put a switch, with its `place`, on one of `branches`."""
        at = switch.get("at")
        if at not in (None, branch["from"], branch["to"]):
            message = f"branch {quote(branch['id'])} has no end at bus {quote(at)}"
            raise fault(switch["place"], message)
        _mount(branch, switch, None if at is None else _ENDS[at != branch["from"]])

    def add_star(self, name: str, place: str, windings: Sequence[tuple[str, Fields]]) -> None:
        """Add a transformer of three or more windings as branches to an invented bus."""
        buses = [self.bus(bus, place) for bus, _ in windings]
        live = any(
            bus["in_service"]
            and fields.get("in_service", True)
            and all(part.get("closed", True) for part in (fields, *fields.get("switches", ())))
            for bus, (_, fields) in zip(buses, windings, strict=True)
        )
        star = f"{name}:star"
        position = {key: buses[0][key] for key in _WHERE if key in buses[0]}
        self.add_bus(star, place, in_service=live, can_host_pmu=False, **position)
        for number, (bus, fields) in enumerate(windings, 1):
            self.add_branch(f"{name}:{number}", bus, star, place, **fields)
        if live:
            self.warn("Transformer star points were added as buses that cannot host a PMU", star)

    def add_switch(
        self, switch: str, start: str, end: str, place: str, closed: bool, **fields: Any
    ) -> None:
        """Add a switch between two buses, with any of `name`, `kind`, `remote` and `locked`.

        Closed, it is a coupler, which makes one bus of the two; open, it is a tie. One that serves
        a single branch, through `minor` nodes, becomes that branch's switch.
        """
        one, other = self.bus(start, place), self.bus(end, place)
        if one["in_service"] and other["in_service"]:
            self._switches.append(Switch(switch, (start, end), closed, place, fields))

    def add_injection(self, bus: str, place: str, **amounts: float) -> None:
        """Add a load, a store, a DC terminal or an equivalent that is in service.

        `amounts` are any of `AMOUNTS`, such as `load_mw` and `customers`. They may be any of
        `LOAD_SHARES` too, which are given here as that part of the load in MW or Mvar.
        """
        self._add(bus, place, amounts)
        self._injecting.add(bus)

    def add_shunt(self, bus: str, place: str, drawn_mw: float, injected_mvar: float) -> None:
        self._add(bus, place, {"shunt_mw": drawn_mw, "shunt_mvar": injected_mvar})

    def add_generator(
        self, bus: str, place: str, mw: float, limit: float, running: bool = True, mvar: float = 0.0
    ) -> None:
        """Add a generator. A `limit` of NaN is none."""
        self.bus(bus, place)
        if running:
            self.add_injection(bus, place, generation_mw=mw, generation_mvar=mvar)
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
        switches = self._settle_switches()
        buses, branches = list(self.buses.values()), self.branches
        return checked_grid(
            to_columns(buses, BUS_DEFAULTS, "id"),
            to_columns(branches, BRANCH_DEFAULTS, "id", "from", "to", "closed", "switchable"),
            switches=switches or None,
            couplers={"nodes": list(self._nodes.values()), "switches": self._couplers},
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
        self._find_couplers(topology, self._wire(topology))
        for node, bus in topology.bus_of.items():
            if node != bus:
                self._merge(node, bus)
        for bus in sorted(topology.unused | set(topology.open_ends)):
            del self.buses[bus]
            if bus in self._injecting:
                self.warn("Nodes whose equipment no branch can reach were left out", bus)
        for branch, end in self._branch_ends():
            if branch[end] in self._nodes:
                branch[f"{end}_node"] = branch[end]
            branch[end] = topology.bus_of[branch[end]]

    def _branch_ends(self) -> list[tuple[Fields, str]]:
        return [(branch, end) for branch in self.branches for end in _ENDS]

    def _wire(self, topology: Topology) -> list[Switch]:
        """Move each branch's ends past the switches that are its own. Return the other switches."""
        wiring, bus_of = Wiring(self._switches, topology), topology.bus_of
        for switch, far, near in topology.ties:
            node = switch.ends[bus_of[switch.ends[0]] != near]
            own = wiring.take([switch])
            start, more = wiring.cross(switch.beyond(node), far, None)
            fields = {"name": switch.fields.get("name"), "closed": False, "local": True}
            self.add_branch(switch.id, start, node, switch.place, **fields, **series(0j))
            for part in own + more:
                _mount(self.branches[-1], part.row(), None)
        for branch, end in self._branch_ends():
            if (stub := bus_of[branch[end]]) in topology.open_ends:
                branch[end], way = wiring.cross(branch[end], topology.open_ends[stub], stub)
                branch.update(closed=False, switchable=True)
                for part in way:
                    _mount(branch, part.row(), end)
        degree = Counter(branch[end] for branch, end in self._branch_ends())
        for branch, end in self._branch_ends():
            while degree[node := branch[end]] == 1 and self._is_bare(node):
                if not (only := wiring.only_closed(node)):
                    break
                wiring.take([only])
                _mount(branch, only.row(), end)
                branch[end] = only.beyond(node)
                degree[branch[end]] += 1
        return list(wiring.free)

    def _is_bare(self, node: str) -> bool:
        fields = self.buses[node]
        equipped = node in self._injecting or node in self._supply or fields.keys() & AMOUNTS
        return bool(fields.get("minor") and not equipped)

    def _find_couplers(self, topology: Topology, switches: list[Switch]) -> None:
        gone = topology.unused | topology.open_ends.keys()
        for switch in switches:
            if not switch.closed:
                self.warn("Open switches that lead to no other bus were left out", switch.id)
            elif topology.bus_of[switch.ends[0]] not in gone:
                self._couplers.append(switch.row() | dict(zip(_ENDS, switch.ends, strict=True)))
        coupled = {coupler[end] for coupler in self._couplers for end in _ENDS}
        for node in filter(coupled.__contains__, self.buses):
            row = self._nodes[node] = self.buses[node] | {"bus": topology.bus_of[node]}
            if (supply := self._supply.get(node)) and supply.slack:
                row.setdefault("capacity_mw", supply.capacity)
                row.update(source=True, generation_mw=0.0, generation_mvar=0.0)

    def _merge(self, node: str, bus: str) -> None:
        merged, kept = self.buses.pop(node), self.buses[bus]
        summed = merged.keys() & {*AMOUNTS, *LOAD_SHARES}
        self._add(bus, merged["place"], {name: merged[name] for name in sorted(summed)})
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

    def _settle_buses(self) -> None:
        reached = {branch[end] for branch in self.branches for end in ("from", "to")}
        for name, bus in self.buses.items():
            if bus["in_service"] and name not in reached:
                self.warn("Buses that no branch reaches", name)
            if not bus["in_service"]:
                self.warn("Buses that are out of service", name)
            elif (supply := self._supply.get(name)) and supply.slack:
                self._make_source(bus, supply)
            if name in self._supply and self._supply[name].stopped:
                bus["idle_generator"] = True
            for share in bus.keys() & LOAD_SHARES:
                whole = bus.get(LOAD_SHARES[share], 0)
                bus[share] = bus[share] / whole if whole else math.nan
            injects = name in self._injecting or bus.get("source")
            bus.setdefault("zero_injection", not injects)
        if not any(bus.get("source") and bus["in_service"] for bus in self.buses.values()):
            self.warn(NO_SOURCE)

    def _make_source(self, bus: Fields, supply: _Supply) -> None:
        if supply.stopped and not supply.limits:
            self.warn("Slack buses whose generators are all out are not sources", bus["id"])
            return
        bus.update(source=True, generation_mw=0.0, generation_mvar=0.0, voltage_pu=supply.voltage)
        if "capacity_mw" in bus:
            return
        bus["capacity_mw"] = supply.capacity
        if math.isnan(supply.capacity):
            self.warn("Sources with no power limit are unlimited", bus["id"])

    def _settle_branches(self) -> None:
        measured = any(branch.get("length_km", 0) > 0 for branch in self.branches)
        self._rename(self.branches, "Branches", Counter())
        for branch in self.branches:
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

    def _settle_switches(self) -> list[Fields]:
        """Return the switches on branches, and tell each node which branches end at it."""
        for branch, end in self._branch_ends():
            if node := branch.get(f"{end}_node"):
                self._nodes[node].setdefault(f"branches_{end}", []).append(branch["id"])
        switches = []
        for branch in self.branches:
            for switch in branch["switches"]:
                at = (end := switch["end"]) and branch.get(f"{end}_node", branch[end])
                switches.append(switch | {"branch": branch["id"], "at": at})
        self._rename(switches, "Switches", Counter())
        taken = Counter({row["id"] for row in (*switches, *self.branches)})
        self._rename(self._couplers, "Switches", taken)
        return switches

    def _rename(self, rows: list[Fields], kind: str, seen: Counter[str]) -> None:
        for row in rows:
            seen[name := row["id"]] += 1
            if seen[name] > 1:
                row["id"] = f"{name}#{seen[name]}"
                self.warn(f"{kind} with a repeated id were renamed", row["id"])


def _mount(branch: Fields, switch: Fields, end: str | None) -> None:
    """Put a switch at a branch's `from` or `to` end, or at both."""
    branch["switches"].append(switch | {"end": end})
    branch.update(closed=branch["closed"] and switch.get("closed", True), switchable=True)
