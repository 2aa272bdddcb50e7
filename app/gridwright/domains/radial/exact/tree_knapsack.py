"""Settles a graph without loops by dynamic programming over Pareto fronts, from the leaves in.

For each subtree it keeps the plans that no other beats in both score and *demand*: the load that
the subtree's root still needs, or, below zero, what a source inside has left to give. The score
counts value first and operations second. Reactive power and voltages play no part, so the best
plan is checked; if it fails, its value is still a bound.

Reference: Ito, Zhou and Nishizeki, "Partitioning trees of supply and demand" (2005).
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.exact.params import PARAMS
from gridwright.domains.radial.graph import SwitchGraph
from gridwright.domains.radial.incumbent import BestForest
from gridwright.grid.model import Flags, Positions

# What a node and a pair of plans cost, in the annealer's units of work.
NODE_WORK = 40_000
PAIR_WORK = 15


class Front(NamedTuple):
    """Plans by rising demand and score. `record` says how each was made; -1 uses no edge."""

    demand: Positions
    score: Positions
    record: Positions


def _single(demand: int, score: int, record: int = -1) -> Front:
    return Front(*np.array([[demand], [score], [record]], dtype=np.int64))


NO_PLAN = Front(*np.zeros((3, 0), dtype=np.int64))


@dataclass
class Subtree:
    dark: Front
    """Its root is not served."""
    importing: Front
    """Its root is to be fed from above."""
    exporting: Front
    """Its root is fed from inside."""


class _OutOfResources(Exception):
    """The work, the memory or the time has run out."""


def solve_tree(best: BestForest[Any], deadline: Deadline, work: float = math.inf) -> None:
    """Do nothing unless the graph has no loop, and loads and values have a common step."""
    graph = best.graph
    if graph.edge_count >= graph.node_count or NODE_WORK * graph.node_count > work:
        return
    areas = int(graph.islands(np.ones(graph.edge_count, dtype=np.bool_)).max()) + 1
    if graph.edge_count + areas > graph.node_count or not (graph.load_step and best.step):
        return
    try:
        forest = _DynamicProgram(graph, deadline, work).best_forest()
    except _OutOfResources:
        return
    if forest is None or best.consider(forest):
        best.exhaust()
        best.tie_bound = best.tie_bound if best.by_loss else best.tie
    else:
        best.tighten(graph.value_of(forest))


class _DynamicProgram:
    def __init__(self, graph: SwitchGraph, deadline: Deadline, work: float) -> None:
        self._graph, self._deadline, self._work = graph, deadline, work
        self._load = np.rint(graph.load / graph.load_step).astype(np.int64)
        self._capacity, self._rating = (
            np.floor(np.minimum(limit / graph.load_step, self._load.sum())).astype(np.int64)
            for limit in (graph.capacity, graph.rating)
        )
        most_operations = graph.edge_count + int(graph.fixed_cost.sum())
        value = np.rint(graph.value / graph.value_step).astype(np.int64)
        self._score = value * (most_operations + 1) - graph.fixed_cost.astype(np.int64)
        self._records: list[Positions] = [np.zeros((3, 0), dtype=np.int64)]
        """Each column holds the two records that a plan joins, and an edge that it adds or -1."""
        self._record_count = 0

    def best_forest(self) -> Flags | None:
        open_subtrees: dict[int, Subtree] = {}
        whole = _single(0, 0)
        for node, parent, edge in reversed(self._walk()):
            self._work -= NODE_WORK
            below = open_subtrees.pop(node, None) or self._alone(node)
            if parent < 0:
                whole = self._sum(whole, _best_of((below.dark, 0), (below.exporting, 0)), 0)
            else:
                above = open_subtrees.get(parent) or self._alone(parent)
                open_subtrees[parent] = self._attach(above, below, edge)
        return self._edges_of(int(whole.record[0])) if len(whole.record) else None

    def _walk(self) -> list[tuple[int, int, int]]:
        """Return (node, parent, edge between them), parents first."""
        first, neighbour, edge = (column.tolist() for column in self._graph.adjacency)
        walk, seen = [], set()
        for root in range(self._graph.source_count):
            area = [] if root in seen else [(root, -1, -1)]
            for node, parent, _ in area:
                seen.add(node)
                arcs = range(first[node], first[node + 1])
                area.extend((neighbour[a], node, edge[a]) for a in arcs if neighbour[a] != parent)
            walk += area
        return walk

    def _alone(self, node: int) -> Subtree:
        load, score = self._load[node], self._score[node]
        if node < self._graph.source_count:
            return Subtree(NO_PLAN, NO_PLAN, _single(load - self._capacity[node], score))
        dark = NO_PLAN if self._graph.required[node] else _single(0, 0)
        return Subtree(dark, _single(load, score), NO_PLAN)

    def _attach(self, above: Subtree, below: Subtree, edge: int) -> Subtree:
        opening, rating = int(self._graph.closed[edge]), self._rating[edge]
        if self._graph.fixed[edge]:
            beside_dark, beside_live = below.dark, NO_PLAN
        else:
            beside_dark = _best_of((below.dark, 0), (below.exporting, opening))
            beside_live = _best_of((below.dark, opening), (below.exporting, opening))
        use = _single(0, opening - 1)
        taking = _union(beside_live, self._sum(below.importing, use, rating, edge))
        giving = self._sum(below.exporting, use, 0, edge)
        giving = giving._replace(demand=np.maximum(giving.demand, -rating))
        return Subtree(
            self._sum(above.dark, beside_dark, 0),
            self._sum(above.importing, taking, self._capacity.max()),
            _union(self._sum(above.exporting, taking, 0), self._sum(above.importing, giving, 0)),
        )

    def _sum(self, first: Front, second: Front, most_demand: int, edge: int = -1) -> Front:
        """Return the best pairs of one plan from each front."""
        pairs = len(first.score) * len(second.score)
        if not pairs:
            return NO_PLAN
        self._work -= PAIR_WORK * pairs
        full = max(pairs, self._record_count / 5) > PARAMS.most_pairs
        if full or self._work < 0 or self._deadline.spent:
            raise _OutOfResources
        demand = (first.demand[:, None] + second.demand).ravel()
        score = (first.score[:, None] + second.score).ravel()
        kept = _pareto(demand, score)
        kept = kept[demand[kept] <= most_demand]
        left, right = np.divmod(kept, len(second.score))
        made = [first.record[left], second.record[right], np.full(len(kept), edge)]
        self._records.append(np.array(made))
        self._record_count += len(kept)
        numbers = np.arange(self._record_count - len(kept), self._record_count)
        return Front(demand[kept], score[kept], numbers)

    def _edges_of(self, record: int) -> Flags:
        records, waiting = np.concatenate(self._records, axis=1), [record]
        used = np.zeros(self._graph.edge_count + 1, dtype=np.bool_)
        while waiting:
            if (record := waiting.pop()) >= 0:
                *parts, edge = records[:, record].tolist()
                waiting += parts
                used[edge] = True
        return used[:-1]


def _pareto(demand: Positions, score: Positions) -> Positions:
    """Return the plans that score more than every other with no more demand, by rising demand."""
    order = np.lexsort((-score, demand))
    record = np.maximum.accumulate(score[order])
    return np.concatenate([order[:1], order[1:][record[1:] > record[:-1]]])


def _union(first: Front, second: Front) -> Front:
    if not (len(first.score) and len(second.score)):
        return first if len(first.score) else second
    demand, score, record = map(np.concatenate, zip(first, second, strict=True))
    kept = _pareto(demand, score)
    return Front(demand[kept], score[kept], record[kept])


def _best_of(*choices: tuple[Front, int]) -> Front:
    """Return the best plan, as one without demand, of fronts that each cost some operations."""
    tops = [(f.score[-1] - cost, f.record[-1]) for f, cost in choices if len(f.score)]
    return _single(0, *max(tops)) if tops else NO_PLAN
