"""Relaxations that bound the load that a graph can serve, and the operations that this takes."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, maximum_flow

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.graph import SwitchGraph
from gridwright.domains.radial.rules import SLACK
from gridwright.grid.model import Flags, Floats

# SciPy's flows are 32-bit integers, and a residual capacity adds two of them.
MOST_UNITS = 2**29
# Each level of priority takes a flow; more levels than this are rounded up.
MOST_LEVELS = 6
# A flow cannot be interrupted. It takes a pass over the edges for each length of path.
MOST_EDGES, PASS_SECONDS = 30_000, 3e-8
# Less load than this cannot be divided into units.
LEAST_MW = 1e-250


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


def flow_bound(graph: SwitchGraph, deadline: Deadline) -> float:
    """Bound the objective by a maximum flow for each level of priority, which sees bottlenecks.

    Loads may split and sources may mix. But power passes through no other source, and a node passes
    on only what its one feeding edge can bring, and what its one source has left.
    """
    optional = ~graph.required & (graph.value > 0)
    if graph.edge_count > MOST_EDGES or not optional.any() or graph.load.sum() < LEAST_MW:
        return float(graph.value.sum())
    density = np.divide(graph.value, graph.load, out=np.zeros(graph.node_count), where=optional)
    levels = _levels(density[optional])
    network, held = _Network(graph), graph.load[graph.required].sum()
    bound = float(graph.value[graph.required].sum())
    depth = graph.depths(np.ones(graph.edge_count, dtype=np.bool_)).max()
    for below, level in zip([0.0, *levels], levels, strict=False):
        wanted = density > below
        most = graph.load[wanted].sum()
        if PASS_SECONDS * depth * graph.edge_count < deadline.remaining / 4:
            most = min(most, max(0.0, network.most_load(wanted | graph.required) - held))
        bound += (level - below) * most
    return bound


def _levels(density: Floats) -> list[float]:
    levels = np.unique(density)
    levels = levels[np.append(levels[1:] > levels[:-1] * (1 + 1e-13), True)]
    stride = -(-len(levels) // MOST_LEVELS)
    return [float(level) for level in levels[::-stride][::-1]]


class _Network:
    """Node v takes power in at v and passes it on from n + v; the last two are supply and sink."""

    def __init__(self, graph: SwitchGraph) -> None:
        count, sources, self._total = graph.node_count, graph.source_count, graph.load.sum()
        step = graph.load_step
        self._whole = bool(step) and self._total / step <= MOST_UNITS
        self._unit = step if self._whole else self._total / MOST_UNITS
        start, end = np.r_[graph.tail, graph.head], np.r_[graph.head, graph.tail]
        rating = np.where(end < sources, 0.0, np.tile(graph.rating, 2) * best_power_factor(graph))
        intake = np.zeros(count)
        np.maximum.at(intake, end, rating)
        intake[:sources] = graph.capacity
        passed = np.minimum(room_beyond(graph), intake - graph.load)
        self._load = graph.load * (passed >= -1e-12 * self._total)
        self._supply, self._sink, nodes = 2 * count, 2 * count + 1, np.arange(count)
        self._rows = np.r_[np.full(sources, self._supply), nodes, count + start, nodes]
        self._columns = np.r_[nodes[:sources], count + nodes, end, np.full(count, self._sink)]
        self._limits = np.r_[graph.capacity, passed, rating]

    def most_load(self, wanted: Flags) -> float:
        limits = np.clip(np.r_[self._limits, self._load * wanted], 0, self._total) / self._unit
        units = np.floor(limits + 1e-3) if self._whole else np.ceil(limits)
        arcs = csr_array((units, (self._rows, self._columns)), shape=(self._sink + 1,) * 2)
        arcs.data = np.minimum(arcs.data, 1.5 * MOST_UNITS)  # Parallel arcs have been added up.
        flow = maximum_flow(arcs.astype(np.int32), self._supply, self._sink)
        return float(flow.flow_value * self._unit)


def best_power_factor(graph: SwitchGraph) -> float:
    """Return the most MW that one MVA of any set of loads can hold."""
    fed = slice(graph.source_count, None)
    load, reactive = graph.load[fed], graph.reactive[fed]
    if (reactive < 0).any() or not load.any():
        return 1.0
    return float((load[load > 0] / np.hypot(load, reactive)[load > 0]).max())
