"""A network as people see it: the links to build, and each site's paths to a control centre."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Literal

import numpy as np

from gridwright.core.view import (
    AMBER,
    BLUE,
    BROWN,
    GREEN,
    GREY,
    INK,
    OLIVE,
    PALE,
    PINK,
    PURPLE,
    RED,
    SKY,
    Edges,
    Fact,
    Highlight,
    Map,
    Nodes,
    Style,
    Table,
    Trail,
    View,
    columns,
)
from gridwright.problems.network.graph import Sites
from gridwright.problems.network.schema import (
    NetworkCandidate,
    NetworkInstance,
    NetworkLink,
    NetworkSolution,
)

SITE_STYLES = {
    "unused": Style(label="Site not used", colour=PALE, size=0.8),
    "relay": Style(label="Relay", colour=GREY, size=0.9),
    "pmu": Style(label="PMU site", colour=BLUE, shape="square"),
    "centre": Style(label="Control centre", colour=PURPLE, size=1.6, shape="diamond", pinned=True),
}
LINK_STYLES = {
    "unused": Style(label="Candidate not used", colour=PALE, size=0.7, hollow=True),
    "existing": Style(label="Existing link", colour=GREEN, size=1.4),
    "new": Style(label="New link", colour=INK, size=1.2),
    "spur": Style(label="Spur: one cut loses data", colour=RED, size=1.6),
}
# The first differ from the colours of links, and from that of fibre on a grid.
PATH_COLOURS = (SKY, PINK, OLIVE, PURPLE, BROWN, AMBER, GREEN)
# More unused candidates than this for each site would hide the plan.
CANDIDATES_DRAWN = 4
STOPS_NAMED = 8

Pair = frozenset[str]


def describe(instance: NetworkInstance, solution: NetworkSolution) -> View:
    sites = Sites(instance)
    links = _Links(sites, solution)
    served = [site for site in solution.paths if not sites.is_centre[sites.index[site]]]
    rank = {site: position for position, site in enumerate(served)}
    nodes = _nodes(sites, solution)
    nodes.highlight = [rank.get(site, -1) for site in sites.ids]
    network = Map(
        node_kind="site",
        edge_kind="link",
        coordinates=_coordinates(sites),
        nodes=nodes,
        edges=links.edges(),
        highlights=[*(links.paths_of(site) for site in served), *links.highlights()],
        hint="Click a PMU site for its paths.",
    )
    facts = [
        Fact(label="New links", value=links.status.count("new")),
        Fact(label="PMU sites served", value=len(served)),
        Fact(label="Paths for each site", value=instance.faults + 1),
        Fact(label="Slowest path's delay", value=max(solution.worst_delay.values(), default=0)),
    ]
    if instance.max_delay is not None:
        facts.append(Fact(label=f"Limit on a {instance.delay_limit_on}", value=instance.max_delay))
    if solution.spurs:
        facts.append(Fact(label="Spurs", value=len(solution.spurs)))
    return View(
        title="Communication network",
        objective="Cost of new links",
        facts=facts,
        tables=[links.table(first_highlight=len(served)), _path_table(solution, served)],
        map=network,
    )


def _pair(link: NetworkLink | NetworkCandidate) -> Pair:
    return frozenset((link.from_, link.to))


def _coordinates(sites: Sites) -> Literal["geographic", "plane", "none"]:
    if np.isnan(sites.x).all():
        return "none"
    return "geographic" if sites.geographic else "plane"


def _positions(kinds: Iterable[str], styles: dict[str, Style]) -> list[int]:
    order = list(styles)
    return [order.index(kind) for kind in kinds]


def _nodes(sites: Sites, solution: NetworkSolution) -> Nodes:
    roles = [sites.is_centre, sites.is_terminal, np.isin(sites.ids, solution.relays)]
    kinds = np.select(roles, ["centre", "pmu", "relay"], "unused")
    x, y = ([None if np.isnan(at) else at for at in axis.tolist()] for axis in (sites.x, sites.y))
    return Nodes(
        id=sites.ids,
        x=x,
        y=y,
        style=_positions(kinds.tolist(), SITE_STYLES),
        styles=list(SITE_STYLES.values()),
        columns=columns(
            name=[site.name for site in sites.instance.sites],
            worst_delay=[solution.worst_delay.get(site) for site in sites.ids],
        ),
    )


def _route(path: list[str]) -> str:
    half = STOPS_NAMED // 2
    return " → ".join(path if len(path) <= STOPS_NAMED else [*path[:half], "…", *path[-half:]])


def _path_table(solution: NetworkSolution, served: list[str]) -> Table:
    rows = [
        (rank, site, number, path)
        for rank, site in enumerate(served)
        for number, path in enumerate(solution.paths[site])
    ]
    listed = columns(
        site=[site for _, site, _, _ in rows],
        path=[number + 1 for _, _, number, _ in rows],
        delay=[solution.path_delays[site][number] for _, site, number, _ in rows],
        hops=[len(path) - 1 for *_, path in rows],
        route=[_route(path) for *_, path in rows],
    )
    return Table(title="Paths", columns=listed, highlight=[rank for rank, *_ in rows])


class _Links:
    """The plan's links, then the existing ones and the candidates that are drawn beside them."""

    def __init__(self, sites: Sites, solution: NetworkSolution) -> None:
        self._sites, self._solution = sites, solution
        instance, self._count = sites.instance, len(solution.links)
        offered = {_pair(link): link for link in instance.links or []}
        planned = {_pair(link) for link in solution.links}
        sparse = len(offered) <= CANDIDATES_DRAWN * len(sites)
        others = [
            link
            for pair, link in offered.items()
            if pair not in planned and (sparse or link.existing)
        ]
        self._drawn: list[NetworkLink | NetworkCandidate] = [*solution.links, *others]
        pairs = sites.ends(self._drawn)
        self._starts, self._ends = pairs.T.tolist()
        self._row = {_pair(link): row for row, link in enumerate(self._drawn)}
        given = [offered.get(pair) for pair in self._row]
        self._cost, self._delay = sites.cost_and_delay(pairs, given)
        self._length = sites.kilometres(*pairs.T)
        self._length[np.isnan(sites.x[pairs].sum(axis=1))] = np.nan
        self.status = [
            "existing" if link and link.existing else "new" if row < self._count else "unused"
            for row, link in enumerate(given)
        ]

    def edges(self) -> Edges:
        spurs = {_pair(link) for link in self._solution.spurs}
        kinds = ["spur" if pair in spurs else self.status[row] for pair, row in self._row.items()]
        return Edges(
            id=[f"{link.from_}-{link.to}" for link in self._drawn],
            start=self._starts,
            end=self._ends,
            style=_positions(kinds, LINK_STYLES),
            styles=list(LINK_STYLES.values()),
            columns=columns(length_km=self._length, cost=self._cost, delay=self._delay),
        )

    def table(self, first_highlight: int) -> Table:
        links, own = self._solution.links, slice(self._count)
        listed = columns(
            **{"from": [link.from_ for link in links], "to": [link.to for link in links]},
            status=self.status[own],
            length_km=self._length[own],
            cost=self._cost[own],
            delay=self._delay[own],
        )
        highlight = list(range(first_highlight, first_highlight + self._count))
        return Table(title="Links", columns=listed, highlight=highlight)

    def highlights(self) -> list[Highlight]:
        return [
            Highlight(
                label=f"Link from {link.from_} to {link.to}",
                trails=[Trail(nodes=[self._starts[row], self._ends[row]], edges=[row])],
            )
            for row, link in enumerate(self._solution.links)
        ]

    def paths_of(self, site: str) -> Highlight:
        paths = zip(self._solution.paths[site], self._solution.path_delays[site], strict=True)
        trails = [
            Trail(
                label=f"Path {number + 1}, delay {delay:,.6g}: {_route(path)}",
                colour=PATH_COLOURS[number % len(PATH_COLOURS)],
                nodes=[self._sites.index[stop] for stop in path],
                edges=[self._row[frozenset(hop)] for hop in pairwise(path)],
            )
            for number, (path, delay) in enumerate(paths)
        ]
        return Highlight(label=f"Paths of site {site}", trails=trails)
