"""Optimality cuts on relays (Steiner nodes): they cut off plans, but never all optimal ones."""

from collections.abc import Iterator

import numpy as np

from gridwright.problems.network.exact.columns import Columns, Row, boundary
from gridwright.problems.network.exact.point import ZERO, Point
from gridwright.problems.network.graph import Flags, Ints, Sites

VIOLATION = 0.02


def relays_have_degree_three(sites: Sites) -> bool:
    """Say whether, without `max_delay`, some optimal plan has three links at each of its relays.

    With distances for costs, a plan that survives a cut can be made 2-connected on the same sites
    at no cost (Frederickson and JáJá, 1982), so a relay with two links can always be left out.
    """
    is_metric = sites.instance.links is None and not len(sites.existing)
    return is_metric and sites.path_count == 2 and len(sites.centres) == 1 < len(sites.terminals)


class RelayCuts:
    """Separates the rows on the relays that a point uses."""

    def __init__(self, columns: Columns, point: Point) -> None:
        self._columns, self._sites = columns, columns.graph.sites
        is_used = point.values > ZERO
        self._used, self._values = point.columns[is_used], point.values[is_used]
        self._tail, self._head = columns.tail[self._used], columns.head[self._used]

    def violated(self) -> list[Row]:
        rows = list(self._dead_ends())
        if relays_have_degree_three(self._sites) and np.isinf(self._sites.limit):
            rows += self._degree_three()
        return rows

    def _dead_ends(self) -> Iterator[Row]:
        """Yield rows x(δ(r) without e) ≥ x(e): a relay r is no dead end of a link e."""
        columns, used, values = self._columns, self._used, self._values
        onward = np.bincount(self._tail, values, len(self._sites))
        if not columns.directed:
            onward += np.bincount(self._head, values, len(self._sites))
        counted = 1 if columns.directed else 2
        paid = (columns.cost[used] > 0) & (columns.capacity[used] == 1)
        for ends in [self._head] if columns.directed else [self._head, self._tail]:
            loose = self._sites.is_relay[ends] & (counted * values > onward[ends] + VIOLATION)
            for slot in np.flatnonzero(loose & paid):
                alone = self._flags([ends[slot]])
                yield boundary(alone, alone, 0, overridden=used[[slot]], override=-1.0)

    def _degree_three(self) -> Iterator[Row]:
        """Yield rows x(δ(R)) ≥ 3 x(u : R), for a set R of relays and a site u outside it.

        In a minimally 2-connected graph the sites with three links form a forest, and no other
        site meets one tree twice (Dirac, 1967; Plummer, 1968).
        """
        around = self._neighbours()
        relays = self._paid_relays(around)
        groups = {frozenset([relay]) for relay in relays}
        for relay in relays:
            group, waiting = {relay}, [relay]
            while waiting:
                joined = (around[waiting.pop()].keys() & relays) - group
                group |= joined
                waiting += joined
                groups.add(frozenset(group))
        for members in groups:
            outside: dict[int, float] = {}
            for relay in members:
                for site in around[relay].keys() - members:
                    outside[site] = outside.get(site, 0.0) + around[relay][site]
            heaviest = max(outside, key=outside.__getitem__, default=-1)
            if 3 * outside.get(heaviest, 0.0) > sum(outside.values()) + VIOLATION:
                side, links = self._flags(list(members)), self._between(heaviest, list(members))
                yield boundary(side, side, 0, overridden=links, override=-2.0)

    def _neighbours(self) -> dict[int, dict[int, float]]:
        around: dict[int, dict[int, float]] = {}
        links = zip(self._tail.tolist(), self._head.tolist(), self._values.tolist(), strict=True)
        for tail, head, value in links:
            around.setdefault(tail, {})[head] = around.setdefault(head, {})[tail] = value
        return around

    def _paid_relays(self, around: dict[int, dict[int, float]]) -> set[int]:
        """Return the relays in use that have no free link, which every plan is taken to build."""
        free = self._columns.cost[self._used] == 0
        exempt = {*self._tail[free].tolist(), *self._head[free].tolist()}
        return {site for site in around if self._sites.is_relay[site]} - exempt

    def _between(self, site: int, others: list[int]) -> Ints:
        ends = self._columns.arrays
        arcs = slice(ends.first[site], ends.first[site + 1])
        found: Ints = ends.arc_column[arcs][self._flags(others)[ends.arc_head[arcs]]]
        return found.astype(np.int64)

    def _flags(self, chosen: list[int]) -> Flags:
        flags = np.zeros(len(self._sites), dtype=np.bool_)
        flags[chosen] = True
        return flags
