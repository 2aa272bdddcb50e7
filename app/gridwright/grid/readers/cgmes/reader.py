"""A model's switches, lines and transformers, bus-branch or node-breaker."""

import cmath
import math
from collections.abc import Sequence

from gridwright.core.notices import important
from gridwright.grid.model import Grid
from gridwright.grid.readers.cgmes.cim import Model, Thing
from gridwright.grid.readers.cgmes.injections import LEADS_NOWHERE, Injections
from gridwright.grid.readers.cgmes.lines import ohms_and_siemens, phases
from gridwright.grid.readers.cgmes.nodes import SWITCH_KINDS, Nodes, base_kv, is_closed
from gridwright.grid.readers.cgmes.transformers import read_windings
from gridwright.grid.readers.draft import Draft, Fields, ratio, series, transformer
from gridwright.grid.readers.files import File
from gridwright.grid.readers.units import ROOT_3

_LINES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")


def read(files: Sequence[File]) -> Grid:
    return _Reader(Model(files), files[0]).read()


class _Reader:
    def __init__(self, model: Model, first: File) -> None:
        self._model = model
        self._draft = Draft(None, first.name)
        if model.convert_si_units():
            message = "The voltages are in volts, so powers were taken as W and lengths as metres"
            self._draft.warn(important(message))
        self._nodes = Nodes(model, self._draft)
        self._has_bays = any(map(self._nodes.is_switched, self._nodes.terminals))

    def read(self) -> Grid:
        for kinds, add in (
            (SWITCH_KINDS, self._switch),
            (_LINES, self._line),
            (("PowerTransformer",), self._transformer),
        ):
            for thing in self._model.all(*kinds):
                add(thing)
        branch_kinds = (*SWITCH_KINDS, *_LINES, "PowerTransformer")
        Injections(self._model, self._nodes, self._draft).add(branch_kinds)
        self._report_dangling_references()
        return self._draft.finish()

    def _buses(self, thing: Thing, terminals: Sequence[Thing], count: int) -> list[str]:
        """Return the buses of a thing's terminals, or none if one of them leads nowhere."""
        buses = list(map(self._nodes.of, terminals))
        if len(buses) == count and all(bus in self._draft.buses for bus in buses):
            return buses
        self._draft.warn(LEADS_NOWHERE, thing.id)
        return []

    def _state(self, thing: Thing, terminals: Sequence[Thing]) -> Fields:
        closed = all(terminal.connected for terminal in terminals)
        # The draft makes a branch switchable that has a switch of its own. One whose switches
        # serve its neighbours too must have them at every end.
        switched = all(map(self._nodes.is_switched, terminals))
        return {
            "name": thing.text("name") or None,
            "phases": phases(self._model, thing),
            "in_service": thing.in_service,
            "closed": closed,
            "switchable": switched or not closed or not self._has_bays,
        }

    def _rating(self, thing: Thing, terminals: Sequence[Thing], kv: float) -> float:
        """Return the lowest permanent limit in MVA, or 0."""
        model = self._model
        sets = [
            s for end in terminals for s in model.referring("OperationalLimitSet", "Terminal", end)
        ]
        if thing.kind in _LINES:
            sets += model.referring("OperationalLimitSet", "Equipment", thing)
        share = len(phases(model, thing)) / 3 if thing.kind in _LINES else 1.0
        factors = {"CurrentLimit": ROOT_3 * kv / 1000 * share, "ApparentPowerLimit": 1.0}
        limits = [
            limit.number("value", limit.number("normalValue", 0)) * factor
            for limit_set in sets
            for kind, factor in factors.items()
            for limit in model.referring(kind, "OperationalLimitSet", limit_set)
            if _is_permanent(model.follow(limit, "OperationalLimitType"))
        ]
        return min((limit for limit in limits if limit > 0), default=0.0)

    def _switch(self, switch: Thing) -> None:
        if (buses := self._buses(switch, self._model.terminals(switch), 2)) and switch.in_service:
            self._draft.add_switch(
                switch.id,
                buses[0],
                buses[1],
                switch.place,
                is_closed(self._model, switch),
                name=switch.text("name") or None,
                kind=SWITCH_KINDS[switch.kind],
                locked=switch.flag("locked", False),
            )

    def _line(self, line: Thing) -> None:
        terminals, draft = self._model.terminals(line), self._draft
        if not (buses := self._buses(line, terminals, 2)):
            return
        voltages = [*(draft.buses[bus]["base_kv"] for bus in buses), base_kv(self._model, line)]
        kv = next((voltage for voltage in voltages if voltage > 1e-6), math.nan)
        fields = self._state(line, terminals) | {"rating_mva": self._rating(line, terminals, kv)}
        if math.isnan(kv):
            draft.warn("Lines with no base voltage have no impedance", line.id)
        elif found := ohms_and_siemens(self._model, line):
            ohms = kv * kv / draft.base_mva
            fields |= series(found[0] / ohms, found[1] * ohms)
        else:
            message = "Lines with neither `r` and `x` nor values per length have no impedance"
            draft.warn(important(message), line.id)
        if length := line.number("length", 0):
            fields["length_km"] = length
        local = line.kind == "SeriesCompensator"
        draft.add_branch(line.id, buses[0], buses[1], line.place, local=local, **fields)

    def _transformer(self, unit: Thing) -> None:
        model, draft = self._model, self._draft
        ends = model.referring("PowerTransformerEnd", "PowerTransformer", unit)
        if not ends:
            self._tanks(unit)
            return
        ends = sorted(ends, key=lambda end: end.number("endNumber", 0))
        terminals = [t for end in ends if (t := model.follow(end, "Terminal"))]
        if not (buses := self._buses(unit, terminals, max(len(ends), 2))):
            return
        ratings = []
        for end, terminal, bus in zip(ends, terminals, buses, strict=True):
            if not draft.buses[bus].get("base_kv", 0) > 0:
                draft.buses[bus]["base_kv"] = end.number("ratedU")
            limit = self._rating(unit, [terminal], kv := draft.buses[bus]["base_kv"])
            # A rating is a current, and a winding reaches its own at its rated voltage.
            ratings.append(limit or end.number("ratedS", 0) * ratio(kv, end.number("ratedU", kv)))
            if ratings[-1] and not limit:
                draft.warn("Windings with no permanent limit are rated at `ratedS`", unit.id)
        windings = read_windings(model, draft, ends, buses)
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

    def _tanks(self, unit: Thing) -> None:
        """Keep the connection of a transformer that is given only as single-phase tanks."""
        terminals = self._model.terminals(unit)
        at = list({self._nodes.of(terminal): terminal for terminal in terminals}.values())
        if buses := self._buses(unit, at, 2):
            fields = self._state(unit, at) | {"transformer": True, "local": True}
            self._draft.add_branch(unit.id, buses[0], buses[1], unit.place, **fields)
            message = "Transformers without a PowerTransformerEnd have no impedance, tap or rating"
            self._draft.warn(important(message), unit.id)

    def _report_dangling_references(self) -> None:
        for limit in self._model.all("CurrentLimit", "ApparentPowerLimit"):
            if not self._model.follow(limit, "OperationalLimitType"):
                self._draft.warn("Limits whose type no file defines were left out", limit.id)


def _is_permanent(limit_type: Thing | None) -> bool:
    if limit_type is None:
        return False
    kind = limit_type.text("limitType") or limit_type.text("kind") or limit_type.text("name")
    return kind.lower().endswith("patl") or limit_type.flag("isInfiniteDuration", False)
