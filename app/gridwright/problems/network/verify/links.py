"""The verifier's own reading of a plan's links: their cost, their delay, and which are spurs."""

import math
from itertools import pairwise

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from gridwright.core.errors import Fault, raise_faults
from gridwright.problems.network.schema import (
    DELAY_TOLERANCE,
    EARTH_RADIUS_KM,
    NetworkCandidate,
    NetworkInstance,
    NetworkLink,
    NetworkSite,
)

Pair = tuple[int, int]


def pair_of(one: int, other: int) -> Pair:
    return (one, other) if one < other else (other, one)


def _kilometres(one: NetworkSite, other: NetworkSite) -> float:
    if one.x is not None and one.y is not None and other.x is not None and other.y is not None:
        return math.hypot(one.x - other.x, one.y - other.y)
    if one.lat is None or one.lon is None or other.lat is None or other.lon is None:
        return 0.0
    north, east = math.radians(one.lat - other.lat), math.radians(one.lon - other.lon)
    narrowing = math.cos(math.radians(one.lat)) * math.cos(math.radians(other.lat))
    haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(haversine, 1.0)))


class PlanLinks:
    """The links that a plan may use: those that it lists, and the existing ones.

    A link is known by its position in `pairs`, where parallel links stand side by side.
    """

    def __init__(self, instance: NetworkInstance, listed: list[NetworkLink]) -> None:
        self._instance = instance
        self.ids = [site.id for site in instance.sites]
        self.index = index = {name: position for position, name in enumerate(self.ids)}
        self._candidates: dict[Pair, list[NetworkCandidate]] = {}
        usable: dict[tuple[Pair, str], NetworkCandidate | None] = {}
        for link in instance.listed_links():
            pair = pair_of(index[link.from_], index[link.to])
            self._candidates.setdefault(pair, []).append(link)
            if link.existing:
                usable[pair, link.id or ""] = link
        self.known_ids = {link.id for link in instance.links or [] if link.id}
        self.not_candidates: list[str] = []
        usable |= self._choose(listed)
        rows = sorted(usable.items())
        self.pairs = [pair for (pair, _), _ in rows]
        self.labels = [label or None for (_, label), _ in rows]
        self.groups = [link.risk_groups if link else [] for _, link in rows]
        limit = instance.max_delay
        self.limit = math.inf if limit is None else limit * (1 + DELAY_TOLERANCE)
        measured = [self._cost_and_delay(pair, link) for (pair, _), link in rows]
        self.cost = math.fsum(cost for cost, _ in measured)
        self.delay = np.array([*(delay for _, delay in measured), 0.0])
        """By position in `pairs`; the last entry stands for a link that the plan lacks."""
        self.position = {key: row for row, (key, _) in enumerate(rows)}
        """By a link's pair and id, which is empty if it has none."""
        self.parallel = {pair for pair, after in pairwise(self.pairs) if pair == after}

    def find(self, ones: NDArray[np.int64], others: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the position of each pair's first link, or `len(pairs)` if the plan has none."""
        size = len(self.ids)
        keys = np.array([*(a * size + b for a, b in self.pairs), size * size], dtype=np.int64)
        wanted = np.minimum(ones, others) * size + np.maximum(ones, others)
        positions = np.searchsorted(keys, wanted)
        return np.where(keys[positions] == wanted, positions, len(self.pairs))

    def link(self, position: int) -> NetworkLink:
        one, other = self.pairs[position]
        return NetworkLink.between(self.ids[one], self.ids[other], self.labels[position])

    def name(self, position: int) -> str:
        return _name(self.link(position))

    def spurs(self, is_centre: NDArray[np.bool_]) -> set[Pair]:
        """Return the links that paths may share: bridges, with these centres taken as one site."""
        if not self._instance.allow_spurs:
            return set()
        if self._instance.links is None:
            return {(0, 1)} if len(self.ids) == 2 else set()
        node = np.where(is_centre, -1, np.arange(len(self.ids))).tolist()
        graph = nx.MultiGraph([(node[a], node[b], (a, b), {}) for a, b in self._candidates])
        bridges = (pair for a, b in nx.bridges(graph) for pair in graph[a][b])
        return {pair for pair in bridges if len(self._candidates[pair]) == 1}

    def _choose(self, listed: list[NetworkLink]) -> dict[tuple[Pair, str], NetworkCandidate | None]:
        """Return the candidates that a plan lists, and note the links that are none."""
        chosen: dict[tuple[Pair, str], NetworkCandidate | None] = {}
        index, seen, faults = self.index, set(), []
        for position, link in enumerate(listed):
            if link.from_ not in index or link.to not in index:
                field, name = ("to", link.to) if link.from_ in index else ("from", link.from_)
                faults.append(Fault(("links", position, field), f"unknown site `{name}`"))
                continue
            pair, name = pair_of(index[link.from_], index[link.to]), f"`{link.from_}`-`{link.to}`"
            fitting = [own for own in self._candidates.get(pair, []) if link.id in (None, own.id)]
            key = pair, (fitting[0].id if fitting else link.id) or ""
            if len(fitting) > 1:
                message = f"there are several candidates {name}; say which by its `id`"
                faults.append(Fault(("links", position), message))
            elif key in seen:
                faults.append(Fault(("links", position), f"the link {name} is listed twice"))
            elif fitting or (self._instance.links is None and pair[0] != pair[1] and not link.id):
                chosen[key] = fitting[0] if fitting else None
            else:
                one, other = (self.ids[end] for end in pair)
                self.not_candidates.append(_name(NetworkLink.between(one, other, link.id)))
            seen.add(key)
        raise_faults(faults)
        return chosen

    def _cost_and_delay(self, pair: Pair, link: NetworkCandidate | None) -> tuple[float, float]:
        instance = self._instance
        length = _kilometres(instance.sites[pair[0]], instance.sites[pair[1]])
        cost, delay = instance.cost_per_km * length, instance.delay_per_km * length
        if link is not None:
            cost = 0.0 if link.existing else cost if link.cost is None else link.cost
            delay = delay if link.delay is None else link.delay
        return cost, delay + instance.delay_per_hop


def _name(link: NetworkLink) -> str:
    return f"{link.from_}-{link.to}" + (f" ({link.id})" if link.id else "")


class Target:
    """The centres at which a set of disjoint paths may end, and the spurs on the way to them."""

    def __init__(self, instance: NetworkInstance, links: PlanLinks, centres: list[str]) -> None:
        self.centres = centres
        self.is_centre = np.zeros(len(links.ids), dtype=np.bool_)
        self.is_centre[[links.index[name] for name in centres]] = True
        self.spurs = links.spurs(self.is_centre)
        self.suffix = f" to {centres[0]}" if len(instance.targets()) > 1 else ""
        """Tells it from the other targets in a message."""
