"""Presolve: contracts leaves and series nodes, and keeps at least one of the best forests."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridwright.domains.radial.graph import SwitchGraph
from gridwright.domains.radial.incumbent import BestForest
from gridwright.grid.model import Flags, Positions

NODE_COLUMNS = ("load", "reactive", "value", "required", "fixed_cost")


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


def reduce(best: BestForest[Any], *, count_operations: bool, leaves: bool = False) -> Reduced:
    """Merge a node into a neighbour wherever some best plan has them together.

    That holds for a leaf that must be served, and for an empty node with at most two edges. It
    changes the power flow, so a task with losses, or rules beyond its graph, is left as it is.
    With `leaves` it still loses those leaves, which changes no forest, but hides their losses.
    """
    graph = best.graph
    if count_operations and best.serves_all:
        graph = replace(graph, required=graph.required | (graph.value > 0))
    contraction = _Contraction(graph, count_operations)
    plain = not (best.by_loss or best.task.case.restricted)
    waiting = list(range(graph.source_count, graph.node_count)) if plain or leaves else []
    while waiting:
        host = contraction.absorb(waiting.pop(), empty=plain)
        if host >= graph.source_count:
            waiting.append(host)
    return contraction.result()


class _Contraction:
    def __init__(self, graph: SwitchGraph, count_operations: bool) -> None:
        self._graph, self._count_operations = deepcopy(graph), count_operations
        """Changed in place, so that a host's row holds the sums of all that it has absorbed."""
        self._gone = np.zeros(graph.node_count, dtype=np.bool_)
        self._merged = np.zeros(graph.edge_count, dtype=np.bool_)
        first, _, edge = (column.tolist() for column in graph.adjacency)
        self._around = [set(edge[first[v] : first[v + 1]]) for v in range(graph.node_count)]

    def absorb(self, node: int, *, empty: bool) -> int:
        """Merge the node into a neighbour if a rule allows, and return that neighbour, or -1."""
        graph, edges = self._graph, sorted(self._around[node])
        hosts = [int(graph.tail[edge] + graph.head[edge]) - node for edge in edges]
        if len(edges) == 1 and graph.required[node]:
            fits = np.hypot(graph.load[node], graph.reactive[node]) <= graph.rating[edges[0]]
            return self._merge(node, edges[0], hosts[0]) if fits else -1
        bare = not (graph.load[node] or graph.reactive[node] or graph.fixed_cost[node])
        if len(edges) > 2 or not (empty and bare):
            return -1
        if len(edges) == 2 and (hosts[0] == hosts[1] or max(hosts) < graph.source_count):
            return -1
        for edge, host in zip(edges, hosts, strict=True):
            free = graph.closed[edge] or not self._count_operations
            others_open = not any(graph.fixed[other] for other in edges if other != edge)
            if free and others_open and graph.required[host] >= graph.required[node]:
                graph.rating[edges] = graph.rating[edges].min()
                return self._merge(node, edge, host)
        return -1

    def _merge(self, node: int, edge: int, host: int) -> int:
        graph = self._graph
        for column in (graph.load, graph.reactive, graph.value, graph.fixed_cost):
            column[host] += column[node]
        graph.fixed_cost[host] += self._count_operations and not graph.closed[edge]
        graph.required[host] |= graph.required[node]
        self._gone[node] = self._merged[edge] = True
        for other in self._around[node] - {edge}:
            (graph.tail if graph.tail[other] == node else graph.head)[other] = host
        self._around[host] ^= self._around[node]
        self._around[node] = set()
        return host

    def result(self) -> Reduced:
        graph, stays, kept = self._graph, ~self._gone, np.flatnonzero(~self._merged)
        number = np.cumsum(stays) - 1
        columns = {name: getattr(graph, name)[stays] for name in NODE_COLUMNS}
        columns |= {name: getattr(graph, name)[kept] for name in ("rating", "closed", "fixed")}
        columns |= {"tail": number[graph.tail[kept]], "head": number[graph.head[kept]]}
        return Reduced(SwitchGraph(graph.capacity, **columns), kept, self._merged, stays)
