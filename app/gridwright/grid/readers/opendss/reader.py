"""An OpenDSS circuit as a balanced grid: a bus's phases are one bus, and its loads are summed."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from gridwright.core.errors import InvalidInput
from gridwright.core.notices import important
from gridwright.grid.model import Grid
from gridwright.grid.readers.draft import Draft, Fields, ratio
from gridwright.grid.readers.files import Fetch, File, fault, quote
from gridwright.grid.readers.isolation import isolated
from gridwright.grid.readers.opendss import equivalents
from gridwright.grid.readers.opendss.cleaning import CleanScript
from gridwright.grid.readers.opendss.elements import GENERATORS, NETWORK, PHASES, Element, banks
from gridwright.grid.readers.opendss.engine import Engine
from gridwright.grid.readers.opendss.scripts import Scripts, lines, words
from gridwright.grid.readers.units import KM_PER, ROOT_3

_KINDS = {"fuse": "fuse", "recloser": "recloser", "relay": "breaker"}
_KM_PER = {unit[:2]: km for unit, km in KM_PER.items()} | {"me": KM_PER["m"]}
_DEFAULT_AMPS = 400


def read(found: Sequence[File], files: Sequence[File], fetch: Fetch | None, named: str) -> Grid:
    scripts = Scripts(files, fetch)
    master, *others = [scripts.named(named)] if named else scripts.masters(found)
    script = CleanScript(master, scripts)
    if script.name is None:
        raise fault(master.name, "no `new circuit` was found: give the master script too")
    draft = Draft(script.name, master.name, equivalents.BASE_MVA)
    for file in others:
        draft.warn(important(f"{master.name} was read; `master` can choose another"), file.name)
    unused = [file for file in files if file not in scripts.used and file not in others]
    positions = [file for file in unused if re.search("(?i)coord|busxy", file.path.name)]
    if len(positions) == 1 and not script.coordinates:
        script.coordinates.append((unused.pop(unused.index(positions[0])), ("x", "y")))
        draft.warn(f"Positions were taken from {positions[0].name}, which no script names")
    for note in [*script.notes, *(("Files that were not read", file.name) for file in unused)]:
        draft.warn(*note)
    draft = isolated(lambda: _Reader(script, draft).read(), "the OpenDSS engine", master.name)
    for file, axes in script.coordinates:
        for number, line in lines(file):
            if len(cells := words(line)) > 2 and (bus := draft.buses.get(cells[0][1].lower())):
                try:
                    bus.update(zip(axes, (float(text) for _, text in cells[1:3]), strict=True))
                except ValueError:
                    raise fault(file.at(number), f"{quote(line)} is not a position") from None
    return replace(draft.finish(), opendss_script="\n".join(text for _, text in script.commands))


class _Reader:
    def __init__(self, script: CleanScript, draft: Draft) -> None:
        self._script, self._draft, self._engine = script, draft, Engine(script.commands)
        self._places = defaultdict(lambda: draft.place, script.places)
        if not self._engine.solve(draft.place):
            draft.warn(important("OpenDSS finds no settled power flow for the circuit as it is"))
        self._items = self._all("vsource", *NETWORK, "load", *GENERATORS)
        self._branches = {i.id: i for i in self._items if i.kind in NETWORK and i.is_branch}
        self._switches, self._kv = self._find_switches(), self._find_voltages()
        self._has_customers = any("numcust" in script.given_for(item.id) for item in self._items)

    def read(self) -> Draft:
        draft, engine = self._draft, self._engine
        draft.warn("The phases of each bus were merged: this is the feeder's balanced equivalent")
        if not self._switches:
            draft.warn("The circuit has no switches, so every branch is taken as switchable")
        for item in self._items:
            for bus in item.buses:
                if bus not in draft.buses:
                    kv = self._kv.get(bus, math.nan)
                    draft.add_bus(bus, self._places[item.id], in_service=False, base_kv=kv)
                draft.buses[bus]["in_service"] |= item.enabled
            if item.closed and item.id not in self._branches:
                self._add_at_bus(item, item.buses[0], self._places[item.id])
        # The engine works out the admittances only of what is enabled and closed.
        for item in self._branches.values():
            (element := engine.element(item.id)).Enabled = True
            for terminal in range(len(item.buses)):
                element.Close(terminal + 1, 0)
        with suppress(InvalidInput):  # What was disabled may be unsound, and gets no impedance.
            engine.run("calcvoltagebases")
        for bank in banks(list(self._branches.values())):
            self._add_branch(bank)
        return draft

    def _all(self, *kinds: str) -> list[Element]:
        return [Element(self._engine, name) for name in self._engine.ids(*kinds)]

    def _find_switches(self) -> dict[str, list[Fields]]:
        """Return each element's switches. A switch line is one, whatever devices act on it."""
        found: dict[str, dict[str | None, Fields]] = defaultdict(dict)
        for item in self._branches.values():
            if item.kind == "line" and item.text("switch") == "yes":
                found[item.id][None] = {"id": item.id, "closed": item.closed}
        for device in self._all("swtcontrol", *_KINDS):
            works = device.enabled or device.id in self._engine.protection
            if works and (on := self._branches.get(device.text("switchedobj"))):
                end = (int(device.number("switchedterm")) - 1) % len(on.buses)
                own = {"id": device.id, "at": on.buses[end], "closed": not on.open_at[end]}
                switch = found[on.id].get(None) or found[on.id].setdefault(on.buses[end], own)
                kind = _KINDS.get(device.kind)
                switch |= {"kind": kind} if kind else {"locked": device.text("lock") == "yes"}
        for item in self._branches.values():
            for bus, is_open in zip(item.buses, item.open_at, strict=True):
                if is_open and not found[item.id].keys() & {None, bus}:
                    at = None if item.open_at == [True, True] else bus
                    found[item.id][at] = {"id": item.id, "at": at, "closed": False}
        return {name: list(switches.values()) for name, switches in found.items()}

    def _find_voltages(self) -> dict[str, float]:
        """Carry each source's voltage outwards. The engine's bases miss what is switched off."""
        found, steps = dict[str, float](), defaultdict(list)
        for item in self._branches.values():
            kvs = equivalents.winding_kvs(item) if item.is_transformer else [1.0, 1.0]
            for bus, kv in zip(item.buses[1:], kvs[1:], strict=True):
                steps[item.buses[0]].append((bus, ratio(kv, kvs[0])))
                steps[bus].append((item.buses[0], ratio(kvs[0], kv)))
        declared = "voltagebases" in self._script.given["options"]
        bases = self._engine.circuit.Settings.VoltageBases.tolist() if declared else []
        queue = [(source.buses[0], _source_kv(source), True) for source in self._all("vsource")]
        for bus, kv, is_new_level in queue:
            if bus not in found and 1e-6 < kv < 1e6:
                near = [base for base in bases if is_new_level and abs(base / kv - 1) < 0.1]
                found[bus] = min(near, key=lambda base: abs(base - kv), default=kv)
                queue += [(other, found[bus] * step, step != 1) for other, step in steps[bus]]
        return found

    def _add_at_bus(self, item: Element, bus: str, place: str) -> None:
        draft, circuit, power = self._draft, self._engine.circuit, 0j
        if item.kind in ("load", "generator", "storage"):
            power = complex(item.number("kw"), item.number("kvar")) / 1000
            if item.kind != "storage" and item.text("status") == "variable":
                power *= getattr(circuit.Solution, "LoadMult" if item.kind == "load" else "GenMult")
        elif item.kind == "pvsystem":
            circuit.PVSystems.Name = item.id.partition(".")[2]
            power = complex(circuit.PVSystems.kW, circuit.PVSystems.kvar) / 1000
        if item.kind == "vsource":
            kv = _source_kv(item) * item.number("pu")
            draft.make_slack(bus, place, kv / draft.base_kv(bus, place))
        elif item.kind == "load":
            customers = {"customers": item.number("numcust")} if self._has_customers else {}
            draft.add_injection(bus, place, load_mw=power.real, load_mvar=power.imag, **customers)
        elif item.kind in GENERATORS:
            draft.add_generator(bus, place, power.real, math.nan, mvar=power.imag)
        elif item.kind in ("capacitor", "reactor") and bus in self._kv:
            power = equivalents.shunt_power(item, self._kv[bus])
            draft.add_shunt(bus, place, power.real, power.imag)
        else:
            draft.warn("Elements that lead to no other bus were left out", item.id)

    def _parts(self, item: Element) -> list[Fields]:
        """Return the fields of an element's branch, or of each branch of its star."""
        given, kv = self._script.given_for(item.id), self._kv.get(item.buses[0])
        length = item.number("length") if item.kind == "line" else 1.0
        fields: Fields = {"repair_h": item.number("repair")} if "repair" in given else {}
        if "faultrate" in given:
            percent = item.number("pctperm") if "pctperm" in given or item.kind == "line" else 100
            fields["failures_per_year"] = item.number("faultrate") * percent / 100 * length
        if item.is_transformer:
            first, *rest = equivalents.transformer_legs(item, self._kv, "normhkva" in given)
            return [first | fields, *rest]
        fields |= equivalents.series_fields(item, kv) if kv else {}
        if "r_pu" not in fields:
            self._draft.warn("Elements cut off from every source have no impedance", item.id)
        fields["local"] = item.kind != "line" or item.text("switch") == "yes"
        if item.kind == "line":
            amps = item.number("normamps")
            code = item.text("linecode") or given.get("linecode")  # `like` does not copy its name.
            given = self._script.given_for(f"linecode.{code}") | given
            stated = amps != _DEFAULT_AMPS or given.keys() & {"normamps", "geometry", "spacing"}
            if kv and amps > 0 and stated:
                fields["rating_mva"] = kv * amps / 1000 * (len(item.phases) or 3) / ROOT_3
            # The engine forgets a line's unit when its impedance is given after it.
            if km := _KM_PER.get(item.text("units")[:2]) or _KM_PER.get(given.get("units", "")[:2]):
                fields["length_km"] = length * km
            elif not fields["local"]:
                self._draft.warn("Lines whose length has no unit have no length", item.id)
        return [fields]

    def _crosses_phases(self, line: Element) -> bool:
        """A branch has one set of phases. That is harmless only if the far bus has both ends'."""
        if line.kind != "line":
            return False
        near, far = ({*nodes} & PHASES.keys() for nodes in line.nodes)
        return near != far and not near | far <= {
            node
            for item in self._branches.values()
            for bus, nodes in zip(item.buses, item.nodes, strict=True)
            if item.closed and bus == line.buses[1]
            for node in nodes
        }

    def _add_branch(self, bank: list[Element]) -> None:
        draft, first, place = self._draft, bank[0], self._places[bank[0].id]
        switches = self._switches[first.id] if all(i.id in self._switches for i in bank) else []
        if bank[1:]:  # Whoever follows a step must move every pole, so the name lists them.
            poles = [pole for item in bank for pole in self._switches.get(item.id, [])]
            for switch in switches:
                ganged = (pole["id"] for pole in poles if pole.get("at") == switch.get("at"))
                switch["name"] = " + ".join(ganged)
        if not first.closed and switches and self._crosses_phases(first):
            draft.warn(important("Open lines that join unlike phases were locked"), first.id)
            switches = [switch | {"locked": True} for switch in switches]
        phases = "".join(sorted({phase for item in bank for phase in item.phases})) or "abc"
        state = {"closed": first.enabled, "switchable": not self._switches, "phases": phases}
        state["in_service"] = first.enabled or bool(switches) or not self._switches
        if len(buses := list(dict.fromkeys(first.buses))) > 2:
            own = [{"switches": [s for s in switches if s["at"] == bus]} for bus in buses]
            legs = [leg | state | more for leg, more in zip(self._parts(first), own, strict=True)]
            draft.add_star(first.id, place, list(zip(buses, legs, strict=True)))
            return
        parts = [self._parts(item)[0] | state | {"closed": first.closed} for item in bank]
        whole = parts[0] | (equivalents.bank_fields(bank, parts) if bank[1:] else {})
        draft.add_branch(first.id, buses[0], buses[1], place, switches=switches, **whole)
        for item, part in zip(bank[1:], parts[1:], strict=True):
            message = "Phases of one bank are one branch, and the others are out of service"
            draft.warn(message, f"{item.id} into {first.id}")
            part |= {"in_service": False, "merged": True, "phases": item.phases or "abc"}
            draft.add_branch(item.id, buses[0], buses[1], self._places[item.id], **part)


def _source_kv(source: Element) -> float:
    """Return the voltage between phases. The engine's is between neighbouring conductors."""
    return source.number("basekv") * {1: ROOT_3, 2: ROOT_3 / 2}.get(len(source.nodes[0]), 1)
