"""The integer program of Sen et al. (2024), section IV: a unit flow for each path of each site.

It is built from sparse blocks, since 122 sites already give over a million variables.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from gridwright.core.deadline import Deadline
from gridwright.optim.highs import Program
from gridwright.problems.network.graph import TINY, Floats, Graph, Ints, path_from


class FlowModel:
    """Columns: whether each link is built, then each terminal's paths, each over every arc."""

    def __init__(self, graph: Graph, terminals: Ints, cost: Floats, limit: float) -> None:
        self.graph, self.terminals, self._limit = graph, terminals, limit
        self.program = Program()
        self.program.add_columns(cost)  # (10)
        sites = graph.sites
        start, end = np.append(graph.tail, graph.head), np.append(graph.head, graph.tail)
        self._arcs = np.flatnonzero(~sites.is_centre[start])  # A path ends at its first centre.
        self.start, self.end = start[self._arcs], end[self._arcs]
        self.link = self._arcs % max(len(graph), 1)
        self._capacity = np.where(graph.spur, sites.path_count, 1)

    def build(self, deadline: Deadline) -> bool:
        """Add the flows and their rows; False if time ran out first."""
        graph, count = self.graph, self.graph.sites.path_count
        for terminal in self.terminals:
            if deadline.spent:
                return False
            first = self.program.add_columns(np.zeros(count * len(self._arcs)))[0]
            block, lower, upper = self.rows_of(terminal)
            before = sparse.csr_array((block.shape[0], first))
            self.program.add_rows(sparse.hstack([before, block], format="csr"), lower, upper)
        # (9) to (15): a link that carries any flow, either way, is built.
        flows = np.ones((1, count * len(self.terminals)))
        carried = sparse.kron(flows, self._incidence(self.link, len(graph)))
        room = sparse.diags_array(-float(len(self.terminals)) * self._capacity)
        self.program.add_rows(sparse.hstack([room, carried], format="csr"), upper=0.0)
        return True

    def paths(self, values: Floats) -> dict[int, list[list[int]]]:
        """Read each terminal's paths from a solution."""
        sites = self.graph.sites
        flows = values[len(self.graph) :].reshape(len(self.terminals), sites.path_count, -1) > 0.5
        found = {}
        for terminal, own in zip(self.terminals.tolist(), flows, strict=True):
            taken = (np.column_stack([self.start[used], self.end[used]]) for used in own)
            found[terminal] = [path_from(sites, terminal, arcs.tolist()) for arcs in taken]
        return found

    def _incidence(self, rows: Ints, height: int) -> Any:
        arcs = np.arange(len(rows))
        return sparse.csr_array((np.ones(len(rows)), (rows, arcs)), shape=(height, len(rows)))

    def rows_of(self, terminal: int) -> tuple[Any, Floats, Floats]:
        """Return one terminal's rows and their limits; the wams study builds on them too."""
        graph, sites = self.graph, self.graph.sites
        each, together = sparse.eye_array(sites.path_count), np.ones((1, sites.path_count))
        leaving, entering = (self._incidence(ends, len(sites)) for ends in (self.start, self.end))
        others = np.flatnonzero(~sites.is_centre)
        supply = np.tile(others == terminal, sites.path_count).astype(np.float64)
        conserved = sparse.kron(each, (leaving - entering)[others])  # (4) to (6)
        # (7), over both directions of a link: the paper lets two paths use it head on.
        limited = [(sparse.kron(together, self._incidence(self.link, len(graph))), self._capacity)]
        if sites.node_disjoint:
            room = np.where(graph.shareable(terminal), sites.path_count, 1)
            limited.append((sparse.kron(together, leaving), room))
        if math.isfinite(self._limit):  # (16), scaled up past HiGHS's absolute tolerance
            unit = self._limit or graph.delay[graph.delay > 0].min(initial=1.0)
            scale = 1e4 / max(unit, TINY)
            delays = np.minimum(graph.delay[None, self.link] * scale, 2e4)
            rows = sparse.kron(together if sites.limit_on_total else each, delays)
            limited.append((rows, np.full(rows.shape[0], self._limit * scale)))
        upper = np.concatenate([supply, *(room for _, room in limited)])
        lower = np.append(supply, np.full(len(upper) - len(supply), -math.inf))
        return sparse.vstack([conserved, *(rows for rows, _ in limited)], "csr"), lower, upper
