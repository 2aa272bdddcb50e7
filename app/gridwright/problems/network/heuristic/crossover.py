"""Combines the better parts of several plans.

Two good plans differ in places that have little to do with one another, and each wins some of
them. This is the partition crossover of Whitley, Hains and Howe (2009).
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from gridwright.core.deadline import Deadline
from gridwright.problems.network.graph import Flags, Graph
from gridwright.problems.network.heuristic.router import Router
from gridwright.problems.network.schema import NetworkSolution

MOST_TRIALS = 40


class Blend:
    """The cheapest links that the plans taken so far can be put together into."""

    def __init__(self, graph: Graph, plan: NetworkSolution) -> None:
        self._graph, self._plan = graph, plan
        self._built = graph.built_by(plan)
        self._witnesses: Router | None = None

    @property
    def cost(self) -> float:
        return float(self._graph.cost[self._built].sum())

    @property
    def plan(self) -> NetworkSolution:
        if self._witnesses:
            self._plan, self._witnesses = self._witnesses.design.plan("witness"), None
        return self._plan

    def take(self, plan: NetworkSolution, deadline: Deadline) -> None:
        """Keep the cheaper of the two, with each part of the other that saves and stays valid."""
        other = self._graph.built_by(plan)
        if self._graph.cost[other].sum() < self.cost:
            self._plan, self._witnesses, self._built, other = plan, None, other, self._built
        for part in self._savings(other):
            if deadline.spent:
                return
            router = Router(self._graph, self._built ^ part)
            if not any(map(len, router.unserved(deadline, share=0.0))):
                self._built, self._witnesses = self._built ^ part, router

    def _savings(self, other: Flags) -> list[Flags]:
        """Return the connected sets of links that differ and cost less in `other`, best first."""
        graph, differs = self._graph, self._built != other
        ends, size = (graph.tail[differs], graph.head[differs]), len(graph.sites)
        joined = csr_array((np.ones(len(ends[0])), ends), shape=(size, size))
        place = connected_components(joined, directed=False)[1][graph.tail]
        change = np.bincount(place, np.where(other, graph.cost, -graph.cost) * differs)
        best = np.argsort(change, kind="stable")[:MOST_TRIALS]
        return [differs & (place == one) for one in best[change[best] < -1e-12 * self.cost]]
