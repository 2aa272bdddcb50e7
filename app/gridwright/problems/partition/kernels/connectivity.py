"""Union-find, in which the lowest node of a set leads it."""

from gridwright.grid.model import Positions
from gridwright.kernels.bare_jit import entry, inner


@inner
def unite(leader: Positions, first: int, second: int) -> bool:
    """Join the sets of two nodes, and say whether they were apart."""
    first, second = _find(leader, first), _find(leader, second)
    leader[max(first, second)] = min(first, second)
    return first != second


@inner
def _find(leader: Positions, node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node


@entry
def join(tail: Positions, head: Positions, label: Positions) -> None:
    """Turn `label` from each node's own number into that of its component, counted from 0."""
    for edge in range(len(tail)):
        unite(label, tail[edge], head[edge])
    count = 0
    for node in range(len(label)):
        if label[node] == node:
            label[node], count = count, count + 1
        else:
            label[node] = label[label[node]]
