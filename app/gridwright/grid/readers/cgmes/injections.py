"""What a model's nodes draw and inject: loads, generators, shunts and all other equipment."""

import math
from collections.abc import Iterator

from gridwright.grid.readers.cgmes.cim import Model, Thing
from gridwright.grid.readers.cgmes.nodes import Nodes
from gridwright.grid.readers.draft import Draft
from gridwright.grid.readers.files import quote

_LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply", "AsynchronousMachine")
_MACHINES = ("SynchronousMachine", "ExternalNetworkInjection", "EnergySource")
_INJECTIONS = (
    *("EquivalentInjection", "PowerElectronicsConnection", "VsConverter", "CsConverter"),
    "StaticVarCompensator",
)
_SHUNTS = ("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt")
_PASSIVE = ("BusbarSection", "Junction", "Ground", "GroundDisconnector", "SurgeArrester")
_KNOWN = {*_LOADS, *_MACHINES, *_INJECTIONS, *_SHUNTS, *_PASSIVE}
LEADS_NOWHERE = "Equipment with a terminal that leads nowhere was left out"


class Injections:
    def __init__(self, model: Model, nodes: Nodes, draft: Draft) -> None:
        self._model, self._nodes, self._draft = model, nodes, draft

    def add(self, branch_kinds: tuple[str, ...]) -> None:
        draft = self._draft
        for load, bus in self._running(*_LOADS):
            self._load(load, bus)
        for thing, bus in self._running(*_INJECTIONS):
            power = -self._power(thing)
            amounts = {"generation_mw": power.real, "generation_mvar": power.imag}
            draft.add_injection(bus, thing.place, **amounts)
            draft.warn(f"Each {thing.kind} counts as generation, of either sign", thing.id)
        for terminal in self._nodes.terminals:
            kind, bus = self._model.kind_at(terminal), self._nodes.of(terminal)
            if kind not in _KNOWN and kind not in branch_kinds and bus in draft.buses:
                draft.add_injection(bus, terminal.place)
                draft.warn("Equipment of other kinds counts only as an injection", quote(kind))
        self._generators()
        for shunt, bus in self._running(*_SHUNTS):
            self._shunt(shunt, bus)

    def _running(self, *kinds: str) -> Iterator[tuple[Thing, str]]:
        for thing in self._model.all(*kinds):
            terminals = self._model.terminals(thing)
            bus = self._nodes.of(terminals[0]) if terminals else ""
            if bus not in self._draft.buses:
                self._draft.warn(LEADS_NOWHERE, thing.id)
            elif thing.in_service and terminals[0].connected:
                yield thing, bus
            elif thing.kind in (*_MACHINES, "PowerElectronicsConnection"):
                self._draft.add_generator(bus, thing.place, 0, 0, running=False)

    def _power(self, thing: Thing) -> complex:
        """Return what a thing draws: from SSH, or else from SV, or else its fixed part in EQ."""
        for p, q in (("p", "q"), ("activePower", "reactivePower")):
            if thing.text(p):
                return thing.pair(p, q)
        for flow in self._model.referring("SvPowerFlow", "Terminal", self._terminal(thing)):
            self._draft.warn("Where there is no SSH value, power was taken from SV")
            return flow.pair("p", "q")
        if thing.kind in _LOADS and not thing.text("pfixed"):
            self._draft.warn("Loads with no MW in SSH or SV count as 0", thing.id)
        return thing.pair("pfixed", "qfixed")

    def _terminal(self, thing: Thing) -> Thing:
        return self._model.terminals(thing)[0]

    def _load(self, load: Thing, bus: str) -> None:
        power = self._power(load)
        amounts = {"load_mw": power.real, "load_mvar": power.imag}
        if load.text("customerCount"):
            amounts["customers"] = load.number("customerCount")
        if response := self._model.follow(load, "LoadResponse"):
            for part, amount in (("p", power.real), ("q", power.imag)):
                z, i = _shares(response, part)
                amounts |= {f"constant_z_{part}": z * amount, f"constant_i_{part}": i * amount}
        self._draft.add_injection(bus, load.place, **amounts)

    def _generators(self) -> None:
        model, draft = self._model, self._draft
        machines = list(self._running(*_MACHINES))
        for machine, bus in machines:
            unit, power = model.follow(machine, "GeneratingUnit"), -self._power(machine)
            limit = (unit or machine).number("maxOperatingP" if unit else "maxP", math.nan)
            draft.add_generator(bus, machine.place, power.real, limit, mvar=power.imag)
        priorities = [machine.number("referencePriority", 0) for machine, _ in machines]
        first = min(filter(None, priorities), default=None)
        islands = model.all("TopologicalIsland")
        references = {model.follow(island, "AngleRefTopologicalNode") for island in islands} - {
            None
        }
        slacks = [
            (machine, bus)
            for (machine, bus), priority in zip(machines, priorities, strict=True)
            for node in [self._nodes.topological(self._terminal(machine))]
            if machine.kind == "ExternalNetworkInjection"
            or (node in references if first is None else priority == first)
        ]
        for machine, bus in slacks or [pair for pair in machines if pair[0].kind == "EnergySource"]:
            draft.make_slack(bus, machine.place, self._set_point(machine, bus))

    def _set_point(self, machine: Thing, bus: str) -> float:
        model, nodes, kv = self._model, self._nodes, self._draft.buses[bus].get("base_kv", 0)
        node = nodes.topological(self._terminal(machine))
        solved = model.referring("SvVoltage", "TopologicalNode", node) if node else []
        targets = [machine.number("voltageMagnitude", 0), *(v.number("v", 0) for v in solved)]
        control = model.follow(machine, "RegulatingControl")
        watched = model.follow(control, "Terminal")
        here = watched and (
            nodes.of(watched) == bus or (node and nodes.topological(watched) is node)
        )
        if control and here and "voltage" in control.text("mode"):
            targets.insert(0, control.number("targetValue", 0))
        return next((target / kv for target in targets if kv > 0 and 0.5 < target / kv < 1.5), 1.0)

    def _shunt(self, shunt: Thing, bus: str) -> None:
        sections = shunt.number("sections", shunt.number("normalSections", 0))
        points = self._model.referring(f"{shunt.kind}Point", shunt.kind, shunt)
        parts = [shunt, *(point for point in points if point.number("sectionNumber") <= sections)]
        siemens = sum(part.pair("g", "b") for part in parts)
        siemens += sections * shunt.pair("gPerSection", "bPerSection")
        power = siemens * self._draft.base_kv(bus, shunt.place) ** 2
        self._draft.add_shunt(bus, shunt.place, power.real, power.imag)


def _shares(response: Thing, part: str) -> tuple[float, float]:
    """Return the shares of constant impedance and current in a load's `p` or `q`."""
    if response.flag("exponentModel", False):
        # These match the value, slope and curvature of the power law at 1 p.u.
        exponent = response.number(f"{part}VoltageExponent", 0)
        return exponent * (exponent - 1) / 2, exponent * (2 - exponent)
    z, i, p = (response.number(f"{part}Constant{n}", 0) for n in ("Impedance", "Current", "Power"))
    total = z + i + p or 1
    return z / total, i / total
