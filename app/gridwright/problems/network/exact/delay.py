"""Rows for sites that an LP solution leaves late."""

import math

import numpy as np
from scipy.sparse import csgraph

from gridwright.core.deadline import Deadline
from gridwright.problems.network.exact.columns import Columns, Row
from gridwright.problems.network.exact.connectivity import FlowRows
from gridwright.problems.network.exact.kernels import jumps
from gridwright.problems.network.exact.kernels.flows import EMPTY
from gridwright.problems.network.exact.relaxation import Point
from gridwright.problems.network.graph import TINY, Flags, Floats, Graph, Ints
from gridwright.problems.network.heuristic.kernels.state import NONE
from gridwright.problems.network.heuristic.router import Router

PATIENCE = 100
MOST_ROWS = 30
LONGEST_REST = 16
NO_GOOD_TRIALS = 40
# Rows allow a little more delay than the verifier, to cover the rounding of their labels.
MARGIN = 1 + 2e-9
NOISE = 1e-13


class Lateness:
    """Separates delay rows. A site that yields none is left alone for ever longer."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._sites = graph, graph.sites
        self._limit = graph.sites.limit * MARGIN
        if not self._limit:  # Any limit below the least positive delay means the same.
            least = graph.delay[graph.delay > 0].min(initial=1.0)
            self._limit = least / (2 * self._sites.path_count)
        self._limit = max(self._limit, TINY)  # Below it, the margin would be rounded away.
        self._from_site: dict[int, Floats] = {}
        self._rest = np.zeros(len(graph.sites), dtype=np.int64)
        self._due = np.zeros(len(graph.sites), dtype=np.int64)
        self._calls = 0

    def rows(
        self, columns: Columns, point: Point, deadline: Deadline, suspects: Ints | None = None
    ) -> list[Row]:
        """Return violated rows of the `suspects`, by default of the sites that are due."""
        sites, self._calls = self._sites, self._calls + 1
        uses = sites.path_count if sites.limit_on_total else 1
        if uses * columns.delay[point.columns[point.values > EMPTY]].sum() <= self._limit:
            return []
        if suspects is None:
            suspects = sites.terminals[np.argsort(self._due[sites.terminals], kind="stable")]
            suspects = suspects[self._due[suspects] <= self._calls]
        if not len(suspects):
            return []
        support = _support(columns, point)
        rows: list[Row] = []
        flows = (
            FlowRows(columns, point, split=sites.node_disjoint) if sites.limit_on_total else None
        )
        for site in suspects.tolist():
            if deadline.spent or len(rows) >= MOST_ROWS:
                break
            found = [
                self._jump(support, site),
                flows.total_delay_row(site, self._limit) if flows else None,
            ]
            rows += filter(None, found)
            self._rest[site] = 0 if any(found) else min(2 * self._rest[site] + 1, LONGEST_REST)
            self._due[site] = self._calls + self._rest[site]
        return rows

    def no_good(self, columns: Columns, point: Point, site: int, deadline: Deadline) -> Row:
        """Return the row "build another link" for whole values that fail a site.

        Cheap links that still leave it unserved are taken out of the row first.
        """
        graph = self._graph
        built: Flags = np.zeros(len(graph), dtype=np.bool_)
        built[columns.link[point.columns[point.values > 0.5]]] = True
        leave, enter = self._window(site, self._limit)
        spare = point.columns[np.argsort(point.reduced, kind="stable")]
        tail, head, delay = columns.tail[spare], columns.head[spare], columns.delay[spare]
        usable = (leave[tail] + delay < enter[head]) | (leave[head] + delay < enter[tail])
        groups = [columns.link[spare[usable & ~built[columns.link[spare]]]]]
        for _ in range(NO_GOOD_TRIALS):
            if not groups or deadline.spent:
                break
            group, larger = groups.pop(), built.copy()
            larger[group] = True
            if Router(graph, larger).paths(site, self._sites.limit, deadline)[0] == NONE:
                built = larger
            elif len(group) > 1:
                groups += [group[len(group) // 2 :], group[: len(group) // 2]]
        known = np.flatnonzero(built[columns.link] | (columns.capacity > 1))
        return Row(leave, enter, 1.0, excused=known, precious=True)

    def _window(self, site: int, limit: float) -> tuple[Floats, Floats]:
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
        if not jumps.find_jump(support, site, limit, float(sites.path_count), PATIENCE):
            return None
        # A timely path cannot climb from 0 to the limit without outrunning its delay somewhere.
        height = (support.since + limit - support.until) / 2
        height[site], height[sites.centres] = 0.0, limit
        earliest, latest = self._window(site, limit)
        leave = np.where(height < limit, np.maximum(height, earliest) + NOISE * limit, math.inf)
        return Row(leave, np.minimum(height, latest), sites.path_count, precious=True)


def _support(columns: Columns, point: Point) -> jumps.Support:
    graph, size = columns.graph, len(columns.graph.sites)
    is_used = point.values > EMPTY
    order = np.argsort(np.where(is_used, -math.inf, point.reduced), kind="stable")
    chosen, used = point.columns[order], int(is_used.sum())
    column = np.zeros(len(chosen), jumps.COLUMN)
    column["value"] = point.values[order] * columns.capacity[chosen]
    for name in ("tail", "head", "delay"):
        column[name] = getattr(columns, name)[chosen]
    ends = np.column_stack([column["tail"], column["head"]]).ravel()
    slots = np.argsort(ends.astype(np.uint16), kind="stable")
    arc = np.empty(len(slots), jumps.ARC)
    arc["site"], arc["column"] = ends[slots ^ 1], slots >> 1
    arc["ways"] = 1 + (slots & 1) if columns.directed else jumps.OUTWARD | jumps.INWARD
    first = np.append(0, np.cumsum(np.bincount(ends, minlength=size)))
    return jumps.Support(
        column=column,
        used=used,
        directed=columns.directed,
        first=first,
        idle=first[:-1] + np.bincount(ends[: 2 * used], minlength=size),
        arc=arc,
        is_centre=graph.sites.is_centre,
        least=graph.least_delay,
        via=np.empty(size, np.int64),
        queue=np.empty(1 << size.bit_length(), np.int64),
        queued=np.zeros(size, np.int64),
        options=np.empty((jumps.DEEPEST, size), np.int64),
        left=np.zeros(jumps.DEEPEST, np.int64),
        best=np.zeros(used, np.int64),
        since=np.empty(size),
        until=np.empty(size),
    )
