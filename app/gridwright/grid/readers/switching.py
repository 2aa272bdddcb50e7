"""Turns nodes and the switches between them into buses, open branch ends and open ties."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Switch:
    id: str
    ends: tuple[str, str]
    closed: bool
    place: str


@dataclass
class Topology:
    """What the switches make of the nodes."""

    bus_of: dict[str, str]
    """For each node, the node that stands for all those joined to it by closed switches."""
    open_ends: dict[str, str] = field(default_factory=dict)
    """For the end of a branch that is switched off, the bus that it would be switched to."""
    unused: set[str] = field(default_factory=set)
    """Nodes that no branch reaches, such as those between an open breaker and its isolators."""
    ties: list[Switch] = field(default_factory=list)
    """Open switches between two buses."""


def group(nodes: Iterable[str], links: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Map each node to the first node that `links` join it to."""
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    first: dict[str, str] = {}
    for start in nodes:
        stack = [start]
        while stack:
            node = stack.pop()
            if node not in first:
                first[node] = start
                stack += neighbours.get(node, ())
    return first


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
    opened = [
        Switch(switch.id, (bus_of[switch.ends[0]], bus_of[switch.ends[1]]), False, switch.place)
        for switch in switches
        if not switch.closed
    ]
    degree = Counter(bus_of[node] for node in branch_ends)
    loaded = {bus_of[node] for node in injecting}
    beside_open = {bus for switch in opened for bus in switch.ends}
    topology = Topology(bus_of)
    topology.unused = {bus for bus in bus_of.values() if bus in minor and not degree[bus]}
    # A load behind an open switch can be fed by closing it, so it keeps its bus.
    topology.unused -= loaded & beside_open
    stubs = {bus for bus in beside_open - loaded if bus in minor and degree[bus] == 1}
    _bridge(topology, opened, stubs)
    return topology


def _bridge(topology: Topology, opened: list[Switch], stubs: set[str]) -> None:
    """Look across each run of open switches, through the unused nodes within it."""
    unused = topology.unused
    run_of = group(sorted(unused), (s.ends for s in opened if unused.issuperset(s.ends)))
    runs: dict[object, dict[str, Switch]] = defaultdict(dict)
    for position, switch in enumerate(opened):
        run = next((run_of[end] for end in switch.ends if end in unused), position)
        runs[run].update((end, switch) for end in switch.ends if end not in unused)
    for reached in runs.values():
        if hub := next((bus for bus in reached if bus not in stubs), None):
            for stub in stubs.intersection(reached):
                topology.open_ends.setdefault(stub, hub)
    for reached in runs.values():
        buses = [bus for bus in reached if bus not in topology.open_ends]
        for bus in buses[1:]:
            switch = reached[bus]
            topology.ties.append(Switch(switch.id, (buses[0], bus), False, switch.place))
