"""Where the engine's elements are connected, and which of them form one branch."""

import re
from collections import defaultdict
from itertools import combinations, compress

from gridwright.grid.readers.opendss.engine import Engine

NETWORK = ("line", "transformer", "autotrans", "capacitor", "reactor")
GENERATORS = ("generator", "pvsystem", "storage", "indmach012", "isource", "vccs", "vsconverter")
PHASES = {1: "a", 2: "b", 3: "c"}


class Element:
    """An element as it stands now. Node 0 is earth, and a node above 3 is a neutral."""

    def __init__(self, engine: Engine, name: str) -> None:
        self.engine, self.id, item = engine, name, engine.element(name)
        self.kind, self.order, self.enabled = name.partition(".")[0], item.Handle, item.Enabled
        self.is_transformer = self.kind in ("transformer", "autotrans")
        phases, ends = range(1, item.NumPhases + 1), [end.partition(".") for end in item.BusNames]
        self.buses: list[str] = [bus.strip() for bus, _, _ in ends]
        usual = [n * (n in phases) for n in range(1, item.NumConductors + 1)]
        given = [list(map(int, re.findall(r"\d+", nodes))) for _, _, nodes in ends]
        self.nodes = [(own + usual[len(own) :])[: len(usual)] for own in given]
        gaps = [{n for n in phases if item.IsOpen(end + 1, n)} for end in range(len(ends))]
        self.open_at = [len(gap) == len(phases) for gap in gaps]
        self.closed = self.enabled and not any(self.open_at)
        broken = set().union(*(gap for gap in gaps if len(gap) < len(phases)))
        live = {PHASES.get(node, "") for n, node in enumerate(self.nodes[0], 1) if n not in broken}
        self.phases = "".join(sorted(live))
        self.is_branch = len(set(compress(self.buses, map(any, self.nodes)))) > 1

    def text(self, name: str) -> str:
        return str(self.engine.element(self.id).Properties(name).Val).lower()

    def numbers(self, name: str) -> list[float]:
        return list(map(float, re.findall(r"[^\s,\[\]]+", self.text(name).replace("----", "nan"))))

    def number(self, name: str) -> float:
        return self.numbers(name)[0]

    def paths(self) -> set[str]:
        """A winding between two phases, as in an open delta, is parallel to neither phase alone."""
        if self.is_transformer and len(self.phases) == 2 == len(self.nodes[0]):
            return {self.phases}
        return {*self.phases, *map("".join, combinations(self.phases, 2))}


def banks(network: list[Element]) -> list[list[Element]]:
    """Return each branch's elements: those on different phases of one pair of buses are one."""
    groups: dict[object, list[list[Element]]] = defaultdict(list)
    for item in sorted((item for item in network if item.is_branch), key=lambda item: item.order):
        ends = frozenset(item.buses)
        known = groups[(ends, item.enabled, item.closed) if len(ends) == 2 else item.id]
        free = (bank for bank in known if all(item.paths().isdisjoint(o.paths()) for o in bank))
        if bank := next(free, None):
            bank.append(item)
        else:
            known.append([item])
    return [bank for known in groups.values() for bank in known]
