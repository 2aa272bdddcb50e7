"""Turns nodes and the switches between them into buses, branches' switches, ties and couplers."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from gridwright.grid.groups import group

_KINDS = {
    "breaker": "breaker cb circuitbreaker",
    "recloser": "recloser autorecloser",
    "fuse": "fuse",
    "load_break": "loadbreak loadbreakswitch lbs ls loadswitch switch sectionaliser sectionalizer",
    "disconnector": "disconnector ds disconnect isolator",
}
_KIND_OF = {word: kind for kind, words in _KINDS.items() for word in words.split()}


def switch_kind(text: str) -> str | None:
    """Return the `kind` that a usual word or abbreviation stands for."""
    return _KIND_OF.get("".join(filter(str.isalpha, text.lower())))


@dataclass(frozen=True, eq=False)
class Switch:
    """A switch without impedance, between two nodes."""

    id: str
    ends: tuple[str, str]
    closed: bool
    place: str
    fields: dict[str, Any]
    """Any of `name`, `kind`, `remote` and `locked`."""

    def beyond(self, node: str) -> str:
        return self.ends[self.ends[0] == node]

    def row(self) -> dict[str, Any]:
        return {"id": self.id, "closed": self.closed, "place": self.place} | self.fields


@dataclass
class Topology:
    """What the switches make of the nodes."""

    bus_of: dict[str, str]
    """For each node, the node that stands for all those joined to it by closed switches."""
    open_ends: dict[str, str] = field(default_factory=dict)
    """For the end of a branch that is switched off, the bus that it would be switched to."""
    unused: set[str] = field(default_factory=set)
    """Nodes that no branch reaches, such as those between an open breaker and its isolators."""
    ties: list[tuple[Switch, str, str]] = field(default_factory=list)
    """Each open switch between two buses, with the bus that it leads to and the one beside it."""


def resolve(
    nodes: Collection[str],
    switches: Sequence[Switch],
    *,
    minor: Collection[str],
    branch_ends: Iterable[str],
    injecting: Iterable[str],
) -> Topology:
    """Work out the buses. A `minor` node is no busbar: it is a bus only if equipment needs one."""
    majors_first = sorted(nodes, key=minor.__contains__)
    bus_of = group(majors_first, (switch.ends for switch in switches if switch.closed))
    opened = {
        switch: (bus_of[switch.ends[0]], bus_of[switch.ends[1]])
        for switch in switches
        if not switch.closed
    }
    degree = Counter(bus_of[node] for node in branch_ends)
    loaded = {bus_of[node] for node in injecting}
    beside_open = {bus for ends in opened.values() for bus in ends}
    topology = Topology(bus_of)
    topology.unused = {bus for bus in bus_of.values() if bus in minor and not degree[bus]}
    # A load behind an open switch can be fed by closing it, so it keeps its bus.
    topology.unused -= loaded & beside_open
    stubs = {bus for bus in beside_open - loaded if bus in minor and degree[bus] == 1}
    _bridge(topology, opened, stubs)
    return topology


def _bridge(topology: Topology, opened: dict[Switch, tuple[str, str]], stubs: set[str]) -> None:
    """Look across each run of open switches, through the unused nodes within it."""
    unused = topology.unused
    run_of = group(sorted(unused), filter(unused.issuperset, opened.values()))
    runs: dict[object, dict[str, Switch]] = defaultdict(dict)
    for switch, ends in opened.items():
        run = next((run_of[end] for end in ends if end in unused), switch)
        runs[run].update((end, switch) for end in ends if end not in unused)
    for reached in runs.values():
        if hub := next((bus for bus in reached if bus not in stubs), None):
            for stub in stubs.intersection(reached):
                topology.open_ends.setdefault(stub, hub)
    for reached in runs.values():
        buses = [bus for bus in reached if bus not in topology.open_ends]
        topology.ties += [(reached[bus], buses[0], bus) for bus in buses[1:]]


class Wiring:
    """Hands each switch that serves one branch alone to it. The other closed ones are couplers."""

    def __init__(self, switches: Sequence[Switch], topology: Topology) -> None:
        self._topology = topology
        self.free = dict.fromkeys(switch for switch in switches if len(set(switch.ends)) == 2)
        """The switches that no branch has taken."""
        self._at: dict[str, list[Switch]] = defaultdict(list)
        for switch in self.free:
            for node in switch.ends:
                self._at[node].append(switch)

    def cross(self, node: str, bus: str, within: str | None) -> tuple[str, list[Switch]]:
        """Take the switches on the shortest way from `node` to `bus`, and return where it ends.

        The way leads through unused nodes, and those of the bus `within`.
        """
        bus_of, unused = self._topology.bus_of, self._topology.unused
        ways: dict[str, list[Switch]] = {node: []}
        queue = deque([node])
        while bus_of[here := queue.popleft()] != bus:
            for switch in self._at[here]:
                there = switch.beyond(here)
                if there not in ways and (
                    bus_of[there] in (bus, within) or bus_of[there] in unused
                ):
                    ways[there] = [*ways[here], switch]
                    queue.append(there)
        return here, self.take(ways[here])

    def take(self, switches: Iterable[Switch]) -> list[Switch]:
        taken = [switch for switch in switches if switch in self.free]
        for switch in taken:
            del self.free[switch]
        return taken

    def only_closed(self, node: str) -> Switch | None:
        """Return the closed switch that is left at a node, if there is just one."""
        closed = [switch for switch in self._at[node] if switch.closed and switch in self.free]
        return closed[0] if len(closed) == 1 else None
