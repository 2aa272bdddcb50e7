"""A directed graph in compressed rows, with 32-bit nodes so that millions of arcs stay small."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gridwright.kernels.jit import kernel

Nodes = NDArray[np.int32]


@dataclass(frozen=True)
class Digraph:
    """The arcs of node v lead to `heads[starts[v]:starts[v + 1]]`."""

    starts: Nodes
    heads: Nodes

    @classmethod
    def of(cls, size: int, tails: NDArray[Any], heads: NDArray[Any]) -> Self:
        """Build a graph in which each node's arcs keep the order that they are given in."""
        return cls(np.zeros(size + 1, np.int32), np.zeros(0, np.int32)).with_arcs(tails, heads)

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    def with_arcs(self, tails: NDArray[Any], heads: NDArray[Any]) -> Self:
        starts = self.starts.copy()
        starts[1:] += np.cumsum(np.bincount(tails, minlength=self.size), dtype=np.int32)
        joined = np.empty(starts[-1], np.int32)
        added = tails.astype(np.int32), heads.astype(np.int32)
        _join(self.starts, self.heads, *added, starts.copy(), joined)
        return type(self)(starts, joined)

    def among(self, nodes: NDArray[Any]) -> Self:
        """Return the subgraph on `nodes`, numbered in that order."""
        number = np.full(self.size, -1, np.int32)
        number[nodes] = np.arange(len(nodes))
        starts = np.zeros(len(nodes) + 1, np.int32)
        heads = np.empty((self.starts[nodes + 1] - self.starts[nodes]).sum(), np.int32)
        _induce(self.starts, self.heads, nodes.astype(np.int32), number, starts, heads)
        return type(self)(starts, heads[: starts[-1]])

    def reachable(self, source: int) -> Nodes:
        """Return the nodes that `source` reaches, itself first."""
        queue = np.full(self.size, source, np.int32)
        return queue[: _spread(self.starts, self.heads, queue, np.zeros(self.size, np.bool_))]

    def strong_components(self) -> Nodes:
        """Number each node's strongly connected component, so that no arc leads to a higher one."""
        component, visit, low, path, waiting = np.full((5, self.size), -1, np.int32)
        _tarjan(self.starts, self.heads, self.starts.copy(), component, visit, low, path, waiting)
        return np.array(component)


@kernel
def _join(
    starts: Nodes, heads: Nodes, new_tails: Nodes, new_heads: Nodes, free: Nodes, joined: Nodes
) -> None:
    for node in range(len(starts) - 1):
        for arc in range(starts[node], starts[node + 1]):
            joined[free[node]] = heads[arc]
            free[node] += 1
    for arc in range(len(new_tails)):
        joined[free[new_tails[arc]]] = new_heads[arc]
        free[new_tails[arc]] += 1


@kernel
def _induce(
    starts: Nodes, heads: Nodes, nodes: Nodes, number: Nodes, new_starts: Nodes, new_heads: Nodes
) -> None:
    count = 0
    for row in range(len(nodes)):
        for arc in range(starts[nodes[row]], starts[nodes[row] + 1]):
            if number[heads[arc]] >= 0:
                new_heads[count] = number[heads[arc]]
                count += 1
        new_starts[row + 1] = count


@kernel
def _spread(starts: Nodes, heads: Nodes, queue: Nodes, seen: NDArray[np.bool_]) -> int:
    seen[queue[0]] = True
    done, count = 0, 1
    while done < count:
        for arc in range(starts[queue[done]], starts[queue[done] + 1]):
            if not seen[heads[arc]]:
                seen[heads[arc]] = True
                queue[count] = heads[arc]
                count += 1
        done += 1
    return count


@kernel
def _tarjan(
    starts: Nodes,
    heads: Nodes,
    next_arc: Nodes,
    component: Nodes,
    visit: Nodes,
    low: Nodes,
    path: Nodes,
    waiting: Nodes,
) -> None:
    visited = waiters = found = 0
    for root in range(len(component)):
        path[0] = root
        depth = 0 if visit[root] < 0 else -1
        while depth >= 0:
            node = path[depth]
            if visit[node] < 0:
                visit[node] = low[node] = visited
                waiting[waiters] = node
                visited, waiters = visited + 1, waiters + 1
            arc, end = next_arc[node], starts[node + 1]
            while arc < end and visit[heads[arc]] >= 0:
                if component[heads[arc]] < 0:
                    low[node] = min(low[node], low[heads[arc]])
                arc += 1
            if arc < end:
                next_arc[node] = arc  # Met again on the way back, when it passes on its `low`.
                depth += 1
                path[depth] = heads[arc]
                continue
            depth -= 1
            if low[node] == visit[node]:
                while component[node] < 0:
                    waiters -= 1
                    component[waiting[waiters]] = found
                found += 1
