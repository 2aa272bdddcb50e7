"""Union-find with path halving, in which the lowest node of a set is its root.

Reference: Tarjan and van Leeuwen, "Worst-case analysis of set union algorithms" (1984).
"""

import numpy as np
from numpy.typing import NDArray

from gridwright.kernels.jit import bare_kernel, inner

Nodes = NDArray[np.int64]


@inner
def find(parent: Nodes, node: int) -> int:
    """Return the root of a node's set. At first each node is its own `parent`."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@inner
def unite(parent: Nodes, first: int, second: int) -> bool:
    """Join the sets of two nodes, and say whether they were apart."""
    first, second = find(parent, first), find(parent, second)
    parent[max(first, second)] = min(first, second)
    return first != second


def components(count: int, tail: Nodes, head: Nodes) -> Nodes:
    """Label `count` nodes from 0, alike where the edges join them."""
    label = np.arange(count, dtype=np.int64)
    _label(np.array(tail, dtype=np.int64), np.array(head, dtype=np.int64), label)
    return label


@bare_kernel
def _label(tail: Nodes, head: Nodes, label: Nodes) -> None:
    for edge in range(len(tail)):
        unite(label, tail[edge], head[edge])
    count = 0
    for node in range(len(label)):
        if label[node] == node:
            label[node], count = count, count + 1
        else:
            label[node] = label[label[node]]
