"""Plain instances that the problem's own heuristic and branch and cut can solve.

They have no risk groups, and a link that is parallel to another has a relay at its middle.
"""

from collections.abc import Iterator
from itertools import pairwise

from gridwright.problems.network.graph import Sites
from gridwright.problems.network.links import Link, built_by, candidate_links, plan_of_routes
from gridwright.problems.network.schema import (
    NetworkCandidate,
    NetworkInstance,
    NetworkLink,
    NetworkSite,
    NetworkSolution,
)


def as_candidate(link: Link) -> NetworkCandidate:
    """Return a link for an instance whose `delay_per_hop` is 0."""
    return NetworkCandidate.model_construct(
        from_=link.one,
        to=link.other,
        cost=link.cost,
        delay=link.delay,
        existing=False,
        id=link.id,
        risk_groups=list(link.groups),
    )


class Plain:
    """An instance without parallel links that has the same plans, but for risk groups."""

    def __init__(self, instance: NetworkInstance) -> None:
        self.instance = instance
        self._links = [] if instance.links is None else candidate_links(Sites(instance))
        self._number: dict[frozenset[str], int] = {}
        self._middles: set[str] = set()
        if instance.links is None:
            return
        halves, prefix = [], "+" * (1 + max(site.id.count("+") for site in instance.sites) % 400)
        for number, link in enumerate(self._links):
            parts = [Link(*link[:4])]
            if frozenset(link[:2]) in self._number:
                self._middles.add(middle := f"{prefix}{number}")
                half = link.cost / 2, link.delay / 2
                parts = [Link(link.one, middle, *half), Link(middle, link.other, *half)]
            self._number |= {frozenset(part[:2]): number for part in parts}
            halves += parts
        relays = [NetworkSite(id=middle, pmu=False) for middle in sorted(self._middles)]
        changes = {"sites": instance.sites + relays, "links": list(map(as_candidate, halves))}
        self.instance = instance.model_copy(
            update=changes | {"delay_per_hop": 0.0, "existing_links": []}
        )

    def links_of(self, plan: NetworkSolution | None) -> NetworkSolution | None:
        """Return the links of a plan of the original instance, in the terms of the plain one."""
        if plan is None or not self._links:
            return plan
        built = built_by(plan, self._links)
        pairs = (sorted(pair) for pair, number in self._number.items() if built[number])
        return NetworkSolution(links=[NetworkLink.between(*pair) for pair in pairs])

    def restore(self, plan: NetworkSolution) -> NetworkSolution:
        """Return a plan of the plain instance in the terms of the original one."""
        if not self._links:
            return plan

        def route(path: list[str]) -> list[int]:
            steps = (step for step in pairwise(path) if step[0] not in self._middles)
            return [self._number[frozenset(step)] for step in steps]

        routes = {site: list(map(route, own)) for site, own in plan.paths.items()}
        return plan_of_routes(self._links, routes)


def joined(instance: NetworkInstance, centre: str) -> NetworkInstance:
    """Return the instance with one centre, in which the others are PMU sites."""
    others = set(instance.control_centres)
    sites = [s.model_copy(update={"pmu": True}) if s.id in others else s for s in instance.sites]
    return instance.towards([centre]).model_copy(update={"sites": sites})


def relaxations(instance: NetworkInstance) -> Iterator[NetworkInstance]:
    """Yield instances with one target whose optimum is a bound, the most promising first.

    A site with k link-disjoint paths to each of two centres gives those k such paths to each other,
    as no cut of fewer links parts them. That does not hold for delays, or for relays.
    """
    targets = instance.targets()
    if len(targets) > 1:
        loose = {"max_delay": None, "disjoint": "links"}
        yield joined(instance, targets[0][0]).model_copy(update=loose)
    if len(targets) == 1 or instance.max_delay is not None or instance.disjoint == "sites":
        yield from map(instance.towards, targets)
