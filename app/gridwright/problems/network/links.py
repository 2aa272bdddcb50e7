"""Candidate links one by one, parallel ones included, and the plan that routes over them make."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gridwright.problems.network.graph import Ints, Sites
from gridwright.problems.network.schema import NetworkLink, NetworkSolution


class Link(NamedTuple):
    one: str
    other: str
    cost: float
    delay: float
    id: str | None = None
    groups: Sequence[str] = ()

    @property
    def key(self) -> tuple[str, ...]:
        """Its ends in the order that the instance has, and then its id if it has one."""
        return (self.one, self.other, self.id) if self.id else (self.one, self.other)


def candidate_links(sites: Sites, pairs: Ints | None = None) -> list[Link]:
    """Return the candidates. Where every pair is one, `pairs` may choose some."""
    pairs = sites.candidates() if pairs is None or sites.listed is not None else pairs
    cost, delay = sites.cost_and_delay(pairs, sites.listed)
    names = [(link.id, link.risk_groups) for link in sites.listed or []] or [(None, [])] * len(cost)
    rows = zip(pairs.tolist(), cost.tolist(), delay.tolist(), names, strict=True)
    return [Link(sites.ids[a], sites.ids[b], price, time, *n) for (a, b), price, time, n in rows]


def built_by(plan: NetworkSolution, links: Iterable[Link]) -> list[bool]:
    """Say of each link whether a plan lists it."""
    listed = {(frozenset((link.from_, link.to)), link.id) for link in plan.links}
    return [
        any((frozenset((link.one, link.other)), label) in listed for label in (link.id, None))
        for link in links
    ]


def stops_of(site: str, path: Iterable[Link]) -> list[str]:
    stops = [site]
    for link in path:
        stops.append(link.other if stops[-1] == link.one else link.one)
    return stops


def plan_of_routes(
    links: Sequence[Link], routes: Mapping[str, list[list[int]]], paid: Iterable[int] = ()
) -> NetworkSolution:
    """Return the plan in which each site's paths take these links, and `paid` are built too."""
    used = sorted({*paid, *(link for own in routes.values() for path in own for link in path)})
    taken = {site: [[links[k] for k in path] for path in own] for site, own in routes.items()}
    named = any(links[k].id for k in used)
    return NetworkSolution.model_construct(
        links=[NetworkLink.between(links[k].one, links[k].other, links[k].id) for k in used],
        paths={site: [stops_of(site, path) for path in own] for site, own in taken.items()},
        path_links={s: [[k.id for k in path] for path in own] for s, own in taken.items() if named},
    )
