"""The verifier's own reading of a plan's links: their cost, their delay, and which are spurs."""

import math
from functools import cached_property

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from gridwright.problems.network.schema import (
    DELAY_TOLERANCE,
    EARTH_RADIUS_KM,
    NetworkCandidate,
    NetworkInstance,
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
    """The links that a plan may use: those that it lists, and the existing ones."""

    def __init__(
        self, instance: NetworkInstance, index: dict[str, int], listed: list[Pair]
    ) -> None:
        self._instance = instance
        self._candidates: dict[Pair, NetworkCandidate] = {
            pair_of(index[link.from_], index[link.to]): link for link in instance.links or []
        }
        self.ids = list(index)
        self.is_centre = np.zeros(len(index), dtype=np.bool_)
        self.is_centre[[index[name] for name in instance.control_centres]] = True
        limit = instance.max_delay
        self.limit = math.inf if limit is None else limit * (1 + DELAY_TOLERANCE)
        self.not_candidates = [pair for pair in listed if not self._is_candidate(pair)]
        existing = [pair for pair, link in self._candidates.items() if link.existing]
        self.pairs = sorted({*listed, *existing}.difference(self.not_candidates))
        measured = [self._cost_and_delay(pair) for pair in self.pairs]
        self.cost = math.fsum(cost for cost, _ in measured)
        self.delay = np.array([*(delay for _, delay in measured), 0.0])
        """By position in `pairs`; the last entry stands for a link that the plan lacks."""

    def find(self, ones: NDArray[np.int64], others: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the position of each link in `pairs`, or `len(pairs)` if the plan lacks it."""
        size = len(self.ids)
        keys = np.array([*(a * size + b for a, b in self.pairs), size * size], dtype=np.int64)
        wanted = np.minimum(ones, others) * size + np.maximum(ones, others)
        positions = np.searchsorted(keys, wanted)
        return np.where(keys[positions] == wanted, positions, len(self.pairs))

    @cached_property
    def spurs(self) -> set[Pair]:
        """The links that paths may share: bridges, with all control centres taken as one site."""
        if not self._instance.allow_spurs:
            return set()
        if self._instance.links is None:
            return {(0, 1)} if len(self.ids) == 2 else set()
        node = np.where(self.is_centre, -1, np.arange(len(self.ids))).tolist()
        graph = nx.MultiGraph([(node[a], node[b], (a, b), {}) for a, b in self._candidates])
        return {pair for a, b in nx.bridges(graph) for pair in graph[a][b]}

    def _is_candidate(self, pair: Pair) -> bool:
        return pair[0] != pair[1] and (self._instance.links is None or pair in self._candidates)

    def _cost_and_delay(self, pair: Pair) -> tuple[float, float]:
        instance, link = self._instance, self._candidates.get(pair)
        length = _kilometres(instance.sites[pair[0]], instance.sites[pair[1]])
        cost, delay = instance.cost_per_km * length, instance.delay_per_km * length
        if link is not None:
            cost = 0.0 if link.existing else cost if link.cost is None else link.cost
            delay = delay if link.delay is None else link.delay
        return cost, delay + instance.delay_per_hop
