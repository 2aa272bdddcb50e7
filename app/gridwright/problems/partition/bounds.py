"""Cheap bounds on the load that a graph can serve, and on the operations that this takes."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gridwright.grid.model import Flags, Floats
from gridwright.problems.partition.graph import SLACK, SwitchGraph

DECIMALS = 9


def common_step(amounts: Floats) -> float:
    """Return the largest decimal of which every amount is a whole multiple, or 0 if none is."""
    amounts = amounts[amounts > 0]
    for decimals in range(DECIMALS + 1 if len(amounts) else 0):
        scaled = amounts * 10.0**decimals
        if scaled.sum() > 1e12:
            break
        whole = np.rint(scaled)
        if (np.abs(scaled - whole) <= 1e-13 * scaled).all():
            return float(np.gcd.reduce(whole.astype(np.int64)) / 10.0**decimals)
    return 0.0


def rounded_down(limits: Floats, step: float) -> Floats:
    """Return the most that multiples of `step` can add up to within `limits`, which have SLACK."""
    return np.floor(limits / step) * step if step else limits / (1 + SLACK)


def usable_capacity(graph: SwitchGraph) -> Floats:
    """Return what each source can really deliver, given its branches and the steps of the loads."""
    first, _, edge = graph.adjacency
    count, step = graph.source_count, common_step(graph.load)
    owner = np.repeat(np.arange(count), np.diff(first[: count + 1]))
    outlets = np.bincount(owner, rounded_down(graph.rating[edge[: first[count]]], step), count)
    return np.minimum(rounded_down(graph.capacity, step), graph.load[:count] + outlets)


def path_loads(graph: SwitchGraph) -> csr_array:
    """Return the arcs as a matrix in which a path's length is the load that it picks up."""
    first, neighbour, _ = graph.adjacency
    length = np.where(neighbour < graph.source_count, np.inf, graph.load[neighbour])
    return csr_array((length, neighbour, first), shape=(graph.node_count, graph.node_count))


def within_reach(graph: SwitchGraph) -> Flags:
    """Return the nodes that some source can feed along with the lightest path to them."""
    return room_beyond(graph) >= 0


def room_beyond(graph: SwitchGraph) -> Floats:
    """Return the most that any source has left once it feeds each node and the way to it."""
    count, arcs = graph.source_count, path_loads(graph)
    room = np.minimum(graph.capacity, 2 * graph.load.sum()) - graph.load[:count]
    # One extra node starts each source with a handicap, so that a single search serves them all.
    data = np.append(arcs.data, room.max() - room)
    indices, first = np.append(arcs.indices, np.arange(count)), np.append(arcs.indptr, len(data))
    joined = csr_array((data, indices, first), shape=(graph.node_count + 1, graph.node_count + 1))
    left: Floats = room.max() * (1 + 1e-12) - dijkstra(joined, indices=graph.node_count)[:-1]
    return left


def most_value(graph: SwitchGraph) -> float:
    """Bound the objective: each connected area fills its sources' capacity as a knapsack."""
    area = graph.islands(np.ones(graph.edge_count, dtype=np.bool_))
    room = np.bincount(area[: graph.source_count], usable_capacity(graph))
    room -= np.bincount(area, graph.load * graph.required)
    bound = float(graph.value[graph.required].sum())
    optional = np.flatnonzero(within_reach(graph) & ~graph.required & (graph.value > 0))
    density = graph.value[optional] / graph.load[optional]
    optional = optional[np.lexsort((-density, area[optional]))]
    for items in np.split(optional, np.flatnonzero(np.diff(area[optional])) + 1):
        if len(items):
            load, value = graph.load[items], graph.value[items]
            left = room[area[items[0]]] - (np.cumsum(load) - load)
            bound += float((value * np.clip(left / load, 0.0, 1.0)).sum())
    return value_below(bound, common_step(graph.value))


def value_below(bound: float, step: float) -> float:
    """Round a bound down to a multiple of `step`, unless that is 0."""
    return math.floor(bound / step * (1 + 1e-13) + 1e-3) * step if step else bound


def fewest_operations(graph: SwitchGraph, served: Flags) -> int:
    """Bound the operations of any plan that serves at least the nodes `served`.

    With D the dark nodes, counting the edges of a forest gives, for the closed edges C,
    operations = |C| - nodes + sources + 2 x closes + (|D| - |C within D|) + tolls.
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
    return int(spanning + 2 * closes + dark + graph.toll[served].sum())
