"""CGMES 2.4 and 3.0 file sets (EQ, with any of TP, SSH, SV, GL), bus-branch or node-breaker."""

import cmath
import math
from collections import Counter
from collections.abc import Iterator, Sequence

from gridwright.grid.model import Grid
from gridwright.grid.readers.cgmes_transformers import read_winding
from gridwright.grid.readers.cim import Model, Thing
from gridwright.grid.readers.draft import Draft, Fields, series, transformer
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.units import ROOT_3

_SWITCHES = (
    *("Breaker", "Disconnector", "LoadBreakSwitch", "Switch", "Fuse", "Recloser", "Jumper"),
    *("Sectionaliser", "DisconnectingCircuitBreaker", "ProtectedSwitch"),
)
_LINES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")
_LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply", "AsynchronousMachine")
_MACHINES = ("SynchronousMachine", "ExternalNetworkInjection", "EnergySource")
_INJECTIONS = (
    *("EquivalentInjection", "PowerElectronicsConnection", "VsConverter", "CsConverter"),
    "StaticVarCompensator",
)
_SHUNTS = ("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt")
_PASSIVE = ("BusbarSection", "Junction", "Ground", "GroundDisconnector", "SurgeArrester")
_KNOWN = {*_SWITCHES, *_LINES, *_LOADS, *_MACHINES, *_INJECTIONS, *_SHUNTS, *_PASSIVE}


def read(files: Sequence[File]) -> Grid:
    return _Reader(Model(files), files[0]).read()


class _Reader:
    def __init__(self, model: Model, first: File) -> None:
        self._model = model
        self._draft = Draft(None, first.name)
        self._terminals = [t for t in model.all("Terminal") if t.text("ConductingEquipment")]
        if not self._terminals:
            raise fault(first.name, "the set has no equipment: give its EQ file with the others")
        self._switched = self._switched_nodes()

    def read(self) -> Grid:
        self._nodes()
        self._coordinates()
        for kinds, add in (
            (_SWITCHES, self._switch),
            (_LINES, self._line),
            (("PowerTransformer",), self._transformer),
        ):
            for thing in self._model.all(*kinds):
                add(thing)
        self._injections()
        self._generators()
        for shunt, bus in self._running(*_SHUNTS):
            self._shunt(shunt, bus)
        self._report_dangling_references()
        return self._draft.finish()

    def _kind(self, terminal: Thing) -> str:
        equipment = self._model.follow(terminal, "ConductingEquipment")
        return equipment.kind if equipment else "missing equipment"

    def _switched_nodes(self) -> set[str]:
        """Return the connectivity nodes that hold one piece of equipment and its switches."""
        beside, others = set(), Counter[str]()
        for terminal in self._terminals:
            if self._kind(terminal) in _SWITCHES:
                beside.add(terminal.text("ConnectivityNode"))
            else:
                others[terminal.text("ConnectivityNode")] += 1
        return {node for node in beside if node and others[node] == 1}

    def _node(self, terminal: Thing) -> str:
        fine = self._model.follow(terminal, "ConnectivityNode")
        node = terminal.text("TopologicalNode") or (fine and fine.text("TopologicalNode"))
        return node or terminal.text("ConnectivityNode")

    def _nodes(self) -> None:
        model, draft = self._model, self._draft
        busbars = {self._node(t) for t in self._terminals if self._kind(t) == "BusbarSection"}
        beside_switch = {self._node(t) for t in self._terminals if self._kind(t) in _SWITCHES}
        used = {self._node(terminal): terminal for terminal in self._terminals}
        for node in model.all("TopologicalNode", "ConnectivityNode"):
            if node.id in used:
                minor = node.id in beside_switch and node.id not in busbars
                name, kv = node.text("name") or None, self._voltage(node)
                draft.add_bus(node.id, node.place, name=name, base_kv=kv, minor=minor)
            elif node.kind == "TopologicalNode":
                draft.warn("Nodes with no equipment were left out", node.id)
        for key, terminal in used.items():
            if key and key not in draft.buses:
                draft.add_bus(key, terminal.place, can_host_pmu=False, zero_injection=False)
                draft.warn("Nodes that no file defines, as on a boundary, cannot host a PMU", key)
        if not draft.buses:
            raise fault(self._terminals[0].place, "no terminal has a node: give the TP file too")

    def _voltage(self, thing: Thing | None) -> float:
        for path in (
            (),
            ("ConnectivityNodeContainer",),
            ("ConnectivityNodeContainer", "VoltageLevel"),
        ):
            if base := self._model.follow(thing, *path, "BaseVoltage"):
                return base.number("nominalVoltage", math.nan)
        return math.nan

    def _coordinates(self) -> None:
        model = self._model
        points = {}
        for point in model.all("PositionPoint"):
            location = model.follow(point, "Location")
            lon, lat = point.number("xPosition"), point.number("yPosition")
            if location and abs(lon) <= 180 and abs(lat) <= 90:
                points[location.text("PowerSystemResources")] = {"lat": lat, "lon": lon}
        for key, bus in self._draft.buses.items() if points else ():
            holder = model.follow(model.things.get(key), "ConnectivityNodeContainer")
            level = model.follow(holder, "VoltageLevel") or holder
            bus.update(points.get(level.text("Substation"), {}) if level else {})

    def _ends(self, thing: Thing) -> list[Thing]:
        terminals = self._model.referring("Terminal", "ConductingEquipment", thing)
        return sorted(terminals, key=lambda terminal: terminal.number("sequenceNumber", 0))

    def _buses(self, thing: Thing, terminals: Sequence[Thing | None], count: int) -> list[str]:
        """Return the buses of a thing's terminals, or none if one of them leads nowhere."""
        buses = [self._node(terminal) if terminal else "" for terminal in terminals]
        if len(buses) == count and all(bus in self._draft.buses for bus in buses):
            return buses
        self._draft.warn("Equipment with a terminal that leads nowhere was left out", thing.id)
        return []

    @staticmethod
    def _in_service(thing: Thing) -> bool:
        return thing.flag("inService", thing.flag("normallyInService", True))

    def _state(self, thing: Thing, terminals: Sequence[Thing]) -> Fields:
        closed = all(terminal.flag("connected", True) for terminal in terminals)
        switched = any(end.text("ConnectivityNode") in self._switched for end in terminals)
        return {
            "in_service": self._in_service(thing),
            "closed": closed,
            "switchable": switched or not closed or not self._switched,
        }

    def _rating(self, thing: Thing, terminals: Sequence[Thing], kv: float) -> float:
        """Return the lowest permanent limit in MVA, or 0."""
        model = self._model
        sets = [
            s for end in terminals for s in model.referring("OperationalLimitSet", "Terminal", end)
        ]
        if thing.kind in _LINES:
            sets += model.referring("OperationalLimitSet", "Equipment", thing)
        factors = {"CurrentLimit": ROOT_3 * kv / 1000, "ApparentPowerLimit": 1.0}
        limits = [
            limit.number("value", limit.number("normalValue", 0)) * factor
            for limit_set in sets
            for kind, factor in factors.items()
            for limit in model.referring(kind, "OperationalLimitSet", limit_set)
            if _is_permanent(model.follow(limit, "OperationalLimitType"))
        ]
        return min((limit for limit in limits if limit > 0), default=0.0)

    def _switch(self, switch: Thing) -> None:
        terminals = self._ends(switch)
        if (buses := self._buses(switch, terminals, 2)) and self._in_service(switch):
            opened = switch.flag("open", switch.flag("normalOpen", False))
            closed = not opened and all(end.flag("connected", True) for end in terminals)
            self._draft.add_switch(switch.id, buses[0], buses[1], switch.place, closed)

    def _line(self, line: Thing) -> None:
        terminals, draft = self._ends(line), self._draft
        if not (buses := self._buses(line, terminals, 2)):
            return
        voltages = [*(draft.buses[bus].get("base_kv", 0) for bus in buses), self._voltage(line)]
        kv = next((voltage for voltage in voltages if voltage > 1e-6), math.nan)
        fields = self._state(line, terminals) | {"rating_mva": self._rating(line, terminals, kv)}
        if kv > 0:
            ohms = kv * kv / draft.base_mva
            z = complex(line.number("r", 0), line.number("x", 0))
            fields |= series(z / ohms, complex(line.number("gch", 0), line.number("bch", 0)) * ohms)
        else:
            draft.warn("Lines with no base voltage have no impedance", line.id)
        if length := line.number("length", 0):
            fields["length_km"] = length
        local = line.kind == "SeriesCompensator"
        draft.add_branch(line.id, buses[0], buses[1], line.place, local=local, **fields)

    def _transformer(self, unit: Thing) -> None:
        model, draft = self._model, self._draft
        ends = model.referring("PowerTransformerEnd", "PowerTransformer", unit)
        ends = sorted(ends, key=lambda end: end.number("endNumber", 0))
        terminals = [t for end in ends if (t := model.follow(end, "Terminal"))]
        if not (buses := self._buses(unit, terminals, max(len(ends), 2))):
            return
        windings, ratings = [], []
        for end, terminal, bus in zip(ends, terminals, buses, strict=True):
            if not draft.buses[bus].get("base_kv", 0) > 0:
                draft.buses[bus]["base_kv"] = end.number("ratedU")
            windings.append(read_winding(model, draft, end, bus))
            limit = self._rating(unit, [terminal], draft.buses[bus]["base_kv"])
            ratings.append(limit or end.number("ratedS", 0))
            if ratings[-1] and not limit:
                draft.warn("Windings with no permanent limit are rated at `ratedS`", unit.id)
        shifts = [math.degrees(cmath.phase(winding.turns)) for winding in windings]
        if len(ends) == 2:
            one, two = windings
            z, y = one.impedance + two.impedance, one.admittance + two.admittance
            fields = transformer(z, y, abs(one.turns), abs(two.turns)) | self._state(
                unit, terminals
            )
            fields["shift_deg"] = shifts[0] - shifts[1]
            fields["rating_mva"] = min(filter(None, ratings), default=0.0)
            draft.add_branch(unit.id, buses[0], buses[1], unit.place, **fields)
            return
        legs = [
            transformer(winding.impedance, winding.admittance, abs(winding.turns), 1.0)
            | self._state(unit, [terminals[n]])
            | {"shift_deg": shifts[n], "rating_mva": ratings[n]}
            for n, winding in enumerate(windings)
        ]
        draft.add_star(unit.id, unit.place, list(zip(buses, legs, strict=True)))

    def _running(self, *kinds: str) -> Iterator[tuple[Thing, str]]:
        for thing in self._model.all(*kinds):
            terminals = self._ends(thing)[:1]
            connected = self._in_service(thing) and all(
                t.flag("connected", True) for t in terminals
            )
            if connected and (buses := self._buses(thing, terminals, 1)):
                yield thing, buses[0]

    def _power(self, thing: Thing) -> complex:
        """Return what a thing draws: from SSH, or else from SV, or else its fixed part in EQ."""
        for p, q in (("p", "q"), ("activePower", "reactivePower")):
            if thing.text(p):
                return complex(thing.number(p), thing.number(q, 0))
        for flow in self._model.referring("SvPowerFlow", "Terminal", self._ends(thing)[0]):
            self._draft.warn("Where there is no SSH value, power was taken from SV")
            return complex(flow.number("p", 0), flow.number("q", 0))
        if thing.kind in _LOADS and not thing.text("pfixed"):
            self._draft.warn("Loads with no MW in SSH or SV count as 0", thing.id)
        return complex(thing.number("pfixed", 0), thing.number("qfixed", 0))

    def _injections(self) -> None:
        draft = self._draft
        for load, bus in self._running(*_LOADS):
            power = self._power(load)
            draft.add_injection(bus, load.place, load_mw=power.real, load_mvar=power.imag)
        for thing, bus in self._running(*_INJECTIONS):
            draft.add_injection(bus, thing.place, generation_mw=-self._power(thing).real)
            draft.warn(f"Each {thing.kind} counts as generation, of either sign", thing.id)
        for terminal in self._terminals:
            kind, bus = self._kind(terminal), self._node(terminal)
            if kind not in _KNOWN and kind != "PowerTransformer" and bus in draft.buses:
                draft.add_injection(bus, terminal.place)
                draft.warn("Equipment of other kinds counts only as an injection", quote(kind))

    def _generators(self) -> None:
        model, draft = self._model, self._draft
        machines = list(self._running(*_MACHINES))
        for machine, bus in machines:
            unit = model.follow(machine, "GeneratingUnit")
            limit = (
                unit.number("maxOperatingP", math.nan) if unit else machine.number("maxP", math.nan)
            )
            draft.add_generator(bus, machine.place, -self._power(machine).real, limit)
        priorities = [machine.number("referencePriority", 0) for machine, _ in machines]
        first = min(filter(None, priorities), default=None)
        references = {i.text("AngleRefTopologicalNode") for i in model.all("TopologicalIsland")}
        slacks = [
            (machine, bus)
            for (machine, bus), priority in zip(machines, priorities, strict=True)
            if machine.kind == "ExternalNetworkInjection"
            or (bus in references if first is None else priority == first)
        ]
        for machine, bus in slacks or [pair for pair in machines if pair[0].kind == "EnergySource"]:
            draft.make_slack(bus, machine.place, self._set_point(machine, bus))

    def _set_point(self, machine: Thing, bus: str) -> float:
        model, kv = self._model, self._draft.buses[bus].get("base_kv", 0)
        control = model.follow(machine, "RegulatingControl")
        watched, node = model.follow(control, "Terminal"), model.things.get(bus)
        targets = (
            [v.number("v", 0) for v in model.referring("SvVoltage", "TopologicalNode", node)]
            if node
            else []
        )
        if control and watched and self._node(watched) == bus and "voltage" in control.text("mode"):
            targets.insert(0, control.number("targetValue", 0))
        return next((target / kv for target in targets if kv > 0 and 0.5 < target / kv < 1.5), 1.0)

    def _shunt(self, shunt: Thing, bus: str) -> None:
        sections = shunt.number("sections", shunt.number("normalSections", 0))
        points = self._model.referring(f"{shunt.kind}Point", shunt.kind, shunt)
        parts = [shunt, *(point for point in points if point.number("sectionNumber") <= sections)]
        siemens = sum(complex(part.number("g", 0), part.number("b", 0)) for part in parts)
        siemens += sections * complex(
            shunt.number("gPerSection", 0), shunt.number("bPerSection", 0)
        )
        power = siemens * self._draft.base_kv(bus, shunt.place) ** 2
        self._draft.add_shunt(bus, shunt.place, power.real, power.imag)

    def _report_dangling_references(self) -> None:
        for limit in self._model.all("CurrentLimit", "ApparentPowerLimit"):
            if not self._model.follow(limit, "OperationalLimitType"):
                self._draft.warn("Limits whose type no file defines were left out", limit.id)


def _is_permanent(limit_type: Thing | None) -> bool:
    if limit_type is None:
        return False
    kind = limit_type.text("limitType") or limit_type.text("kind") or limit_type.text("name")
    return kind.lower().endswith("patl") or limit_type.flag("isInfiniteDuration", False)
