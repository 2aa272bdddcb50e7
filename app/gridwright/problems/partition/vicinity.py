"""Narrows a large task to the feeders around its trouble.

A fault leaves most of a large grid sound, and annealing there only stirs up needless operations.
A plan of a narrowed task is a plan of the whole one, but its bounds and proofs are not.
"""

from collections.abc import Iterator

import numpy as np

from gridwright.grid.model import Flags
from gridwright.problems.partition.annealer import Annealer
from gridwright.problems.partition.task import S, Task

# A smaller graph is searched whole in no time, and a wider zone saves too little.
FEWEST_NODES = 2000
WIDEST_SHARE = 0.5


def vicinities(task: Task[S], annealer: Annealer) -> Iterator[Task[S]]:
    """Yield tasks that switch only in and around the troubled feeders, then their neighbours."""
    graph = task.graph
    if graph.node_count < FEWEST_NODES:
        return
    feeder = graph.islands(graph.closed)

    def whole_feeders(nodes: Flags) -> Flags:
        return np.bincount(feeder, nodes)[feeder] > 0

    zone = whole_feeders(annealer.troubled())
    while 0 < zone.mean() <= WIDEST_SHARE:
        edges = zone[graph.tail] | zone[graph.head]
        reached = zone.copy()
        reached[graph.tail[edges]] = reached[graph.head[edges]] = True
        reached = whole_feeders(reached)
        narrowed = task.narrowed(reached, edges)
        if narrowed.graph.source_count and not narrowed.reasons:
            yield narrowed
        if (reached == zone).all():
            return
        zone = reached
