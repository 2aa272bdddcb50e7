"""Bounds the value by a maximum flow, which sees the bottlenecks between sources and loads.

Loads may split and sources may mix. But power passes through no other source, and a node passes
on only what its one feeding edge can bring, and what its one source has left.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.bounds import room_beyond
from gridwright.domains.radial.graph import SwitchGraph
from gridwright.grid.model import Flags, Floats

# SciPy's flows are 32-bit integers, and a residual capacity adds two of them.
MOST_UNITS = 2**29
# Each level of priority takes a flow; more levels than this are rounded up.
MOST_LEVELS = 6
# A flow cannot be interrupted.
MOST_EDGES = 30_000
# Less load than this cannot be divided into units.
LEAST_MW = 1e-250


def flow_bound(graph: SwitchGraph, deadline: Deadline) -> float:
    """Add up, for each level of priority, the most load that can be served at it or above."""
    optional = ~graph.required & (graph.value > 0)
    if graph.edge_count > MOST_EDGES or not optional.any() or graph.load.sum() < LEAST_MW:
        return float(graph.value.sum())
    density = np.divide(graph.value, graph.load, out=np.zeros(graph.node_count), where=optional)
    levels = _levels(density[optional])
    network, held = _Network(graph), graph.load[graph.required].sum()
    bound = float(graph.value[graph.required].sum())
    for below, level in zip([0.0, *levels], levels, strict=False):
        wanted = density > below
        most = graph.load[wanted].sum()
        if not deadline.spent:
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
        rating = np.where(end < sources, 0.0, np.tile(graph.rating, 2) * _best_power_factor(graph))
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


def _best_power_factor(graph: SwitchGraph) -> float:
    """Return the most MW that one MVA of any set of loads can hold."""
    fed = slice(graph.source_count, None)
    load, reactive = graph.load[fed], graph.reactive[fed]
    if (reactive < 0).any() or not load.any():
        return 1.0
    return float((load[load > 0] / np.hypot(load, reactive)[load > 0]).max())
