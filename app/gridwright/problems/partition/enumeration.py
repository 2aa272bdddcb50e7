"""Grows every forest of a small graph, edge by edge, and prunes by value and by the tie-break.

It is the one search that is exact for losses, and for voltages on any grid.
"""

import math
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.problems.partition.incumbent import Incumbent
from gridwright.problems.partition.kernels.growth import GROWTH, grow
from gridwright.problems.partition.kernels.labels import EXHAUSTED, FOUND
from gridwright.problems.partition.records import Records, Tables, exactly_summable

MOST_EDGES = 100
# About 10 ms of work, between two looks at the clock.
SLICE = 3_000_000
# What it costs to check a forest from Python.
CHECK_WORK = 60_000


def enumerate_forests(best: Incumbent[Any], deadline: Deadline, work: float) -> None:
    """Search for at most `work`. If that is enough, `best` ends up settled."""
    if best.graph.edge_count > MOST_EDGES or best.settled:
        return
    graph, tables = best.graph, Tables(best.task)
    tables.nodes["p"][:-1] = exactly_summable(graph.load, np.floor)
    count, sources = graph.node_count, graph.source_count
    tree, run = tables.tree, np.zeros(1, GROWTH)
    tree["parent"], tree["p"] = -1, tables.nodes["p"]
    tree["held"][:sources], tables.order[:sources] = True, np.arange(sources)
    growth: Records = run[0]
    growth["size"] = growth["sources"] = sources
    growth["monotone"] = best.task.electrical and tables.monotone
    growth["low"], growth["by_loss"], growth["bound"] = tables.low, best.by_loss, best.bound
    loaded = graph.load > 0
    growth["densest"] = (graph.value[loaded] / graph.load[loaded]).max(initial=0.0)
    trail, queue = np.zeros(graph.edge_count + 1, dtype=np.int64), np.zeros(count, dtype=np.int64)
    state = tree, tables.nodes, tables.edges, tables.arcs, tables.order, graph.toll, trail, queue
    while growth["work"] < work and not deadline.spent:
        growth["better_value"] = math.inf if best.value_proved else best.better_value
        growth["equal_value"], growth["better_tie"] = best.equal_value, best.better_tie
        ending = grow(*state, run, int(min(growth["work"] + SLICE, work)))
        if ending == EXHAUSTED:
            best.searched, best.tie_bound = True, best.tie
            return
        if ending == FOUND:
            growth["work"] += CHECK_WORK
            best.enter(tables.edges["used"].copy())
            best.offer()
