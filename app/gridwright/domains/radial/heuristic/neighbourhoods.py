"""Large neighbourhood search: narrows a large task to the feeders that are in trouble.

A fault leaves most of a large grid sound, and annealing there only adds needless operations.
A plan of a narrowed task is a plan of the whole one, but its bounds and proofs are not.
"""

from collections.abc import Iterator

import numpy as np

from gridwright.domains.radial.feasibility import Feasibility
from gridwright.domains.radial.heuristic.params import PARAMS
from gridwright.domains.radial.schema import S
from gridwright.domains.radial.task import Task


def neighbourhoods(task: Task[S], feasibility: Feasibility) -> Iterator[Task[S]]:
    """Yield tasks that switch only at dark, meshed or overloaded feeders, then ring by ring."""
    graph = task.graph
    if graph.node_count < PARAMS.neighbourhood_nodes:
        return
    feeder, radial = graph.islands(graph.closed), graph.radial_part(graph.closed)
    trouble = feasibility.violating_nodes(radial) | ~graph.served(radial)
    trouble[graph.tail[graph.closed & ~radial]] = True
    zone = np.isin(feeder, feeder[trouble])
    while 0 < zone.mean() <= PARAMS.neighbourhood_share:
        edges = zone[graph.tail] | zone[graph.head]
        reached = zone | np.isin(feeder, feeder[np.r_[graph.tail[edges], graph.head[edges]]])
        narrowed = task.narrowed(reached, edges)
        if narrowed.graph.source_count and not narrowed.reasons:
            yield narrowed
        if (reached == zone).all():
            return
        zone = reached
