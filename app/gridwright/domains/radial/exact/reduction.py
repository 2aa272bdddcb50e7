"""Presolve: contracts leaves and series nodes, and keeps at least one of the best forests."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridwright.domains.radial.graph import SwitchGraph
from gridwright.domains.radial.incumbent import BestForest
from gridwright.grid.model import Flags, Positions


@dataclass(frozen=True)
class Reduced:
    """A smaller graph, in which some nodes always go with a neighbour."""

    graph: SwitchGraph
    kept: Positions
    """The original of each edge."""
    merged: Flags
    """The original edges that are used whenever their ends are served."""
    stays: Flags
    """The original nodes that were merged into no other."""

    def shrink(self, original: SwitchGraph, forest: Flags) -> Flags:
        """Return the same plan here. An edge that only fed merged nodes is no longer needed."""
        piece = original.islands(forest & self.merged)
        attached = np.bincount(piece, self.stays)[piece] > 0
        edges: Flags = forest & attached[original.tail] & attached[original.head]
        return edges[self.kept]

    def expand(self, forest: Flags) -> Flags:
        edges = self.merged.copy()
        edges[self.kept[forest]] = True
        return edges


def reduce(best: BestForest[Any], *, count_operations: bool) -> Reduced:
    """Merge a node into a neighbour wherever some best plan has them together.

    That holds for a leaf that must be served, and for an empty node with at most two edges. It
    changes the power flow, so a task with voltage limits or losses is left as it is.
    """
    graph = best.graph
    if count_operations and best.serves_all:
        graph = replace(graph, required=graph.required | (graph.value > 0))
    contraction = _Contraction(graph, count_operations)
    waiting = [] if best.task.electrical else list(range(graph.source_count, graph.node_count))
    while waiting:
        host = contraction.absorb(waiting.pop())
        if host >= graph.source_count:
            waiting.append(host)
    return contraction.result()


class _Contraction:
    def __init__(self, graph: SwitchGraph, count_operations: bool) -> None:
        self._graph, self._count_operations = graph, count_operations
        self._load, self._reactive = graph.load.copy(), graph.reactive.copy()
        self._value, self._fixed_cost = graph.value.copy(), graph.fixed_cost.copy()
        self._required, self._rating = graph.required.copy(), graph.rating.copy()
        self._tail, self._head = graph.tail.copy(), graph.head.copy()
        self._gone = np.zeros(graph.node_count, dtype=np.bool_)
        self._merged = np.zeros(graph.edge_count, dtype=np.bool_)
        first, _, edge = (column.tolist() for column in graph.adjacency)
        self._around = [set(edge[first[v] : first[v + 1]]) for v in range(graph.node_count)]

    def absorb(self, node: int) -> int:
        """Merge the node into a neighbour if a rule allows, and return that neighbour, or -1."""
        edges = sorted(self._around[node])
        if len(edges) == 1 and self._required[node]:
            carried = np.hypot(self._load[node], self._reactive[node])
            return self._merge(node, edges[0]) if carried <= self._rating[edges[0]] else -1
        if len(edges) > 2 or self._load[node] or self._reactive[node] or self._fixed_cost[node]:
            return -1
        hosts = [self._across(edge, node) for edge in edges]
        if len(edges) == 2 and (hosts[0] == hosts[1] or max(hosts) < self._graph.source_count):
            return -1
        for edge, host in zip(edges, hosts, strict=True):
            free = self._graph.closed[edge] or not self._count_operations
            others_open = not any(self._graph.fixed[other] for other in edges if other != edge)
            if free and others_open and self._required[host] >= self._required[node]:
                self._rating[edges] = self._rating[edges].min()
                return self._merge(node, edge)
        return -1

    def _across(self, edge: int, node: int) -> int:
        return int(self._tail[edge] + self._head[edge]) - node

    def _merge(self, node: int, edge: int) -> int:
        host = self._across(edge, node)
        for column in (self._load, self._reactive, self._value, self._fixed_cost):
            column[host] += column[node]
        self._fixed_cost[host] += self._count_operations and not self._graph.closed[edge]
        self._required[host] |= self._required[node]
        self._gone[node] = self._merged[edge] = True
        for other in self._around[node] - {edge}:
            (self._tail if self._tail[other] == node else self._head)[other] = host
        self._around[host] ^= self._around[node]
        self._around[node] = set()
        return host

    def result(self) -> Reduced:
        graph, stays, kept = self._graph, ~self._gone, np.flatnonzero(~self._merged)
        number = np.cumsum(stays) - 1
        smaller = SwitchGraph(
            capacity=graph.capacity,
            load=self._load[stays],
            reactive=self._reactive[stays],
            value=self._value[stays],
            required=self._required[stays],
            fixed_cost=self._fixed_cost[stays],
            tail=number[self._tail[kept]],
            head=number[self._head[kept]],
            rating=self._rating[kept],
            closed=graph.closed[kept],
            fixed=graph.fixed[kept],
        )
        return Reduced(smaller, kept, self._merged, stays)
