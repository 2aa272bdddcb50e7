"""Cheap bounds on the load that a graph can serve, and on the operations that this takes."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gridwright.domains.radial.graph import SwitchGraph
from gridwright.domains.radial.setting import SLACK
from gridwright.grid.model import Flags, Floats


def rounded_down(limits: Floats, step: float) -> Floats:
    """Return the most that multiples of `step` can add up to within `limits`, which have SLACK."""
    return np.floor(limits / step) * step if step else limits / (1 + SLACK)


def usable_capacity(graph: SwitchGraph) -> Floats:
    """Return what each source can really deliver, given its branches and the steps of the loads."""
    first, _, edge = graph.adjacency
    count, step = graph.source_count, graph.load_step
    owner = np.repeat(np.arange(count), np.diff(first[: count + 1]))
    outlets = np.bincount(owner, rounded_down(graph.rating[edge[: first[count]]], step), count)
    return np.minimum(rounded_down(graph.capacity, step), graph.load[:count] + outlets)


def room_beyond(graph: SwitchGraph) -> Floats:
    """Return the most that any source has left once it feeds a node and the lightest path to it."""
    count, (first, neighbour, _) = graph.source_count, graph.adjacency
    room = np.minimum(graph.capacity, 2 * graph.load.sum()) - graph.load[:count]
    # An extra root, with a shorter arc to a roomier source, lets one search serve them all.
    data = np.append(np.where(neighbour < count, np.inf, graph.load[neighbour]), room.max() - room)
    indices, first = np.append(neighbour, np.arange(count)), np.append(first, len(data))
    joined = csr_array((data, indices, first), shape=(graph.node_count + 1, graph.node_count + 1))
    left: Floats = room.max() * (1 + 1e-12) - dijkstra(joined, indices=graph.node_count)[:-1]
    return left


def knapsack_bound(graph: SwitchGraph) -> float:
    """Bound the objective: each connected area fills its sources as a fractional knapsack."""
    area = graph.islands(np.ones(graph.edge_count, dtype=np.bool_))
    room = np.bincount(area[: graph.source_count], usable_capacity(graph))
    room -= np.bincount(area, graph.load * graph.required)
    bound = float(graph.value[graph.required].sum())
    optional = np.flatnonzero((room_beyond(graph) >= 0) & ~graph.required & (graph.value > 0))
    density = graph.value[optional] / graph.load[optional]
    optional = optional[np.lexsort((-density, area[optional]))]
    for items in np.split(optional, np.flatnonzero(np.diff(area[optional])) + 1):
        if len(items):
            load, value = graph.load[items], graph.value[items]
            left = room[area[items[0]]] - (np.cumsum(load) - load)
            bound += float((value * np.clip(left / load, 0.0, 1.0)).sum())
    return bound


def fewest_operations(graph: SwitchGraph, served: Flags) -> int:
    """Bound the operations of any plan that serves at least the nodes `served`.

    With D the dark nodes, counting the edges of a forest gives, for the closed edges C,
    operations = |C| - nodes + sources + 2 x closes + (|D| - |C within D|) + fixed costs.
    Each island of C that must be served and has no source takes a close.
    """
    island = graph.islands(graph.closed)
    needed = np.bincount(island, served) > 0
    closes = int(needed.sum()) - len(np.unique(island[: graph.source_count]))
    inner = graph.closed & ~served[graph.tail] & ~served[graph.head]
    patch = graph.islands(inner)
    surplus = np.bincount(patch) - np.bincount(patch[graph.tail[inner]], minlength=patch.max() + 1)
    untouched = np.bincount(patch, needed[island]) == 0
    dark = np.where(untouched, surplus, np.minimum(surplus, 0)).sum()
    spanning = graph.closed.sum() - graph.node_count + graph.source_count
    return int(spanning + 2 * closes + dark + graph.fixed_cost[served].sum())
