"""Drives the search of `propagation.py`, which assigns each node to a source."""

import math

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.bounds import usable_capacity
from gridwright.domains.radial.exact import propagation
from gridwright.domains.radial.exact.params import PARAMS
from gridwright.domains.radial.exact.propagation import ABSENT, DARK, FORCED, FREE, Workspace
from gridwright.domains.radial.graph import SwitchGraph
from gridwright.domains.radial.kernels.tables import ARC, Records
from gridwright.grid.model import Flags, Positions

# What it costs to set a search up from Python.
START_WORK = 15_000


class AssignmentSearch:
    """A search that can be paused, and restarted with what it has learnt about the bottleneck."""

    def __init__(self, graph: SwitchGraph) -> None:
        self.graph, count, sources = graph, graph.node_count, graph.source_count
        self._stack = np.empty((count + 2, count), dtype=np.int64)
        self._levels: Records = np.zeros(count + 2, propagation.LEVEL)
        self._edges: Records = np.zeros(graph.edge_count, propagation.EDGE)
        run: Records = np.zeros(1, propagation.SEARCH)
        nodes: Records = np.zeros(count + 1, propagation.NODE)
        arcs: Records = np.zeros(2 * graph.edge_count, ARC)
        supply: Records = np.zeros(sources, propagation.SUPPLY)
        nodes["first"], arcs["node"], arcs["edge"] = graph.adjacency
        valued, own = graph.value > 0, nodes[:-1]
        density = np.divide(graph.value, graph.load, out=np.zeros(count), where=valued)
        own["load"], own["value"], own["fixed_cost"] = graph.load, graph.value, graph.fixed_cost
        own["by_density"] = np.argsort(-density, kind="stable")
        # Until failures say otherwise, heavy loads are placed first.
        own["tries"], own["failures"] = 1.0, 0.2 + 0.8 * graph.load / (graph.load.max() or 1.0)
        supply["capacity"] = np.minimum(graph.capacity, usable_capacity(graph) * (1 + 1e-9))
        edges = self._edges
        edges["tail"], edges["head"], edges["closed"] = graph.tail, graph.head, graph.closed
        self._search = search = run[0]
        search["sources"], search["total"] = sources, graph.value.sum()
        search["least_density"] = density[graph.load > 0].min() if graph.load.any() else 0.0
        self._root = np.where(graph.required, 0, DARK) | (1 << sources) - 1
        self._root[:sources] = 1 << np.arange(sources)
        self._states = np.where(graph.fixed, FORCED, FREE)
        self._radial_states = np.where(graph.closed, self._states, ABSENT)
        self._spanning = int(graph.closed.sum()) - count + sources
        flow, scratch = np.zeros((count, sources)), np.zeros(count, dtype=np.int64)
        self._space = Workspace(nodes, edges, arcs, supply, flow, scratch, run)

    @property
    def work(self) -> int:
        return int(self._search["work"])

    def start(self, ties: list[int] | None = None) -> None:
        """Begin again: with any edges, or with these open edges used and no others."""
        search, root, edges = self._search, self._stack[0], self._edges
        search["depth"], search["base"] = 0, self._spanning + 2 * len(ties or ())
        search["work"] += START_WORK
        self._levels[0], root[:] = ((1 << self.graph.source_count) - 1, -1), self._root
        edges["state"] = self._states if ties is None else self._radial_states
        for tie in ties or ():
            edges["state"][tie] = FORCED
            root[self.graph.tail[tie]] &= ~DARK

    def next(self, deadline: Deadline, target: float, most_operations: float = math.inf) -> int:
        """Search on, and return `FOUND`, `EXHAUSTED`, or `PAUSED` if time is up."""
        search = self._search
        search["target"], search["most_operations"] = target, most_operations
        while True:
            until = search["work"] + PARAMS.slice_work
            ending = propagation.branch_and_bound(self._stack, self._levels, self._space, until)
            if ending != propagation.PAUSED or deadline.spent:
                return ending

    def found(self) -> Flags:
        """Return the usable edges within the trees that were last found; they may hold loops."""
        source: Positions = self._stack[self._search["depth"] + 1]
        start, end = source[self.graph.tail], source[self.graph.head]
        edges: Flags = (start == end) & (start != DARK) & (self._edges["state"] != ABSENT)
        return edges
