"""PMUs and links in one program, whose rows are added as points violate them.

Columns: whether each site has a PMU, a switch at each site, fibre in each of the graph's links, the
PMUs in substations of several buses, and then the flows of the sites that were late. Every row
holds for some cheapest plan, so each bound is true.
"""

import math
from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.covering import FULL, CoveringRows
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.optim import row_generation
from gridwright.optim.highs import Program, Solved
from gridwright.optim.scaling import scale_for
from gridwright.problems.network.graph import Graph
from gridwright.problems.network.heuristic.flow_model import FlowModel
from gridwright.problems.network.heuristic.router import Router
from gridwright.studies.wams.decomposition import Decomposition
from gridwright.studies.wams.exact.cuts import violated_cuts
from gridwright.studies.wams.params import PARAMS

_ROUNDS = row_generation.Params(stall_rounds=5, stall_share=0.01)


class Relaxation:
    """`separate` and `find_late` note what a point lacks, and `extend` adds that to `program`."""

    def __init__(self, study: Decomposition) -> None:
        self._study, self._graphs, self._scaled_for = study, study.hosts.graphs, study.value
        graph, sight, sites = self._graphs[0], study.observability, study.corridors.sites
        self._link = graph.find(np.column_stack([study.corridors.one, study.corridors.other]))
        size, prices, equipped = len(sites), study.instance.costs, sites.holding(sight.existing)
        alone = np.bincount(sites.of_bus)[sites.of_bus] == 1
        opening = np.bincount(sites.of_bus, study.pmu_cost * alone) + prices.site * ~equipped
        cost = np.concatenate([opening, [prices.switch] * size, graph.cost])
        every_cost = np.r_[cost, study.pmu_cost[~alone], prices.site]
        self.unit, self.program = scale_for(every_cost, study.value).unit, Program()
        is_centre = np.isin(np.arange(size), study.corridors.centres)
        lower = np.concatenate([equipped, is_centre, np.zeros(len(graph))])
        upper = np.append(sites.holding(study.hosts.possible), np.ones(size + len(graph)))
        added = self._add_columns(cost, lower, upper)
        self._sends, switches, self._links = np.split(added, [size, 2 * size])
        self._width, self._pmus, pick = len(added), self._sends[sites.of_bus], self._pick
        if not alone.all():
            self._add_substations(np.flatnonzero(~alone), equipped)
        needed = switches[np.concatenate([self._sends, graph.tail, graph.head])]
        self.program.add_rows(
            pick(needed) - pick(np.r_[self._sends, self._links, self._links]), 0.0
        )
        paths, others = graph.sites.path_count, ~graph.sites.is_centre
        self._capacity = sparse.diags_array(np.where(graph.spur, paths, 1.0)) @ pick(self._links)
        degree = (pick(graph.tail) + pick(graph.head))[:, :size].T[others] @ self._capacity
        for columns, need in [(switches, min(paths, 2)), (self._sends, paths)][: 1 + (paths > 2)]:
            self.program.add_rows(degree - need * pick(columns[others]), 0.0)
        self._covering, self._flows = CoveringRows.none(size), Counter[tuple[int, int]]()
        self._pending: list[tuple[Any, Any]] = []
        self._late: list[tuple[int, int]] = []
        """Like the keys of `_flows`, pairs of a centre's number and a site."""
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
        graph, backups, own = (
            self._graphs[0],
            self._study.corridors.centres[1:],
            point[: self._width],
        )
        rows, lower = violated_cuts(graph, self._covering, backups, own, deadline)
        self._pending.append((rows, lower))
        self._late = []
        return forts + len(lower) > 0

    def find_late(self, point: Floats, deadline: Deadline) -> bool:
        """Note some PMUs that an integer point leaves unserved, and say whether there are any."""
        self._late = []
        for centre, graph in enumerate(self._graphs):
            if (sends := (point[self._sends] > 0.5) & graph.sites.is_terminal).any():
                failed = np.concatenate(Router(graph, point[self._links] > 0.5).unserved(deadline))
                self._late += [(centre, site) for site in failed[sends[failed]].tolist()]
        self._late = [late for late in self._late if self._flows[late] < 2]
        return bool(self._late)

    def extend(self) -> None:
        """Add what was noted. A PMU first gets fractional flows: far cheaper, and often enough."""
        while self._pending:
            self.program.add_rows(*self._pending.pop(0))
        for centre, site in self._late[: PARAMS.late_at_once]:
            self._add_flows(self._graphs[centre], site, integer=self._flows[centre, site] > 0)
            self._flows[centre, site] += 1

    def _add_columns(self, cost: Floats, lower: Any = 0.0, upper: Any = 1.0) -> Positions:
        # No cheaper plan holds what alone costs more than this one, and HiGHS dislikes its size.
        cost = np.minimum(cost, 2 * self._study.value) / self.unit
        return self.program.add_columns(cost, lower, upper)

    def _add_substations(self, buses: Positions, equipped: Flags) -> None:
        """Give columns to the buses that share a site. It sends just if one of them has a PMU."""
        study, pick, site = self._study, self._pick, self._study.corridors.sites.of_bus[buses]
        old, possible = study.observability.existing[buses], study.hosts.possible[buses]
        self._pmus[buses] = self._add_columns(study.pmu_cost[buses], 1.0 * old, 1.0 * possible)
        # A site with an existing PMU sends in any case, so a new PMU there needs its own column.
        opened, again = self._sends.copy(), np.unique(site[equipped[site]])
        opened[again] = self._add_columns(np.full(len(again), study.instance.costs.site))
        self.program.add_rows(pick(opened[site[~old]]) - pick(self._pmus[buses[~old]]), 0.0)
        large = np.unique(site)
        held = pick(site)[:, large].T @ pick(self._pmus[buses])
        self.program.add_rows(sparse.csr_array(held - pick(self._sends[large])), 0.0)

    def _pick(self, columns: Positions) -> Any:
        """Return the matrix whose row i is 1 at column `columns[i]`."""
        entries = np.ones(len(columns)), (np.arange(len(columns)), columns)
        return sparse.csr_array(entries, shape=(len(columns), self.program.column_count))

    def _cover(self, rows: CoveringRows) -> int:
        """Note some covering rows, and what they ask of the sites, which is what the cuts use."""
        rows = by_site = rows.tightened()
        sites, matrix = self._study.corridors.sites, rows.matrix
        if len(sites) < rows.width:
            matrix = matrix @ self._pick(self._pmus)
            entries = rows.weights, (rows.row_of, sites.of_bus[rows.columns])
            summed = sparse.csr_array(entries, shape=(len(rows), len(sites)))
            starts, members = summed.indptr.astype(np.int64), summed.indices.astype(np.int64)
            by_site = CoveringRows(starts, members, np.minimum(summed.data, FULL), len(sites))
            self._pending.append((by_site.matrix, by_site.rhs))
        self._covering = self._covering.join(by_site)
        self._pending.append((matrix, rows.rhs))
        return len(rows)

    def _add_flows(self, graph: Graph, site: int, *, integer: bool) -> None:
        """Add the network problem's flows for one site, each limit times whether it sends."""
        paths = graph.sites.path_count
        flows = FlowModel(graph, np.array([site]), graph.cost, graph.sites.limit)
        since = csgraph.dijkstra(graph.matrix(graph.delay), directed=False, indices=site)
        soonest = since[flows.start] + graph.delay[flows.link] + graph.least_delay[flows.end]
        in_time = np.tile(soonest <= graph.sites.limit * (1 + 1e-9), paths)
        columns = self.program.add_columns(np.zeros(len(in_time)), 0.0, in_time, integer=integer)
        block, lower, upper = flows.rows_of(site)
        limits = sparse.csr_array(upper[:, None]) @ self._pick(self._sends[[site]])
        rows = block @ self._pick(columns) - limits
        self.program.add_rows(rows, np.where(lower == upper, 0.0, -math.inf), 0.0)
        carried = self._pick(self._links[np.tile(flows.link, paths)]).T @ self._pick(columns)
        self._capacity.resize(len(graph), self.program.column_count)
        self.program.add_rows(self._capacity - sparse.csr_array(carried)[self._links], 0.0)
