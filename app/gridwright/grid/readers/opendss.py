"""OpenDSS scripts, as a balanced grid: a bus's phases are one bus, and its loads are summed."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from gridwright.core.errors import InvalidInput, name_some
from gridwright.grid.model import Grid
from gridwright.grid.readers import dss_branches
from gridwright.grid.readers.draft import Draft, Fields, series, transformer
from gridwright.grid.readers.dss_script import Script
from gridwright.grid.readers.dss_values import Element, Value, words
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.formats import Fetch
from gridwright.grid.readers.units import reactive_power

BASE_MVA = 10.0
PHASES = "123"
_TRANSFORMERS = ("transformer", "autotrans")
_GENERATORS = (
    "generator",
    "pvsystem",
    "storage",
    "windgen",
    "isource",
    "indmach012",
    "vsconverter",
)
_PROTECTION = ("swtcontrol", "fuse", "recloser", "relay")
_CIRCUIT = re.compile(r"""(?im)^[ \t]*+new[ \t]++(object[ \t]*=[ \t]*)?["']?circuit\.""")


def read(
    scripts: Sequence[File], files: Sequence[File], fetch: Fetch | None, named: str | None
) -> Grid:
    master = _named(files, named) if named else _master(scripts)
    script = Script(files, fetch)
    script.run(master)
    if script.name is None:
        raise fault(master.name, "no `new circuit` was found: give the master script too")
    draft = Draft(script.name, master.name, BASE_MVA)
    unused = [file for file in files if file not in script.used]
    if not script.coordinates:
        positions = [file for file in unused if re.search("(?i)coord|busxy", file.path.name)]
        if len(positions) == 1:
            script.coordinates.append((positions[0], False))
            unused.remove(positions[0])
            draft.warn(f"Positions were taken from {positions[0].name}, which no script names")
    for file in unused:
        draft.warn(f"{master.name} is the script that was read; files it does not name", file.name)
    return _Reader(script, draft).read()


def _named(files: Sequence[File], name: str) -> File:
    end = "/" + name.replace("\\", "/").lower().removeprefix("./")
    found = [file for file in files if f"/{file.path}".lower().endswith(end)]
    if len(found) != 1:
        raise InvalidInput(f"{quote(name)} names {len(found)} of the files given", ("master",))
    return found[0]


def _master(scripts: Sequence[File]) -> File:
    circuits = [file for file in scripts if _CIRCUIT.search(file.text)]
    named = [file for file in circuits if "master" in file.path.name.lower()]
    for candidates in (scripts, circuits, named):
        if len(candidates) == 1:
            return candidates[0]
    if not circuits:
        return scripts[0]
    names = name_some((file.name for file in circuits), 5)
    raise InvalidInput(f"several scripts define a circuit, so give only one of them: {names}")


class _Reader:
    def __init__(self, script: Script, draft: Draft) -> None:
        self._script, self._draft = script, draft
        self._by_kind: dict[str, list[Element]] = defaultdict(list)
        for element in script.elements.values():
            self._by_kind[element.kind].append(element)
        self._windings = {
            unit.id: dss_branches.windings(unit) for unit in self._all(*_TRANSFORMERS)
        }
        self._switches = self._find_switches()

    def read(self) -> Grid:
        draft = self._draft
        draft.warn("The phases of each bus were merged: this is the feeder's balanced equivalent")
        self._buses()
        self._voltages()
        self._positions()
        for line in self._all("line"):
            self._line(line)
        for unit in self._all(*_TRANSFORMERS):
            self._transformer(unit)
        for element in self._all("capacitor", "reactor"):
            self._compensator(element)
        self._merge_banks()
        self._injections()
        if not self._switches:
            draft.warn("The circuit has no switches, so every branch is taken as switchable")
        if self._by_kind["regcontrol"] or self._by_kind["capcontrol"]:
            draft.warn("Regulators and capacitors stay as they are given: no control is simulated")
        return draft.finish()

    def _all(self, *kinds: str) -> Iterator[Element]:
        return (element for kind in kinds for element in self._by_kind[kind])

    def _running(self, *kinds: str) -> Iterator[Element]:
        return (item for item in self._all(*kinds) if item.enabled and not item.open_terminals)

    def _find_switches(self) -> dict[str, bool]:
        """Return each switched element, and whether its controls leave it closed."""
        switches = {
            line.id: True
            for line in self._all("line")
            if line.open_terminals or ("switch" in line.values and line.values["switch"].flag())
        }
        for control in self._running(*_PROTECTION):
            state = control.text(control.latest("state", "action") or "normal")
            name = control.text("switchedobj", control.text("monitoredobj"))
            switches[name] = switches.get(name, True) and not state.startswith("o")
        return switches

    def _buses_of(self, element: Element) -> list[str]:
        if element.id in self._windings:
            return list(dict.fromkeys(coil.bus for coil in self._windings[element.id]))
        first = element.bus("bus1", "sourcebus" if element.kind == "vsource" else "")
        if element.kind == "line":
            return [first, element.bus("bus2")]
        in_series = element.kind in ("capacitor", "reactor")
        return list(dict.fromkeys([first, element.bus("bus2", first) if in_series else first]))

    def _buses(self) -> None:
        kinds = ("vsource", "line", *_TRANSFORMERS, "capacitor", "reactor", "load", *_GENERATORS)
        for element in self._all(*kinds):
            for bus in self._buses_of(element):
                if bus not in self._draft.buses:
                    self._draft.add_bus(bus, element.place, in_service=False)
                self._draft.buses[bus]["in_service"] |= element.enabled

    def _voltages(self) -> None:
        """Carry each source's voltage outwards, through the ratios of the transformers."""
        steps = defaultdict(list)
        for element in self._all("line", "capacitor", "reactor", *_TRANSFORMERS):
            coils = self._windings.get(element.id)
            ends = (
                [(c.bus, c.kv) for c in coils]
                if coils
                else [(b, 1.0) for b in self._buses_of(element)]
            )
            for bus, kv in ends[1:]:
                steps[ends[0][0]].append((bus, kv / ends[0][1]))
                steps[bus].append((ends[0][0], ends[0][1] / kv))
        declared = self._script.options.get("voltagebases")
        bases = [item.number() for item in declared.items()[:100]] if declared else []
        queue = [(self._buses_of(s)[0], s.positive("basekv", 115)) for s in self._all("vsource")]
        for bus, kv in queue:
            if "base_kv" not in self._draft.buses[bus] and 1e-6 < kv < 1e6:
                base = self._draft.buses[bus]["base_kv"] = dss_branches.nearest_base(kv, bases)
                queue += [(other, base * factor) for other, factor in steps[bus]]

    def _kv(self, bus: str) -> float:
        return float(self._draft.buses[bus].get("base_kv", math.nan))

    def _positions(self) -> None:
        for name in self._script.missing:
            self._draft.warn("Files of positions that were not given", name)
        for file, in_degrees in self._script.coordinates:
            for number, line in enumerate(file.text.split("\n"), 1):
                cells = [text for _, text in words(line)]
                if len(cells) >= 3 and (bus := self._draft.buses.get(cells[0].lower())):
                    point = [Value(text, file.at(number)).number() for text in cells[1:3]]
                    bus.update(zip(("lat", "lon") if in_degrees else "xy", point, strict=True))

    def _state(self, element: Element) -> Fields:
        switchable = element.id in self._switches or not self._switches
        closed = element.enabled and not element.open_terminals
        return {
            "in_service": element.enabled or switchable,
            "closed": closed and self._switches.get(element.id, True),
            "switchable": switchable,
        }

    def _line(self, line: Element) -> None:
        start, end = self._buses_of(line)
        fields = dss_branches.line_fields(self._script, line, self._kv(start), BASE_MVA)
        if "r_pu" not in fields:
            message = "Lines given by geometry, or cut off from every source, have no impedance"
            self._draft.warn(message, line.id)
        if "length_km" not in fields and line.id not in self._switches:
            self._draft.warn("Lines whose length has no unit have no length", line.id)
        fields |= self._state(line) | {"local": line.id in self._switches}
        self._draft.add_branch(line.id, start, end, line.place, **fields)

    def _transformer(self, unit: Element) -> None:
        coils, buses = self._windings[unit.id], self._buses_of(unit)
        legs = dss_branches.winding_impedances(unit, coils, BASE_MVA)
        y = dss_branches.magnetising(unit, coils[0], BASE_MVA)
        sides = []
        for bus in buses:
            # The halves of a centre-tapped winding share a bus, and its load.
            own = [n for n, coil in enumerate(coils) if coil.bus == bus]
            coil, kv = coils[own[0]], self._kv(bus)
            turns = coil.tap * (coil.kv / kv if kv > 0 else 1.0)
            sides.append((sum(legs[n] for n in own) / len(own) ** 2, turns, coil.mva))
        if len(buses) == 2:
            (z1, first, mva), (z2, second, _) = sides
            fields = transformer(z1 + z2, y, first, second) | self._state(unit)
            self._draft.add_branch(
                unit.id, buses[0], buses[1], unit.place, rating_mva=mva, **fields
            )
        elif len(buses) > 2:
            parts = [
                transformer(z, 0j if n else y, turns, 1.0) | self._state(unit) | {"rating_mva": mva}
                for n, (z, turns, mva) in enumerate(sides)
            ]
            self._draft.add_star(unit.id, unit.place, list(zip(buses, parts, strict=True)))
        else:
            self._draft.warn("Transformers with every winding on one bus were left out", unit.id)

    def _compensator(self, element: Element) -> None:
        """Add a capacitor or a reactor: a shunt, or a branch if it joins two buses."""
        buses, sign = self._buses_of(element), 1 if element.kind == "capacitor" else -1
        given = element.values.get("kvar", Value("1200" if sign > 0 else "100", element.place))
        # A capacitor may list the kvar of each of its steps.
        stepped = element.number("numsteps", 1) > 1
        mvar = sum(step.number() for step in (given.items() if stepped else [given])) / 1000
        if len(buses) == 1:
            if element.enabled and not element.open_terminals:
                self._draft.add_shunt(buses[0], element.place, 0.0, sign * mvar)
            return
        fields = self._state(element) | {"local": True}
        if element.latest("r", "x") and (kv := self._kv(buses[0])) > 0:
            ohms = complex(element.number("r", 0), element.number("x", 0))
            fields |= series(ohms * BASE_MVA / (kv * kv))
        else:
            self._draft.warn("Series elements without `r` and `x` have no impedance", element.id)
        self._draft.add_branch(element.id, buses[0], buses[1], element.place, **fields)

    def _merge_banks(self) -> None:
        """Make one branch of elements on different phases of one pair of buses.

        They form no loop, and none of them stands in for another that has failed.
        """
        banks: dict[object, tuple[Fields, set[str]]] = {}
        for branch in self._draft.branches:
            element = self._script.elements.get(branch["id"])
            if element is None or not branch["in_service"]:
                continue
            phases = set(element.text("bus1").split(".")[1:]) & set(PHASES)
            phases = phases or set(PHASES[: max(int(element.number("phases", 3)), 1)])
            key = (frozenset((branch["from"], branch["to"])), element.kind, branch["closed"])
            first, taken = banks.setdefault(key, (branch, phases))
            if first is not branch and phases.isdisjoint(taken):
                dss_branches.add_in_parallel(first, branch)
                taken |= phases
                message = "Phases of one bank are one branch, and the others are out of service"
                self._draft.warn(message, f"{branch['id']} into {first['id']}")
                branch.update(in_service=False, merged=True)

    def _injections(self) -> None:
        draft = self._draft
        multiplier = self._script.options.get("loadmult")
        for load in self._running("load"):
            fixed = load.text("status").startswith(("f", "e"))
            power = _load(load) / 1000 * (multiplier.number() if multiplier and not fixed else 1)
            draft.add_injection(
                load.bus("bus1"), load.place, load_mw=power.real, load_mvar=power.imag
            )
        for unit in self._running(*_GENERATORS):
            kw = unit.number("kw", 1000 if unit.kind == "generator" else 0)
            if unit.kind == "pvsystem":
                kw = unit.number("pmpp", 500) * unit.number("irradiance", 1)
            draft.add_injection(unit.bus("bus1"), unit.place, generation_mw=kw / 1000)
        for source in self._running("vsource"):
            bus = self._buses_of(source)[0]
            kv = source.positive("basekv", 115) * source.positive("pu", 1)
            draft.make_slack(bus, source.place, kv / draft.base_kv(bus, source.place))


def _load(load: Element) -> complex:
    """Return kW and kvar. Of the ways to give a load, the last one used holds."""
    factor = load.number("pf", 0.88)
    way = load.latest("kw", "kvar", "kva", "xfkva", "kwh")
    if way == "kva":
        kw = load.number("kva", 0) * abs(factor)
    elif way == "xfkva":
        kw = load.number("xfkva", 0) * load.number("allocationfactor", 0.5) * abs(factor)
    elif way == "kwh":
        kw = load.number("kwh", 0) / (24 * load.positive("kwhdays", 30)) * load.number("cfactor", 4)
    else:
        kw = load.number("kw", 10)
    return complex(kw, load.number("kvar", 0) if way == "kvar" else reactive_power(kw, factor))
