"""Partition crossover: combines the cheaper parts of two plans.

The links in which two plans differ fall into connected components, and each component can be taken
from either plan. Here each such choice is checked, since it may break a path.

Reference: Whitley, Hains and Howe, "Tunneling between optima: partition crossover for the traveling
salesman problem" (2009).
"""

from collections.abc import Iterator

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.kernels.union_find import components
from gridwright.problems.network.graph import Flags, Graph
from gridwright.problems.network.heuristic.router import Router


def crossover(
    graph: Graph, one: Flags, other: Flags, deadline: Deadline
) -> Iterator[tuple[float, Router]]:
    """Yield ever cheaper valid sets of links, as their cost and the router that has their paths."""
    built, other = sorted((one, other), key=lambda links: graph.cost[links].sum())
    differs = built != other
    part = components(len(graph.sites), graph.tail[differs], graph.head[differs])[graph.tail]
    change = np.bincount(part, np.where(other, graph.cost, -graph.cost) * differs)
    for best in np.argsort(change, kind="stable")[: (change < 0).sum()]:
        if deadline.spent:
            return
        router = Router(graph, child := built ^ (differs & (part == best)))
        if router.serves_all(deadline, share=0.0):
            built = child
            yield float(graph.cost[built].sum()), router
