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
from gridwright.grid.model import Floats, Positions
from gridwright.optim import row_generation
from gridwright.optim.highs import Program, Solved
from gridwright.optim.scaling import scale_for
from gridwright.problems.network.heuristic.flow_model import FlowModel
from gridwright.problems.network.heuristic.router import Router
from gridwright.studies.wams.decomposition import Decomposition
from gridwright.studies.wams.exact.cuts import violated_cuts
from gridwright.studies.wams.params import PARAMS

_ROUNDS = row_generation.Params(stall_rounds=5, stall_share=0.01)


class Relaxation:
    """`separate` and `find_late` note what a point lacks, and `extend` adds that to `program`."""

    def __init__(self, study: Decomposition) -> None:
        self._study, self._graph, self._scaled_for = study, study.hosts.graph, study.value
        graph, sight, size = self._graph, study.observability, study.observability.size
        self._link = graph.find(np.column_stack([study.corridors.one, study.corridors.other]))
        cost = np.concatenate([study.pmu_cost, [study.instance.costs.switch] * size, graph.cost])
        self.unit, self.program = scale_for(cost, study.value).unit, Program()
        lower = np.concatenate([sight.existing, graph.sites.is_centre, np.zeros(len(graph))])
        upper = np.append(study.hosts.possible, np.ones(size + len(graph)))
        # No cheaper plan holds what alone costs more than this one, and HiGHS dislikes its size.
        cost = np.minimum(cost, 2 * study.value) / self.unit
        added = self.program.add_columns(cost, lower, upper)
        self._pmus, switches, self._links = np.split(added, [size, 2 * size])
        self._width, pick = len(added), self._pick
        needed = switches[np.concatenate([self._pmus, graph.tail, graph.head])]
        self.program.add_rows(pick(needed) - pick(np.r_[self._pmus, self._links, self._links]), 0.0)
        paths, others = graph.sites.path_count, ~graph.sites.is_centre
        self._capacity = sparse.diags_array(np.where(graph.spur, paths, 1.0)) @ pick(self._links)
        degree = (pick(graph.tail) + pick(graph.head))[:, :size].T[others] @ self._capacity
        for columns, need in [(switches, min(paths, 2)), (self._pmus, paths)][: 1 + (paths > 2)]:
            self.program.add_rows(degree - need * pick(columns[others]), 0.0)
        self._covering, self._flows = CoveringRows.none(size), Counter[int]()
        self._pending: list[tuple[Any, Any]] = []
        self._late: list[int] = []
        self._cover(sight.initial_rows())
        self.extend()

    @property
    def too_coarse(self) -> bool:
        """Whether the incumbent has become too cheap to be proved at this scale."""
        return self._study.value * _ROUNDS.rescale_ratio < self._scaled_for

    def pmus_and_links(self, point: Floats) -> tuple[Floats, Floats]:
        """Return a point's share of a PMU at each bus, and of fibre in each corridor."""
        return point[self._pmus], point[self._links[self._link]]

    def cut(self, deadline: Deadline) -> Floats | None:
        """Raise the bound by rounds of cuts while they pay, and return the last point."""
        study, points = self._study, list[Floats]()

        def separate(solved: Solved) -> int:
            assert solved.values is not None
            points[:] = [solved.values]
            study.tighten(row_generation.safe_bound(self.program, solved.bound) * self.unit)
            if study.prunes(solved.bound * self.unit):
                study.exhaust()
            found = not study.closed and self.separate(solved.values, deadline)
            self.extend()
            return found

        target = study.value / self.unit
        row_generation.cut_relaxation(self.program, separate, deadline, lambda: target, _ROUNDS)
        return points[0] if points else None

    def separate(self, point: Floats, deadline: Deadline) -> bool:
        """Note the covering rows and cuts that a point violates, and say whether there are any."""
        sight, forts = self._study.observability, 0
        if not sight.complete:
            forts = self._cover(sight.separate(point[self._pmus] > 1e-6))
        rows, lower = violated_cuts(self._graph, self._covering, point[: self._width], deadline)
        self._pending.append((rows, lower))
        self._late = []
        return forts + len(lower) > 0

    def find_late(self, point: Floats, deadline: Deadline) -> bool:
        """Note some PMUs that an integer point leaves unserved, and say whether there are any."""
        has_pmu = (point[self._pmus] > 0.5) & self._graph.sites.is_terminal
        router = Router(self._graph, point[self._links] > 0.5)
        failed = np.concatenate(router.unserved(deadline)).tolist() if has_pmu.any() else []
        self._late = [bus for bus in failed if has_pmu[bus] and self._flows[bus] < 2]
        return bool(self._late)

    def extend(self) -> None:
        """Add what was noted. A PMU first gets fractional flows: far cheaper, and often enough."""
        while self._pending:
            self.program.add_rows(*self._pending.pop(0))
        for bus in self._late[: PARAMS.late_at_once]:
            self._add_flows(bus, integer=self._flows[bus] > 0)
            self._flows[bus] += 1

    def _pick(self, columns: Positions) -> Any:
        """Return the matrix whose row i is 1 at column `columns[i]`."""
        entries = np.ones(len(columns)), (np.arange(len(columns)), columns)
        return sparse.csr_array(entries, shape=(len(columns), self.program.column_count))

    def _cover(self, rows: CoveringRows) -> int:
        rows = rows.tightened()
        self._covering = self._covering.join(rows)
        self._pending.append((rows.matrix, rows.rhs))
        return len(rows)

    def _add_flows(self, bus: int, *, integer: bool) -> None:
        """Add the network problem's flows for one bus, with each limit times its PMU's column."""
        graph, paths = self._graph, self._graph.sites.path_count
        flows = FlowModel(graph, np.array([bus]), graph.cost, graph.sites.limit)
        since = csgraph.dijkstra(graph.matrix(graph.delay), directed=False, indices=bus)
        soonest = since[flows.start] + graph.delay[flows.link] + graph.least_delay[flows.end]
        in_time = np.tile(soonest <= graph.sites.limit * (1 + 1e-9), paths)
        columns = self.program.add_columns(np.zeros(len(in_time)), 0.0, in_time, integer=integer)
        block, lower, upper = flows.rows_of(bus)
        limits = sparse.csr_array(upper[:, None]) @ self._pick(self._pmus[[bus]])
        rows = block @ self._pick(columns) - limits
        self.program.add_rows(rows, np.where(lower == upper, 0.0, -math.inf), 0.0)
        carried = self._pick(self._links[np.tile(flows.link, paths)]).T @ self._pick(columns)
        self._capacity.resize(len(graph), self.program.column_count)
        self.program.add_rows(self._capacity - sparse.csr_array(carried)[self._links], 0.0)
