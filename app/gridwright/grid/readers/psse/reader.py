"""PSS/E RAW power flow data, revisions 29 to 36."""

import math
from collections import Counter, defaultdict
from statistics import median

from gridwright.grid.groups import group
from gridwright.grid.model import Grid
from gridwright.grid.readers.draft import (
    Draft,
    Fields,
    ratio,
    series,
    star_impedances,
    transformer,
)
from gridwright.grid.readers.files import File, fault
from gridwright.grid.readers.psse.records import Record, Substation, split
from gridwright.grid.readers.units import KM_PER, other_leg

SLACK, ISOLATED = 3, 4
LIGHT_KM_PER_S = 299_792.0
# The winding that each status of a three-winding transformer takes out.
_WINDING_OUT = {2: 1, 3: 2, 4: 0}
_SWITCH_KINDS = {2: "breaker", 3: "disconnector"}


def read(file: File) -> Grid:
    return _Reader(file).read()


class _Reader:
    def __init__(self, file: File) -> None:
        self._raw = split(file)
        heading = self._raw.heading
        self._draft = Draft(file.path.stem, heading.place, heading.number(1, 100))
        self._nodes: dict[tuple[str, str, frozenset[str], str], str] = {}
        self._converter_nodes: dict[str, list[str]] = defaultdict(list)
        self._slacks: dict[str, tuple[str, float]] = {}
        """For each slack bus, the node of its generator and the voltage that it holds."""

    def read(self) -> Grid:
        raw, draft = self._raw, self._draft
        for warning in raw.warnings:
            draft.warn(warning)
        for record in raw.records("bus"):
            self._bus(record)
        names = Counter(substation.heading.text(1) for substation in raw.substations)
        for substation in raw.substations:
            number, name = substation.heading.bus(0), substation.heading.text(1)
            unique = name and names[name] == 1
            self._substation(substation, name if unique else f"{name} {number}".strip())
        for section, add in (
            ("load", self._load),
            ("fixed shunt", self._fixed_shunt),
            ("generator", self._generator),
            ("branch", self._line),
            ("switching device", self._switch),
            ("multi-section line", self._multi_section_line),
            ("FACTS", self._facts),
            ("switched shunt", self._switched_shunt),
            ("induction machine", self._induction_machine),
        ):
            for record in raw.records(section):
                add(record)
        self._convert_lengths()
        for entry in raw.entries("transformer"):
            self._transformer(entry)
        self._terminals()
        if raw.entries("impedance correction"):
            draft.warn("Transformer impedance correction tables are not applied")
        for node, voltage in self._slacks.values():
            draft.make_slack(node, draft.place, voltage)
        return draft.finish()

    def _bus(self, record: Record) -> None:
        bus, kind = record.bus(0), record.whole(3, 1, range(1, 5))
        self._draft.add_bus(
            bus,
            record.place,
            name=record.text(1) or None,
            base_kv=record.number(2, 0) or math.nan,
            in_service=kind != ISOLATED,
        )
        has_shunt = self._raw.revision <= 30
        if has_shunt and (power := record.complex(4)):
            self._draft.add_shunt(bus, record.place, power.real, power.imag)
        if kind == SLACK:
            self._slacks[bus] = (bus, record.number(7 + has_shunt, 1))

    def _substation(self, substation: Substation, label: str) -> None:
        """Add the nodes. Of those of one bus, the part with the most equipment keeps its number."""
        draft, heading = self._draft, substation.heading
        bus_of = {node.bus(0): node.bus(2) for node in substation.nodes}
        for record in (*substation.switches, *substation.terminals):
            self._known_node(record, 1, bus_of)
        live = {node.bus(0) for node in substation.nodes if node.on(3)}
        switches = [
            (record, ends, record.whole(5, 1) != 0 and live.issuperset(ends))
            for record in substation.switches
            for ends in [(self._known_node(record, 0, bus_of), record.bus(1))]
        ]
        part_of = group(bus_of, (ends for _, ends, closed in switches if closed))
        sizes = Counter(part_of[record.bus(1)] for record in substation.terminals)
        by_size = sorted(bus_of, key=lambda node: (node in live, sizes[part_of[node]]))
        largest = {bus_of[node]: part_of[node] for node in by_size}
        # Within that part the bus is the node with the most switches, a busbar, and not a bay.
        degree = Counter(node for _, ends, _ in switches for node in ends)
        by_degree = sorted(bus_of, key=lambda node: -degree[node])[::-1]
        main = {bus_of[n]: n for n in by_degree if part_of[n] == largest[bus_of[n]]}
        names = {n: bus if main[bus] == n else f"{bus}:node{n}" for n, bus in bus_of.items()}
        lat, lon = heading.number(2, 0), heading.number(3, 0)
        for record in substation.nodes:
            bus = draft.bus(record.bus(2), record.place)
            bus.update({"lat": lat, "lon": lon} if lat or lon else {}, substation=label)
            if (name := names[record.bus(0)]) != bus["id"]:
                in_service = bus["in_service"] and record.on(3)
                draft.add_bus(name, record.place, minor=True, in_service=in_service)
                draft.buses[name] = bus | draft.buses[name]
        for record, (start, end), closed in switches:
            name = f"substation{heading.bus(0)}:{start}-{end}-{record.text(2, '1')}"
            fields = _device(record, name_at=3, kind_at=4)
            draft.add_switch(name, names[start], names[end], record.place, closed, **fields)
        for record in substation.terminals:
            kind = record.text(2).upper()
            others = {"B": 1, "2": 1, "3": 2}.get(kind, 0)
            far = frozenset(record.bus(3 + n) for n in range(others))
            key = (record.bus(0), "B" if others else kind, far, record.text(3 + others, "1"))
            self._nodes[key] = names[record.bus(1)]
            if kind in ("D", "V", "N", "A"):  # The three kinds of DC line, and FACTS.
                self._converter_nodes[record.bus(0)].append(self._nodes[key])

    @staticmethod
    def _known_node(record: Record, index: int, bus_of: dict[str, str]) -> str:
        if record.bus(index) not in bus_of:
            raise fault(record.place, f"the substation has no node {record.bus(index)}")
        return record.bus(index)

    def _node(self, bus: str, kind: str, name: str, *far: str) -> str:
        """Return the node of a bus that a piece of equipment is connected to."""
        return self._nodes.get((bus, kind, frozenset(far), name), bus)

    def _node_of(self, record: Record, kind: str) -> str:
        node = self._node(record.bus(0), kind, record.text(1, "1"))
        self._draft.bus(node, record.place)
        return node

    def _ends(self, buses: list[str], circuit: str) -> list[str]:
        if not self._nodes:
            return buses
        return [self._node(bus, "B", circuit, *(set(buses) - {bus})) for bus in buses]

    def _load(self, record: Record) -> None:
        node = self._node_of(record, "L")
        if not record.on(2):
            return
        # YQ is negative for an inductive load, unlike QL and IQ.
        varying = record.complex(7) + record.complex(9).conjugate()
        if varying:
            self._draft.warn("Constant-current and constant-admittance loads are taken at 1 p.u.")
        total = record.complex(5) + varying
        embedded = self._raw.revision >= 34 and record.whole(16, 0)
        made = record.complex(14) if embedded else 0j
        self._draft.add_injection(
            node,
            record.place,
            load_mw=total.real,
            load_mvar=total.imag,
            generation_mw=made.real,
            generation_mvar=made.imag,
        )

    def _fixed_shunt(self, record: Record) -> None:
        node, power = self._node_of(record, "F"), record.complex(3)
        if record.on(2):
            self._draft.add_shunt(node, record.place, power.real, power.imag)

    def _switched_shunt(self, record: Record) -> None:
        if self._raw.revision <= 31:  # There is no status, and some writers leave out RMPCT.
            at = 6 if record.is_quoted(5) else 7
            self._draft.add_shunt(record.bus(0), record.place, 0.0, record.number(at, 0))
            return
        shift = int(self._raw.revision >= 35)  # Revision 35 adds an id, and then NREG.
        node = self._node(record.bus(0), "S", record.text(1, "1") if shift else "1")
        if record.on(3 + shift):
            self._draft.add_shunt(node, record.place, 0.0, record.number(9 + 2 * shift, 0))

    def _generator(self, record: Record) -> None:
        shift = int(self._raw.revision >= 35)  # Revision 35 adds NREG.
        node, running = self._node_of(record, "M"), record.on(14 + shift)
        limit = record.number(16 + shift, math.nan)
        power = record.complex(2)
        self._draft.add_generator(node, record.place, power.real, limit, running, power.imag)
        if running and (bus := record.bus(0)) in self._slacks:
            holds_own_bus = record.whole(7, 0) in (0, int(bus))
            voltage = record.number(6, 1) if holds_own_bus else self._slacks[bus][1]
            self._slacks[bus] = (node, voltage)

    def _induction_machine(self, record: Record) -> None:
        node = self._node_of(record, "I")
        if record.on(2):
            power = record.number(13 + record.is_quoted(8), 0)  # Revision 36 adds a name.
            amount = {"load_mw": power} if power >= 0 else {"generation_mw": -power}
            self._draft.add_injection(node, record.place, **amount)
            self._draft.warn("Induction machines count at their scheduled power, at buses", node)

    def _line(self, record: Record) -> None:
        revision = self._raw.revision
        rating, shunts = (7, 19) if revision >= 34 else (6, 9)
        buses, circuit = [record.bus(0), record.bus(1)], record.text(2, "1")
        start, end = self._ends(buses, circuit)
        at_start, at_end = record.complex(shunts), record.complex(shunts + 2)
        # Before the length, revision 31 adds the metered end, and 36 a flag for a bypass.
        has_bypass = revision >= 36 and "." not in record.text(shunts + 6)
        closed = record.on(shunts + 4)
        length = record.number(shunts + 5 + (revision >= 31) + has_bypass, 0)
        name = "-".join([*buses, circuit])
        if has_bypass and record.whole(shunts + 5, 0):
            self._draft.warn("Branches that are marked as bypassed keep their impedance", name)
        self._draft.add_branch(
            name,
            start,
            end,
            record.place,
            name=(record.text(6) or None) if revision >= 34 else None,
            closed=closed,
            rating_mva=record.number(rating, 0),
            **series(complex(record.number(3, 0), record.number(4)), 1j * record.number(5, 0)),
            **({"length_km": length} if length else {}),
        )
        live = self._draft.buses[start]["in_service"] and self._draft.buses[end]["in_service"]
        for node, admittance in ((start, at_start), (end, at_end)):
            if admittance and closed and live:
                power = admittance * self._draft.base_mva
                self._draft.add_shunt(node, record.place, power.real, power.imag)
                self._draft.warn("The shunts of closed lines were moved to their buses")

    def _switch(self, record: Record) -> None:
        buses, circuit = [record.bus(0), record.bus(1)], record.text(2, "1")
        start, end = self._ends(buses, circuit)
        status = 5 if self._raw.revision >= 36 else 16  # A rating set's name replaces 12 ratings.
        name, closed = "-".join([*buses, circuit]), record.whole(status, 1) != 0
        fields = _device(record, name_at=status + 4, kind_at=status + 3)
        self._draft.add_switch(name, start, end, record.place, closed, **fields)

    def _multi_section_line(self, record: Record) -> None:
        """The dummy buses between a line's sections are points along it, with no substation."""
        for index in range(3 if self._raw.revision <= 30 else 4, len(record.fields)):
            if record.whole(index, 0):
                self._draft.bus(record.bus(index), record.place)["can_host_pmu"] = False
                message = "The dummy buses of multi-section lines cannot host a PMU"
                self._draft.warn(message, record.bus(index))

    def _convert_lengths(self) -> None:
        """The format gives lengths no unit. An overhead line's x and b tell its true length."""
        lines = [branch for branch in self._draft.branches if "length_km" in branch]
        if not lines:
            return
        for line in self._draft.branches:
            if "length_km" not in line and not line["b_pu"]:
                line["length_km"] = 0.0
                self._draft.warn("Lines with no length and no charging count as 0 km", line["id"])
        hertz = self._raw.heading.number(5, 0) or 60
        km_per_radian = LIGHT_KM_PER_S / (2 * math.pi * hertz)
        km_per_unit = [
            math.sqrt(line["x_pu"] * line["b_pu"]) * km_per_radian / line["length_km"]
            for line in lines
            if line["x_pu"] * line["b_pu"] > 0
        ]
        if hertz == 60 and km_per_unit and 1.35 < median(km_per_unit) < 2:
            for line in lines:
                line["length_km"] *= KM_PER["mi"]
            self._draft.warn("Lengths have no unit and were taken as miles, which fit x and b")
        else:
            self._draft.warn("Lengths have no unit and were taken as km")

    def _transformer(self, entry: list[Record]) -> None:
        first, impedances, *windings = entry
        buses, circuit = [first.bus(n) for n in range(len(windings))], first.text(3, "1")
        name, nodes = "-".join([*buses, circuit]), self._ends(buses, circuit)
        turns = [self._turns(first, *pair) for pair in zip(buses, windings, strict=True)]
        magnetising = self._magnetising(first, impedances, windings[0])
        if len(windings) == 2:
            impedance = self._impedance(first, impedances, 0)
            fields = transformer(impedance, magnetising * turns[0] * turns[0], *turns)
            fields |= _winding(first, windings[0], first.on(11))
            self._draft.add_branch(name, nodes[0], nodes[1], first.place, **fields)
            return
        status = first.whole(11, 1, range(5))
        legs = star_impedances(*(self._impedance(first, impedances, at) for at in (0, 3, 6)))
        parts = [
            transformer(legs[n], 0j if n else magnetising * turns[0] * turns[0], turns[n], 1.0)
            | _winding(first, windings[n], status != 0 and _WINDING_OUT.get(status) != n)
            for n in range(3)
        ]
        self._draft.add_star(name, first.place, list(zip(nodes, parts, strict=True)))

    def _turns(self, first: Record, bus: str, winding: Record) -> float:
        """Return a winding's voltage in per unit of its bus's, for each meaning of CW."""
        code, nominal = first.whole(4, 1, range(1, 4)), winding.number(1, 0)
        if code == 1 or (code == 3 and not nominal):
            return winding.number(0, 1)
        base = self._draft.base_kv(bus, first.place)
        return (winding.number(0, base) if code == 2 else winding.number(0, 1) * nominal) / base

    def _impedance(self, first: Record, record: Record, at: int) -> complex:
        """Return an impedance on the system's base, for each meaning of CZ."""
        code = first.whole(5, 1, range(1, 4))
        r, x = record.number(at, 0), record.number(at + 1)
        if code == 1:
            return complex(r, x)
        base = record.number(at + 2, 0) or self._draft.base_mva
        if code == 3:  # Load loss in watts, and the magnitude of the impedance.
            r /= base * 1e6
            x = other_leg(x, r)
        return complex(r, x) * (self._draft.base_mva / base)

    def _magnetising(self, first: Record, impedances: Record, winding: Record) -> complex:
        """Return the admittance at the first bus, on the system's base, for each meaning of CM."""
        given = first.complex(7)
        if first.whole(6, 1, range(1, 3)) == 1 or not given:
            return given
        base_mva = self._draft.base_mva
        g = given.real / (base_mva * 1e6)  # No-load loss in watts, and the exciting current.
        y = given.imag * (impedances.number(2, 0) or base_mva) / base_mva
        nominal = winding.number(1, 0)
        scale = ratio(self._draft.base_kv(first.bus(0), first.place), nominal) if nominal else 1.0
        return complex(g, -abs(other_leg(y, g))) * scale * scale

    def _facts(self, record: Record) -> None:
        if record.whole(3, 1):
            for index in (1, 2) if record.whole(2, 0) else (1,):
                self._terminal("FACTS devices", record, index)

    def _terminals(self) -> None:
        entries = self._raw.entries
        for first, *converters in entries("two-terminal DC"):
            for converter in converters if first.whole(1, 0) else ():
                self._terminal("DC lines", converter, 0)
        for first, *converters in entries("VSC DC"):
            for converter in converters if first.whole(1, 1) else ():
                if converter.whole(1, 1):
                    self._terminal("DC lines", converter, 0)
        for first, *rest in entries("multi-terminal DC"):
            for converter in rest[: first.whole(1, 0)] if first.whole(4, 0) else ():
                self._terminal("DC lines", converter, 0)
        for first, state, *_ in entries("GNE"):
            for index in range(first.whole(2, 1) if state.whole(0, 1) else 0):
                self._terminal("GNE devices", first, 3 + index)

    def _terminal(self, kind: str, record: Record, index: int) -> None:
        for node in self._converter_nodes.get(record.bus(index), [record.bus(index)]):
            self._draft.add_injection(node, record.place)
        self._draft.warn(f"{kind} are not branches, and count as injections at", record.bus(index))


def _winding(first: Record, record: Record, closed: bool) -> Fields:
    fields = {"shift_deg": record.number(2, 0), "rating_mva": record.number(3, 0)}
    return fields | {"name": first.text(10) or None, "closed": closed}


def _device(record: Record, name_at: int, kind_at: int) -> Fields:
    kind = _SWITCH_KINDS.get(record.whole(kind_at, 1), "load_break")
    return {"name": record.text(name_at) or None, "kind": kind}
