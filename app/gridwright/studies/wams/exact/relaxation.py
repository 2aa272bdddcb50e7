"""PMUs and links in one program, whose rows are added as points violate them.

Columns: a PMU at each bus, a switch at each bus, fibre in each of the graph's links, and then the
flows of the PMUs that were late. Every row holds for some cheapest plan, so each bound is true.
"""

import math
from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.covering import CoveringRows
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.optim.highs import Program
from gridwright.problems.network.graph import TINY
from gridwright.problems.network.heuristic.flow_model import FlowModel
from gridwright.problems.network.heuristic.router import Router
from gridwright.studies.wams.exact.cuts import Cuts
from gridwright.studies.wams.planner import Planner

# HiGHS's tolerances are absolute, so the first plan is scaled to this cost.
SCALED_COST = 1e6
# What they may then add to a bound. It hides too much of a plan that is far cheaper than the first.
NOISE, RESCALE_BELOW = 1e-3, 0.1
LATE_AT_ONCE = 3


class Model:
    """A relaxation of the study that `separate` and `add_delay` make exact."""

    def __init__(self, planner: Planner) -> None:
        assert planner.best is not None
        self._planner, self._graph = planner, planner.hosts.graph
        graph, rules, size = self._graph, planner.rules, planner.rules.size
        self._first_cost = planner.best.cost
        self.scale = SCALED_COST / max(self._first_cost, TINY)
        corridors = planner.corridors
        self._link = graph.find(np.column_stack([corridors.one, corridors.other]))
        link_cost = np.zeros(len(graph))
        link_cost[self._link] = corridors.cost
        self.program = Program()
        switch_cost = np.full(size, planner.instance.costs.switch)
        self._pmus = self._columns(planner.pmu_cost, rules.existing, planner.hosts.possible)
        self._switches = self._columns(switch_cost, graph.sites.is_centre, True)
        self._links = self._columns(link_cost, False, True)
        self._cuts = Cuts(graph)
        self._groups = CoveringRows.none(size)
        self._flows: Counter[int] = Counter()
        self._needs_switch(self._pmus, np.arange(size))
        self._needs_switch(self._links, graph.tail)
        self._needs_switch(self._links, graph.head)
        self.program.add_rows(self._cuts.degree_rows(), 0.0)
        self._observe(rules.initial_rows())

    @property
    def outscaled(self) -> bool:
        """Whether the best plan has become too cheap for this model to prove."""
        best = self._planner.best
        return best is not None and best.cost < RESCALE_BELOW * self._first_cost

    def bound(self, objective: float) -> float:
        """Return the bound on the cost that a bound on the program shows."""
        return (objective - NOISE) / self.scale

    def pmus(self, point: Floats) -> Floats:
        return point[self._pmus]

    def links(self, point: Floats) -> Floats:
        """Return the share of fibre in each corridor."""
        return point[self._links[self._link]]

    def separate(self, point: Floats, deadline: Deadline) -> bool:
        """Add the rows of observability and connectivity that a point violates, if any."""
        known, rules, pmus = self.program.row_count, self._planner.rules, point[self._pmus]
        if not rules.complete:
            self._observe(rules.separate(pmus > 1e-6))
        rows, lower = self._cuts.violated(self._groups, point[: self._cuts.width], deadline)
        self.program.add_rows(rows, lower)
        return self.program.row_count > known

    def add_delay(self, point: Floats, deadline: Deadline) -> bool:
        """Give flows to some PMUs that a whole point leaves unserved, and say whether any got one.

        A PMU first gets fractional flows, which are far cheaper and often enough.
        """
        has_pmu = (point[self._pmus] > 0.5) & self._graph.sites.is_terminal
        router = Router(self._graph, point[self._links] > 0.5)
        failed = np.concatenate(router.unserved(deadline)).tolist() if has_pmu.any() else []
        late = [bus for bus in failed if has_pmu[bus] and self._flows[bus] < 2][:LATE_AT_ONCE]
        for bus in late:
            self._add_flows(bus, whole=self._flows[bus] > 0)
            self._flows[bus] += 1
        return bool(late)

    def _columns(self, cost: Floats, lower: Flags | bool, upper: Flags | bool) -> Positions:
        # No cheaper plan holds what alone costs more than the first, and HiGHS dislikes its size.
        return self.program.add_columns(
            np.minimum(cost * self.scale, 2 * SCALED_COST), lower, upper
        )

    def _pick(self, columns: Positions) -> Any:
        """Return the matrix whose row i is 1 at column `columns[i]`."""
        entries = np.ones(len(columns)), (np.arange(len(columns)), columns)
        return sparse.csr_array(entries, shape=(len(columns), self.program.column_count))

    def _needs_switch(self, columns: Positions, buses: Positions) -> None:
        self.program.add_rows(self._pick(self._switches[buses]) - self._pick(columns), 0.0)

    def _observe(self, rows: CoveringRows) -> None:
        rows = rows.tightened()
        self._groups = self._groups.join(rows)
        self.program.add_rows(rows.matrix, rows.rhs)

    def _add_flows(self, bus: int, *, whole: bool) -> None:
        """Add the network problem's flows for one bus, with each limit times its PMU's column."""
        graph, paths = self._graph, self._graph.sites.path_count
        flows = FlowModel(graph, np.array([bus]), graph.cost, graph.sites.limit)
        since = csgraph.dijkstra(graph.matrix(graph.delay), directed=False, indices=bus)
        soonest = since[flows.start] + graph.delay[flows.link] + graph.least_delay[flows.end]
        in_time = np.tile(soonest <= graph.sites.limit * (1 + 1e-9), paths)
        columns = self.program.add_columns(np.zeros(len(in_time)), 0.0, in_time, integer=whole)
        block, lower, upper = flows.rows_of(bus)
        limits = sparse.csr_array(upper[:, None]) @ self._pick(self._pmus[[bus]])
        rows = block @ self._pick(columns) - limits
        self.program.add_rows(rows, np.where(lower == upper, 0.0, -math.inf), 0.0)
        carried = self._pick(self._links[np.tile(flows.link, paths)]).T @ self._pick(columns)
        room = sparse.diags_array(self._cuts.capacity) @ self._pick(self._links)
        self.program.add_rows(room - sparse.csr_array(carried)[self._links], 0.0)
