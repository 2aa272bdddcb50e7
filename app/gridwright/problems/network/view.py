"""A network as people see it: the links to build, and each site's paths to a control centre."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from gridwright.core.bill import bill_table, bought, by_price, reused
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

Key = tuple[frozenset[str], str | None]
"""A link's ends and id."""


class _Route(NamedTuple):
    stops: list[str]
    ids: list[str | None]
    delay: float
    text: str


def describe(instance: NetworkInstance, solution: NetworkSolution) -> View:
    sites = Sites(instance)
    links = _Links(sites, solution)
    routes = {site: _routes(solution, site) for site in solution.paths}
    served = [site for site, own in routes.items() if own]
    rank = {site: position for position, site in enumerate(served)}
    nodes = _nodes(sites, solution, routes)
    nodes.highlight = [rank.get(site, -1) for site in sites.ids]
    network = Map(
        node_kind="site",
        edge_kind="link",
        coordinates=_coordinates(sites),
        nodes=nodes,
        edges=links.edges(),
        highlights=[*(links.paths_of(site, routes[site]) for site in served), *links.highlights()],
        hint="Click a PMU site for its paths.",
    )
    to_each = " to each centre" * (len(instance.targets()) > 1)
    facts = [
        Fact(label="New links", value=links.status.count("new")),
        Fact(label="PMU sites served", value=len(served)),
        Fact(label=f"Paths for each site{to_each}", value=instance.faults + 1),
        Fact(label="Slowest path's delay", value=max(solution.worst_delay.values(), default=0)),
    ]
    if instance.max_delay is not None:
        facts.append(Fact(label=f"Limit on a {instance.delay_limit_on}", value=instance.max_delay))
    if existing := links.status[: len(solution.links)].count("existing"):
        facts.append(Fact(label="Existing links used", value=existing))
    if solution.spurs:
        facts.append(Fact(label="Spurs", value=len(solution.spurs)))
    return View(
        title="Communication network",
        objective="Cost of new links",
        facts=facts,
        tables=[
            links.table(first_highlight=len(served)),
            _path_table(instance, [routes[site] for site in served]),
            links.bill(),
        ],
        map=network,
    )


def _key(link: NetworkLink | NetworkCandidate) -> Key:
    return frozenset((link.from_, link.to)), link.id


def _coordinates(sites: Sites) -> Literal["geographic", "plane", "none"]:
    if np.isnan(sites.x).all():
        return "none"
    return "geographic" if sites.geographic else "plane"


def _positions(kinds: Iterable[str], styles: dict[str, Style]) -> list[int]:
    order = list(styles)
    return [order.index(kind) for kind in kinds]


def _nodes(sites: Sites, solution: NetworkSolution, routes: dict[str, list[_Route]]) -> Nodes:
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
            routes=[" | ".join(r.text for r in routes.get(site, ())) or None for site in sites.ids],
        ),
    )


def _routes(solution: NetworkSolution, site: str) -> list[_Route]:
    """Return a site's paths, without those of a centre to itself."""
    paths = solution.paths[site]
    ids = solution.path_links.get(site) or [[None] * (len(path) - 1) for path in paths]
    rows = zip(paths, ids, solution.path_delays[site], strict=True)
    return [_Route(path, own, delay, " → ".join(path)) for path, own, delay in rows if own]


def _path_table(instance: NetworkInstance, routes: list[list[_Route]]) -> Table:
    rows = [route for own in routes for route in own]
    several = len(instance.control_centres) > 1
    listed = columns(
        site=[route.stops[0] for route in rows],
        centre=[route.stops[-1] for route in rows] if several else [None],
        path=[number + 1 for own in routes for number in range(len(own))],
        delay=[route.delay for route in rows],
        hops=[len(route.ids) for route in rows],
        route=[route.text for route in rows],
        links=[", ".join(k or "-" for k in route.ids) if any(route.ids) else None for route in rows]
        or [None],
    )
    highlight = [rank for rank, own in enumerate(routes) for _ in own]
    return Table(title="Paths", columns=listed, highlight=highlight)


class _Links:
    """The plan's links, then the existing ones and the candidates that are drawn beside them."""

    def __init__(self, sites: Sites, solution: NetworkSolution) -> None:
        self._sites, self._solution, self._count = sites, solution, len(solution.links)
        offered = {_key(link): link for link in sites.instance.listed_links()}
        planned = {_key(link) for link in solution.links}
        sparse = len(offered) <= CANDIDATES_DRAWN * len(sites)
        others = [
            link
            for key, link in offered.items()
            if key not in planned and (sparse or link.existing)
        ]
        self._drawn: list[NetworkLink | NetworkCandidate] = [*solution.links, *others]
        pairs = sites.ends(self._drawn)
        self._starts, self._ends = pairs.T.tolist()
        self._row = {_key(link): row for row, link in enumerate(self._drawn)}
        self._given = given = [offered.get(key) for key in self._row]
        self._groups = ["; ".join(link.risk_groups) or None if link else None for link in given]
        self._cost, self._delay = sites.cost_and_delay(pairs, given)
        self._length = sites.kilometres(*pairs.T)
        self._length[np.isnan(sites.x[pairs].sum(axis=1))] = np.nan
        self.status = [
            "existing" if link and link.existing else "new" if row < self._count else "unused"
            for row, link in enumerate(given)
        ]

    def edges(self) -> Edges:
        spurs = {_key(link) for link in self._solution.spurs}
        kinds = ["spur" if key in spurs else self.status[row] for key, row in self._row.items()]
        return Edges(
            id=[link.id or f"{link.from_}-{link.to}" for link in self._drawn],
            start=self._starts,
            end=self._ends,
            style=_positions(kinds, LINK_STYLES),
            styles=list(LINK_STYLES.values()),
            columns=columns(
                length_km=self._length,
                cost=self._cost,
                delay=self._delay,
                status=self.status,
                risk_groups=self._groups,
            ),
        )

    def table(self, first_highlight: int) -> Table:
        links, own = self._solution.links, slice(self._count)
        names = {site.id: site.name for site in self._sites.instance.sites}
        listed = columns(
            **{"from": [link.from_ for link in links], "to": [link.to for link in links]},
            status=self.status[own],
            length_km=self._length[own],
            cost=self._cost[own],
            delay=self._delay[own],
        )
        listed += columns(
            id=[link.id for link in links] or [None],
            risk_groups=self._groups[own] or [None],
            from_name=[names[link.from_] for link in links] or [None],
            to_name=[names[link.to] for link in links] or [None],
        )
        highlight = list(range(first_highlight, first_highlight + self._count))
        return Table(title="Links", columns=listed, highlight=highlight)

    def bill(self) -> Table:
        """Links at `cost_per_km` are fibre by length; those with their own price are counted."""
        own = slice(self._count)
        old = np.array(self.status[own]) == "existing"
        quoted = np.array(
            [bool(k and k.cost is not None) for k in self._given[own]], dtype=np.bool_
        )
        length, cost = self._length[own], self._cost[own]
        measured = ~np.isnan(length)
        price = self._sites.instance.cost_per_km
        return bill_table(
            [
                bought("Fibre", float(length[~old & ~quoted].sum()), price, "km"),
                *by_price("Link", cost[~old & quoted]),
                reused("Fibre", float(length[old & measured].sum()), "km"),
                reused("Link", int((old & ~measured).sum())),
            ]
        )

    def highlights(self) -> list[Highlight]:
        return [
            Highlight(
                label=f"Link {f'{link.id} ' if link.id else ''}from {link.from_} to {link.to}",
                trails=[Trail(nodes=[self._starts[row], self._ends[row]], edges=[row])],
            )
            for row, link in enumerate(self._solution.links)
        ]

    def paths_of(self, site: str, routes: list[_Route]) -> Highlight:
        trails = [
            Trail(
                label=f"Path {number + 1}, delay {route.delay:,.6g}: {route.text}",
                colour=PATH_COLOURS[number % len(PATH_COLOURS)],
                nodes=[self._sites.index[stop] for stop in route.stops],
                edges=[
                    self._row[frozenset(hop), label]
                    for hop, label in zip(pairwise(route.stops), route.ids, strict=True)
                ],
            )
            for number, route in enumerate(routes)
        ]
        return Highlight(label=f"Paths of site {site}", trails=trails)
