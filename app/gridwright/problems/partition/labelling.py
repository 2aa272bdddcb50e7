"""Drives the search over labels, which says for each node which source feeds it."""

import math

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags, Positions
from gridwright.problems.partition.bounds import usable_capacity
from gridwright.problems.partition.graph import SwitchGraph
from gridwright.problems.partition.kernels import labels
from gridwright.problems.partition.kernels.labels import ABSENT, BINDING, DARK, FREE
from gridwright.problems.partition.records import ARC, Records

# The search keeps a copy of every node's options for each level.
MOST_NODES = 2000
# About 10 ms of work, between two looks at the clock.
SLICE = 4_000_000
# What it costs to set a search up from Python.
START_WORK = 15_000


def can_label(graph: SwitchGraph) -> bool:
    return graph.node_count <= MOST_NODES and graph.source_count <= labels.MOST_SOURCES


class Labelling:
    """A search that can be paused, and restarted with what it has learnt about the bottleneck."""

    def __init__(self, graph: SwitchGraph) -> None:
        self.graph, count, sources = graph, graph.node_count, graph.source_count
        self._stack = np.empty((count + 2, count), dtype=np.int64)
        self._levels: Records = np.zeros(count + 2, labels.LEVEL)
        self._links: Records = np.zeros(graph.edge_count, labels.LINK)
        self._run: Records = np.zeros(1, labels.SEARCH)
        spots: Records = np.zeros(count + 1, labels.SPOT)
        arcs: Records = np.zeros(2 * graph.edge_count, ARC)
        supply: Records = np.zeros(sources, labels.SUPPLY)
        spots["first"], arcs["node"], arcs["edge"] = graph.adjacency
        valued, own = graph.value > 0, spots[:-1]
        density = np.divide(graph.value, graph.load, out=np.zeros(count), where=valued)
        own["load"], own["value"], own["toll"] = graph.load, graph.value, graph.toll
        own["by_density"] = np.argsort(-density, kind="stable")
        # Until failures say otherwise, heavy loads are placed first.
        own["tries"], own["failures"] = 1.0, 0.2 + 0.8 * graph.load / (graph.load.max() or 1.0)
        supply["capacity"] = np.minimum(graph.capacity, usable_capacity(graph) * (1 + 1e-9))
        links = self._links
        links["tail"], links["head"], links["closed"] = graph.tail, graph.head, graph.closed
        self._search = search = self._run[0]
        search["sources"], search["total"] = sources, graph.value.sum()
        search["thinnest"] = density[graph.load > 0].min() if graph.load.any() else 0.0
        self._root = np.where(graph.required, 0, DARK) | (1 << sources) - 1
        self._root[:sources] = 1 << np.arange(sources)
        self._states = np.where(graph.fixed, BINDING, FREE)
        self._radial_states = np.where(graph.closed, self._states, ABSENT)
        self._spanning = int(graph.closed.sum()) - count + sources
        scratch = np.zeros(count, dtype=np.int64), np.zeros((count, sources))
        self._state = self._stack, self._levels, spots, links, arcs, *scratch, supply, self._run

    @property
    def work(self) -> int:
        return int(self._search["work"])

    def start(self, ties: list[int] | None = None) -> None:
        """Begin again: with any edges, or with these open edges used and no others."""
        search, root, links = self._search, self._stack[0], self._links
        search["depth"], search["base"] = 0, self._spanning + 2 * len(ties or ())
        search["work"] += START_WORK
        self._levels[0], root[:] = ((1 << self.graph.source_count) - 1, -1), self._root
        links["state"] = self._states if ties is None else self._radial_states
        for tie in ties or ():
            links["state"][tie] = BINDING
            root[self.graph.tail[tie]] &= ~DARK

    def next(self, deadline: Deadline, target: float, most_operations: float = math.inf) -> int:
        """Search on, and return `FOUND`, `EXHAUSTED`, or `PAUSED` if the budget is spent."""
        search = self._search
        search["target"], search["most_operations"] = target, most_operations
        while True:
            ending = labels.descend(*self._state, search["work"] + SLICE)
            if ending != labels.PAUSED or deadline.spent:
                return ending

    def found(self) -> Flags:
        """Return the usable edges within the trees that were last found; they may hold loops."""
        label: Positions = self._stack[self._search["depth"] + 1]
        start, end = label[self.graph.tail], label[self.graph.head]
        edges: Flags = (start == end) & (start != DARK) & (self._links["state"] != ABSENT)
        return edges
