"""The nodes that terminals stand at.

Connectivity nodes and the switches between them are the truth, where a model has them. The
topological nodes of TP are a result of those, which may be stale, so they only name the buses.
"""

import math
from collections import Counter, defaultdict

from gridwright.core.notices import important
from gridwright.grid.groups import group
from gridwright.grid.readers.cgmes.cim import Model, Thing
from gridwright.grid.readers.draft import Draft, Fields
from gridwright.grid.readers.files import fault, quote

SWITCH_KINDS = {
    **dict.fromkeys(("Breaker", "DisconnectingCircuitBreaker"), "breaker"),
    **dict.fromkeys(("Disconnector", "Jumper"), "disconnector"),
    **dict.fromkeys(
        ("LoadBreakSwitch", "Switch", "Sectionaliser", "ProtectedSwitch"), "load_break"
    ),
    "Fuse": "fuse",
    "Recloser": "recloser",
}
_CONTRADICTION = important(
    "The topology (TP) contradicts the equipment and its switches (EQ, SSH), which were followed. "
    "Export the set again, or check the nodes"
)


def is_closed(model: Model, switch: Thing) -> bool:
    opened = switch.flag("open", switch.flag("normalOpen", False))
    return switch.in_service and not opened and all(t.connected for t in model.terminals(switch))


def base_kv(model: Model, thing: Thing | None) -> float:
    for path in ((), ("ConnectivityNodeContainer",), ("ConnectivityNodeContainer", "VoltageLevel")):
        if base := model.follow(thing, *path, "BaseVoltage"):
            return base.number("nominalVoltage", math.nan)
    return math.nan


class Nodes:
    """Adds a model's nodes to a draft, and tells which one a terminal is at."""

    def __init__(self, model: Model, draft: Draft) -> None:
        self._model, self._draft = model, draft
        self.terminals = [t for t in model.all("Terminal") if t.text("ConductingEquipment")]
        if not self.terminals:
            raise fault(draft.place, "the set has no equipment: give its EQ file with the others")
        self._kinds: dict[Thing, list[str]] = defaultdict(list)
        """The kinds of equipment at each node."""
        self._named: dict[Thing, Thing] = {}
        """The topological node that each node is part of."""
        for terminal in self.terminals:
            if node := self._finest(terminal):
                self._kinds[node].append(model.kind_at(terminal))
                self._note_topology(terminal, node)
        if not self._kinds:
            raise fault(self.terminals[0].place, "no terminal has a node: give the TP file too")
        self._ids = self._choose_ids()
        self._add_buses()

    def of(self, terminal: Thing) -> str:
        """Return the id of a terminal's node in the draft, or nothing if it has none."""
        node = self._finest(terminal)
        return self._ids[node] if node else ""

    def topological(self, terminal: Thing) -> Thing | None:
        node = self._finest(terminal)
        return self._named.get(node) if node else None

    def is_switched(self, terminal: Thing) -> bool:
        """Tell whether a terminal has a connectivity node to itself and its switches."""
        node = self._model.follow(terminal, "ConnectivityNode")
        kinds = self._kinds.get(node, []) if node else []
        return len(kinds) - 1 == sum(kind in SWITCH_KINDS for kind in kinds) > 0

    def _finest(self, terminal: Thing) -> Thing | None:
        names = ("ConnectivityNode", "TopologicalNode")
        if node := next(filter(None, (self._model.follow(terminal, n) for n in names)), None):
            return node
        if missing := terminal.text(names[0]) or terminal.text(names[1]):
            raise fault(
                terminal.place,
                f"no file defines the node {quote(missing)}. CGMES is not read without its "
                "boundary set: give the EQ_BD and TP_BD files with the others",
            )
        return None

    def _note_topology(self, terminal: Thing, node: Thing) -> None:
        for holder in (terminal, node):
            named = self._model.follow(holder, "TopologicalNode")
            if named and self._named.setdefault(node, named) is not named:
                self._draft.warn(_CONTRADICTION, node.id)

    def _choose_ids(self) -> dict[Thing, str]:
        """Give each topological node's id to its busbar, or else to its busiest node."""
        links = []
        for switch in self._model.all(*SWITCH_KINDS):
            ends = [node for t in self._model.terminals(switch) if (node := self._finest(t))]
            if len(ends) == 2 and is_closed(self._model, switch):
                links.append((ends[0], ends[1]))
                named = {self._named.get(node) for node in ends} - {None}
                if len(named) == 2 and not switch.flag("retained", True):
                    self._draft.warn(_CONTRADICTION, *(node.id for node in ends))
        part, kinds = group(self._kinds, links), self._kinds
        ids = {node: node.id for node in kinds}
        chosen: dict[Thing, Thing] = {}
        for node in sorted(kinds, key=lambda n: ("BusbarSection" not in kinds[n], -len(kinds[n]))):
            if topological := self._named.get(node):
                first = chosen.setdefault(topological, node)
                if first is node or node is topological:
                    ids[node] = topological.id
                elif part[first] is not part[node]:
                    self._draft.warn(_CONTRADICTION, topological.id)
        return ids

    def _add_buses(self) -> None:
        model, draft = self._model, self._draft
        by_id: dict[str, list[Thing]] = defaultdict(list)
        for node, key in self._ids.items():
            by_id[key].append(node)
        names = Counter(station.text("name") for station in model.all("Substation"))
        positions = self._positions()
        for thing in model.all("TopologicalNode", "ConnectivityNode"):
            if thing.id not in by_id:
                if thing.kind == "TopologicalNode":
                    draft.warn("Nodes with no equipment were left out", thing.id)
                continue
            kinds = {kind for node in by_id[thing.id] for kind in self._kinds[node]}
            known = [thing, *by_id[thing.id], self._named.get(thing)]
            fields: Fields = {
                "name": thing.text("name") or None,
                "base_kv": next((kv for t in known if (kv := base_kv(model, t)) > 0), math.nan),
                "minor": "BusbarSection" not in kinds and not kinds.isdisjoint(SWITCH_KINDS),
            }
            if station := next(filter(None, map(self._substation, known)), None):
                name = station.text("name")
                fields["substation"] = name if name and names[name] == 1 else station.id
                fields |= positions.get(station.id, {})
            draft.add_bus(thing.id, thing.place, **fields)

    def _substation(self, node: Thing | None) -> Thing | None:
        holder = self._model.follow(node, "ConnectivityNodeContainer")
        level = self._model.follow(holder, "VoltageLevel") or holder
        is_station = level and level.kind == "Substation"
        return level if is_station else self._model.follow(level, "Substation")

    def _positions(self) -> dict[str, Fields]:
        points = {}
        for point in self._model.all("PositionPoint"):
            location = self._model.follow(point, "Location")
            lon, lat = point.number("xPosition"), point.number("yPosition")
            if location and abs(lon) <= 180 and abs(lat) <= 90:
                points[location.text("PowerSystemResources")] = {"lat": lat, "lon": lon}
        return points
