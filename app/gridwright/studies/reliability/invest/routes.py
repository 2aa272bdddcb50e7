"""Which purchases would bring each bus back in each stage of each fault, if no limit applied.

A bus has supply if some way from a source to it is closed, or can be closed, and a switch parts
every bus on that way from the fault. Each such need is a *clause*: a set of candidates, of which
one must be bought. A *route* is the clauses of one way. Limits only lengthen outages, so the hours
that follow from the routes bound those of every plan.

A clause is an integer with a bit for each candidate. 0 is never met, and `ALWAYS` needs nothing.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridwright.domains.radial.isolation import PROTECTIVE
from gridwright.studies.reliability.params import PARAMS
from gridwright.studies.reliability.schema import InvestmentCandidate, ReliabilityInstance
from gridwright.studies.reliability.zones import Zones

ALWAYS = -1
TRIP, REMOTE, MANUAL = STAGES = range(3)
Route = tuple[int, ...]


class Wait(NamedTuple):
    """Some hours without supply, in the objective's units, that any one of the routes spares."""

    amount: float
    routes: tuple[Route, ...]
    exists: int
    """The clause of the branch that fails: it may be a candidate itself."""


class Link:
    """One end of a branch, where switches stand or could."""

    def __init__(self, closed: bool, exists: int) -> None:
        self.closed = closed
        self.parts = [0, 0, 0]
        """For each stage, the clause of a switch here that can open."""
        self.passes: list[list[int]] = [[exists], [exists], [exists]]
        """For each stage, the clauses that let supply through."""
        self.switches: dict[int, int] = {}
        """The clause that makes each switch here remote."""


class Sections:
    """The grid with every candidate in place, and all contracted that no switch could part."""

    def __init__(
        self, instance: ReliabilityInstance, candidates: list[InvestmentCandidate]
    ) -> None:
        # With the new devices as plain switches, each fault interrupts the most that it ever does.
        disarmed = [
            one.model_copy(update={"switches": [s | {"kind": "load_break"} for s in one.switches]})
            for one in candidates
        ]
        self._zones = zones = Zones(instance.having(disarmed))
        links, self._exists = self._links(candidates)
        solid = zones.network.ends.copy()
        for side, branch in links:
            solid[side, branch] = False
        self._label = label = zones.groups(solid)
        self.around: dict[int, list[tuple[int, Link]]] = defaultdict(list)
        for (side, branch), link in links.items():
            bus, line = label.item(zones.at.item(side, branch)), label.item(zones.count + branch)
            self.around[bus].append((line, link))
            self.around[line].append((bus, link))
        demand, nodes = instance.demand(), label[: zones.count]
        weights = zones.weights(demand.weights @ np.maximum(demand.load_mw, 0.0))
        self._weight = np.bincount(nodes, weights, len(label)).tolist()
        self.sources = set(nodes[zones.sources].tolist())
        tree = zones.groups(zones.network.ends)
        self.live = set(label[np.isin(tree, tree[zones.sources])].tolist())

    def waits(self) -> Iterator[list[Wait]]:
        """Yield the waits of each zone's faults in turn."""
        zones, alike = self._zones, defaultdict(list)
        for branch in zones.failing.tolist():
            alike[self._label.item(zones.count + branch), self._exists[branch]].append(branch)
        for (section, exists), branches in alike.items():
            fault = _Fault(self, section, set(zones.trip(branches[0]).switches))
            yield [
                Wait(hours * self._weight[near], routes, exists)
                for stage, hours in enumerate(zones.hours[branches].sum(axis=0).tolist())
                for near, routes in fault.routes(stage)
                if hours and self._weight[near] and routes != ((),)
            ]

    def _links(
        self, candidates: list[InvestmentCandidate]
    ) -> tuple[dict[tuple[int, int], Link], list[int]]:
        network = self._zones.network
        switches, branches = network.grid.switches, network.grid.branches
        added, built = dict[str, int](), dict[str, int]()
        devices, motorised = set[str](), defaultdict[str, int](int)
        for number, one in enumerate(candidates):
            added |= {switch["id"]: 1 << number for switch in one.switches}
            built |= {dict(branch)["id"]: 1 << number for branch in one.branches}
            devices |= {s["id"] for s in one.switches if s.get("kind") in PROTECTIVE}
            for item in one.remote:
                motorised[item] |= 1 << number
        exists = [built.get(branch, ALWAYS) for branch in branches.id]
        links = {
            (side, branch): Link(network.ends.item(side, branch), exists[branch])
            for side, branch in np.argwhere(network.parts).tolist()
        }
        listed = set(switches.branch.tolist())
        for (_, branch), link in links.items():
            if not link.closed:
                link.passes[TRIP].append(0)
                link.passes[REMOTE].append(ALWAYS if branch in listed else 0)
                link.passes[MANUAL].append(ALWAYS if network.switchable[branch] else 0)
            if branch not in listed:
                link.parts[MANUAL] = ALWAYS
        for row, (name, branch) in enumerate(
            zip(switches.id, switches.branch.tolist(), strict=True)
        ):
            there = added.get(name, ALWAYS) if network.movable[row] else 0
            remote = there & motorised.get(name, ALWAYS * bool(switches.remote[row]))
            protects = name in devices or switches.kind[row] in PROTECTIVE
            for side, opens in enumerate((switches.opens_from, switches.opens_to)):
                if opens[row] and (found := links.get((side, branch))):
                    found.switches[row] = remote
                    for stage, clause in enumerate((there * protects, remote, there)):
                        found.parts[stage] |= clause
                    found.passes[REMOTE].append(ALWAYS if switches.closed[row] else remote)
        return links, exists


class _Fault:
    """The sections that one fault can interrupt, and the dark ones that a way may cross."""

    def __init__(self, sections: Sections, section: int, tripped: set[int]) -> None:
        self.around, self.sources, self._tripped = sections.around, sections.sources, tripped
        self._order: list[tuple[int, int, Link]] = []
        """Each section, outward from the fault, after the one that it is reached from."""
        self._section, region = section, [section]
        self._inside = {section}
        for near in region:
            for far, link in self.around[near]:
                if link.closed and far not in self._inside and tripped.isdisjoint(link.switches):
                    self._order.append((near, far, link))
                    self._inside.add(far)
                    region.append(far)
        self._region, crossed = region, region[:]
        for near in crossed:
            for far, _ in self.around[near]:
                if far not in self._inside and far not in sections.live:
                    self._inside.add(far)
                    crossed.append(far)
        self._entries = [
            (near, link)
            for near in crossed
            for far, link in self.around[near]
            if far not in self._inside
        ]
        self._shielded = self._apart(TRIP, set())
        self._spared = self._spread(TRIP, self._shielded)

    def routes(self, stage: int) -> Iterator[tuple[int, tuple[Route, ...]]]:
        found = self._spared
        if stage != TRIP:
            found = self._spread(stage, self._apart(stage, self._spared.keys()))
        return ((near, tuple(sorted(found.get(near, ())))) for near in self._region)

    def _apart(self, stage: int, fed: Iterable[int]) -> dict[int, int]:
        """Return the clause that parts each section from the fault.

        A device with a way to a source on its far side would trip, and so needs no crew to open.
        """
        apart, fed = {self._section: 0}, set(fed)
        for near, far, link in self._order:
            apart[far] = apart[near] | link.parts[stage] | (link.parts[TRIP] if far in fed else 0)
        return apart

    def _spread(self, stage: int, apart: dict[int, int]) -> dict[int, list[Route]]:
        """Carry the routes in from the sources, until no section gets a better one."""
        found: dict[int, list[Route]] = {}
        waiting: deque[tuple[int, Route]] = deque()

        def enter(near: int, clauses: Iterable[int]) -> None:
            route = _route([*clauses, apart.get(near, ALWAYS)])
            known = found.get(near, [])
            if route is None or any(_implies(route, other) for other in known):
                return
            if len(known) >= PARAMS.most_routes:
                route = _route([apart.get(near, ALWAYS)]) or ()
            found[near] = [other for other in known if not _implies(other, route)] + [route]
            waiting.append((near, route))

        for near in self.sources.intersection(self._region):
            enter(near, ())
        for near, link in self._entries:
            # A device recloses if it is remote, and does not trip if a nearer one does.
            held = self._tripped.intersection(link.switches) if stage == REMOTE else ()
            recloses = [link.switches[row] | self._shielded.get(near, ALWAYS) for row in held]
            enter(near, [*link.passes[stage], *recloses])
        while waiting:
            near, route = waiting.popleft()
            for far, link in self.around[near] if route in found[near] else ():
                if far in self._inside:
                    enter(far, [*route, *link.passes[stage]])
        return found


def _route(clauses: list[int]) -> Route | None:
    """Return the clauses without those that another implies; None if one can never be met."""
    if 0 in clauses:
        return None
    rest = set(clauses) - {ALWAYS}
    return tuple(sorted(c for c in rest if not any(d != c and not d & ~c for d in rest)))


def _implies(route: Route, other: Route) -> bool:
    return all(any(not own & ~clause for own in route) for clause in other)
