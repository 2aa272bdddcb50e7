"""Groups of buses: those that given links join, and substations."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def group(nodes: Iterable[Node], links: Iterable[tuple[Node, Node]]) -> dict[Node, Node]:
    """Map each node to the first node that `links` join it to."""
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    first: dict[Node, Node] = {}
    for start in nodes:
        stack = [start]
        while stack:
            node = stack.pop()
            if node not in first:
                first[node] = start
                stack += neighbours.get(node, ())
    return first


def substations(
    bus_ids: Sequence[str], given: Sequence[str | None], transformers: Iterable[tuple[int, int]]
) -> list[str]:
    """Return each bus's substation: its own, or else that of the buses that transformers join.

    Where none of those buses names one, the substation takes the id of the first of them.
    """
    links = [(one, other) for one, other in transformers if not (given[one] and given[other])]
    joined = sorted({bus for link in links for bus in link}, key=lambda bus: (not given[bus], bus))
    first, taken = group(joined, links), set(given)
    found = []
    for bus, own in enumerate(given):
        head = first.get(bus, bus)
        name = own or given[head]
        if not name:
            name = bus_ids[head]
            while name in taken:
                name = f"bus {name}"
        found.append(name)
    return found
