"""Cuts for terminals whose paths in an LP solution exceed the delay limit.

They are jump cuts (see `kernels.jumps`), Benders cuts on the total delay (see `connectivity`) and,
for an integral point that neither removes, a no-good cut.
"""

import math

import numpy as np
from scipy.sparse import csgraph

from gridwright.core.deadline import Deadline
from gridwright.problems.network.exact.columns import Columns, Row
from gridwright.problems.network.exact.connectivity import FlowCuts
from gridwright.problems.network.exact.kernels import jumps
from gridwright.problems.network.exact.params import PARAMS
from gridwright.problems.network.exact.point import ZERO, Point
from gridwright.problems.network.graph import TINY, Flags, Floats, Graph, Ints
from gridwright.problems.network.heuristic.kernels.state import NONE
from gridwright.problems.network.heuristic.router import Router

# Rows allow a little more delay than the verifier, to cover the rounding of their labels.
MARGIN = 1 + 2e-9
NOISE = 1e-13
BATCH = 32  # The links that a no-good cut tries to leave out at once.


class DelayCuts:
    """A terminal that yields no cut is skipped for some rounds, by exponential backoff."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._sites = graph, graph.sites
        self._limit = graph.sites.limit * MARGIN
        if not self._limit:  # Any limit below the least positive delay means the same.
            least = graph.delay[graph.delay > 0].min(initial=1.0)
            self._limit = least / (2 * self._sites.path_count)
        self._limit = max(self._limit, TINY)  # Below it, the margin would be rounded away.
        self._from_site: dict[int, Floats] = {}
        self._backoff = np.zeros(len(graph.sites), dtype=np.int64)
        self._due = np.zeros(len(graph.sites), dtype=np.int64)
        self._calls = 0

    def violated(
        self, columns: Columns, point: Point, deadline: Deadline, terminals: Ints | None = None
    ) -> list[Row]:
        """Return violated cuts of the `terminals`, by default of all that are not skipped."""
        sites, self._calls = self._sites, self._calls + 1
        uses = sites.path_count if sites.limit_on_total else 1
        if uses * columns.delay[point.columns[point.values > ZERO]].sum() <= self._limit:
            return []
        if terminals is None:
            terminals = sites.terminals[np.argsort(self._due[sites.terminals], kind="stable")]
            terminals = terminals[self._due[terminals] <= self._calls]
        if not len(terminals):
            return []
        support = _support(columns, point)
        rows: list[Row] = []
        on_total = sites.limit_on_total
        flows = FlowCuts(columns, point, split=sites.node_disjoint) if on_total else None
        most = max(PARAMS.delay_cuts_per_round, len(sites.terminals) // 6)
        for site in terminals.tolist():
            if deadline.spent or len(rows) >= most:
                break
            found = [self._jump(support, site)]
            found += [flows.total_delay_cut(site, self._limit)] if flows else []
            rows += filter(None, found)
            longer = min(2 * self._backoff[site] + 1, PARAMS.longest_backoff)
            self._backoff[site] = 0 if any(found) else longer
            self._due[site] = self._calls + self._backoff[site]
        return rows

    def no_good(
        self, columns: Columns, point: Point, built: Flags, site: int, deadline: Deadline
    ) -> Row:
        """Return the cut "build another link", for the links `built` that fail a site.

        The cut is strengthened by leaving out cheap links with which the site still fails.
        """
        leave, enter = self._timely_labels(site, self._limit)
        spare = point.spare
        tail, head, delay = columns.tail[spare], columns.head[spare], columns.delay[spare]
        usable = (leave[tail] + delay < enter[head]) | (leave[head] + delay < enter[tail])
        waiting = columns.link[spare[usable & ~built[columns.link[spare]]]]
        for _ in range(PARAMS.no_good_trials):
            if not len(waiting) or deadline.spent:
                break
            batch, larger = waiting[:BATCH], built.copy()
            larger[batch] = True
            verdict, paths = Router(self._graph, larger).paths(site, self._sites.limit, deadline)
            taken = batch[np.isin(batch, [k for path in paths for k in self._graph.along(path)])]
            if len(taken):  # The dearest new link of these paths stays in the cut.
                waiting = waiting[waiting != taken[-1]]
            else:
                built, waiting = larger if verdict == NONE else built, waiting[BATCH:]
        known = np.flatnonzero(built[columns.link] | (columns.capacity > 1))
        return Row(leave, enter, 1.0, overridden=known, pooled=True)

    def _timely_labels(self, site: int, limit: float) -> tuple[Floats, Floats]:
        """Return labels that count just the arcs that lie on some timely path of a site."""
        graph, sites = self._graph, self._sites
        if site not in self._from_site:
            if sites.instance.links is None:
                found = sites.delay(site, np.arange(len(sites)))
            else:
                found = csgraph.dijkstra(graph.matrix(graph.delay), directed=False, indices=site)
            found[site], found[sites.centres] = 0.0, math.inf
            self._from_site[site] = found
        enter = limit - graph.least_delay
        enter[site] = -math.inf
        return self._from_site[site], enter

    def _jump(self, support: jumps.Support, site: int) -> Row | None:
        sites, limit = self._sites, self._limit
        if sites.limit_on_total:
            limit -= (sites.path_count - 1) * self._graph.least_delay[site]
        if not jumps.find_jump(support, site, limit, float(sites.path_count), PARAMS.jump_nodes):
            return None
        # Heights rise from 0 to the limit, so a timely path has an arc that rises by more than its
        # delay. Those arcs are the jump.
        height = (support.since + limit - support.until) / 2
        height[site], height[sites.centres] = 0.0, limit
        earliest, latest = self._timely_labels(site, limit)
        leave = np.where(height < limit, np.maximum(height, earliest) + NOISE * limit, math.inf)
        return Row(leave, np.minimum(height, latest), sites.path_count, pooled=True)


def _support(columns: Columns, point: Point) -> jumps.Support:
    graph, size = columns.graph, len(columns.graph.sites)
    is_used = point.values > ZERO
    used, chosen = int(is_used.sum()), np.append(point.columns[is_used], point.spare)
    column = np.zeros(len(chosen), jumps.COLUMN)
    column["value"][:used] = point.values[is_used] * columns.capacity[chosen[:used]]
    for name in ("tail", "head", "delay"):
        column[name] = getattr(columns, name)[chosen]
    ends = np.column_stack([column["tail"], column["head"]]).ravel()
    slots = np.argsort(ends.astype(np.uint16), kind="stable")
    arc = np.empty(len(slots), jumps.ARC)
    arc["site"], arc["column"] = ends[slots ^ 1], slots >> 1
    arc["ways"] = 1 + (slots & 1) if columns.directed else jumps.OUTWARD | jumps.INWARD
    arc["delay"] = column["delay"][slots >> 1]
    first = np.append(0, np.cumsum(np.bincount(ends, minlength=size)))
    support = jumps.Support(
        column=column,
        used=used,
        directed=columns.directed,
        first=first,
        idle=first[:-1] + np.bincount(ends[: 2 * used], minlength=size),
        arc=arc,
        is_centre=graph.sites.is_centre,
        least=np.empty(size),
        via=np.empty(size, np.int64),
        queue=np.empty(1 << size.bit_length(), np.int64),
        queued=np.zeros(size, np.int64),
        options=np.empty((jumps.MOST_DEPTH, size), np.int64),
        left=np.zeros(jumps.MOST_DEPTH, np.int64),
        best=np.zeros(used, np.int64),
        since=np.empty(size),
        until=np.empty(size),
    )
    jumps.find_least_delays(support)
    return support
