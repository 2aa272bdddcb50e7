"""The instance as arrays: its sites and demand, and a graph of candidate links."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csgraph, csr_array

from gridwright.problems.network.schema import (
    DELAY_TOLERANCE,
    EARTH_RADIUS_KM,
    NetworkCandidate,
    NetworkInstance,
    NetworkLink,
    NetworkSolution,
)

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
# Just inside the verifier's tolerance, so that another order of summation cannot fail a plan.
LIMIT_FACTOR = 1 + 0.99 * DELAY_TOLERANCE
# A smaller cost or delay loses its digits, and scaling by it overflows.
TINY = 1e-290


class Sites:
    """The sites by position, and what each terminal (a PMU site that is no centre) asks for."""

    def __init__(self, instance: NetworkInstance) -> None:
        self.instance = instance
        self.ids = [site.id for site in instance.sites]
        self.index = {name: position for position, name in enumerate(self.ids)}
        self.centres = np.array([self.index[name] for name in instance.control_centres])
        self.is_centre: Flags = np.zeros(len(self.ids), dtype=np.bool_)
        self.is_centre[self.centres] = True
        self.is_terminal: Flags = np.array([site.pmu for site in instance.sites]) & ~self.is_centre
        self.is_relay = ~(self.is_terminal | self.is_centre)
        self.terminals: Ints = np.flatnonzero(self.is_terminal)
        self.path_count = instance.faults + 1
        self.node_disjoint = instance.disjoint == "sites" and instance.faults > 0
        self.limit_on_total = instance.delay_limit_on == "cycle" and instance.faults > 0
        self.limit = math.inf if instance.max_delay is None else instance.max_delay * LIMIT_FACTOR
        self.geographic = any(site.lat is not None for site in instance.sites)
        places = [(s.lon, s.lat) if self.geographic else (s.x, s.y) for s in instance.sites]
        self.x, self.y = np.array(places, dtype=np.float64).T
        self.listed = None if instance.links is None else instance.listed_links()
        self.existing = self.ends(instance.existing_links if instance.links is None else [])
        """Where every pair is a candidate, those that are free."""

    def __len__(self) -> int:
        return len(self.ids)

    def kilometres(self, ones: Any, others: Any) -> Floats:
        """Return the distances between sites, or 0 where one has no coordinates."""
        east, north = self.x[ones] - self.x[others], self.y[ones] - self.y[others]
        if self.geographic:
            shrink = np.cos(np.radians(self.y[ones])) * np.cos(np.radians(self.y[others]))
            chord = np.sin(np.radians(north) / 2) ** 2 + shrink * np.sin(np.radians(east) / 2) ** 2
            length = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(chord, 1)))
        else:
            length = np.hypot(east, north)
        return np.where(np.isnan(length), 0.0, length)

    def delay(self, ones: Any, others: Any) -> Floats:
        """Return the delay of direct links that give none of their own."""
        rates = self.instance
        return rates.delay_per_km * self.kilometres(ones, others) + rates.delay_per_hop

    def cost_and_delay(self, pairs: Ints, given: Sequence[Any] | None) -> tuple[Floats, Floats]:
        """Measure rows of two sites. `given` has each one's entry in `links`, or None for it."""
        rates, length = self.instance, self.kilometres(*pairs.T)
        figures = np.array([rates.cost_per_km * length, rates.delay_per_km * length])
        if given:
            own = [(0.0 if c.existing else c.cost, c.delay) if c else (None, None) for c in given]
            stated = np.array(own, dtype=np.float64).T
            figures = np.where(np.isnan(stated), figures, stated)
        if len(self.existing):
            keys = [np.sort(rows, axis=1) @ [len(self), 1] for rows in (pairs, self.existing)]
            figures[0, np.isin(keys[0], keys[1])] = 0.0
        return figures[0], figures[1] + rates.delay_per_hop

    def to_nearest_centre(self, measure: Callable[[Any, Any], Floats]) -> Floats:
        """Return the `delay` or `kilometres` of each site's link to a centre; 0 for a centre."""
        each = (measure(np.arange(len(self)), centre) for centre in self.centres)
        return np.where(self.is_centre, 0.0, reduce(np.minimum, each))

    @cached_property
    def centre_kilometres(self) -> Floats:
        return self.to_nearest_centre(self.kilometres)

    @cached_property
    def points(self) -> Floats:
        """Coordinates in which straight-line distance orders pairs as the true distance does."""
        if not self.geographic:
            return np.column_stack([self.x, self.y])
        lon, lat = np.radians(self.x), np.radians(self.y)
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    @cached_property
    def plane(self) -> Floats:
        """A flat map with the first control centre at its origin, true to bearings from there."""
        offsets: Floats = self.points - self.points[self.centres[0]]
        if not self.geographic:
            return offsets
        lon = math.radians(self.x[self.centres[0]])
        east = np.array([-math.sin(lon), math.cos(lon), 0.0])
        axes: Floats = np.column_stack([east, np.cross(self.points[self.centres[0]], east)])
        return offsets @ axes

    def plan(self, links: ArrayLike, paths: dict[str, list[list[str]]]) -> NetworkSolution:
        """Return the plan of some pairs of sites and the terminals' paths."""
        ids = self.ids
        ordered = {
            site.id: paths.get(site.id) or [[site.id] for _ in range(self.path_count)]
            for site in self.instance.sites
            if site.pmu
        }
        built = [NetworkLink.between(ids[a], ids[b]) for a, b in np.asarray(links).tolist()]
        return NetworkSolution.model_construct(links=built, paths=ordered)

    def plan_of_paths(self, paths: dict[int, list[list[int]]]) -> NetworkSolution:
        """Return the plan that builds just what the terminals' paths use."""
        ids = self.ids
        named = {ids[s]: [[ids[stop] for stop in path] for path in own] for s, own in paths.items()}
        steps = {step for own in paths.values() for path in own for step in pairwise(path)}
        return self.plan(sorted({(min(step), max(step)) for step in steps}), named)

    def ends(self, links: Iterable[NetworkLink | NetworkCandidate]) -> Ints:
        """Return links as rows of two positions."""
        rows = [(self.index[link.from_], self.index[link.to]) for link in links]
        return np.array(rows, dtype=np.int64).reshape(-1, 2)

    def pairs(self, solution: NetworkSolution | None) -> Ints:
        return self.ends(solution.links if solution else [])

    def candidates(self) -> Ints:
        """Return every candidate link as a row of two positions, in the instance's order."""
        if self.listed is None:
            return np.column_stack(np.triu_indices(len(self), 1))
        return self.ends(self.listed)


@dataclass(frozen=True)
class Graph:
    """Candidate links, each with `tail < head`, sorted by the two. None joins two centres."""

    sites: Sites
    tail: Ints
    head: Ints
    cost: Floats
    delay: Floats
    spur: Flags
    """The bridges that paths may share."""
    first_spur: Ints
    """For each site, the spur that its paths cross first, or -1."""

    def __len__(self) -> int:
        return len(self.tail)

    @classmethod
    def whole(cls, sites: Sites) -> Self:
        """Return every candidate link."""
        return cls.of_pairs(sites, sites.candidates())

    @classmethod
    def of_pairs(cls, sites: Sites, pairs: Ints) -> Self:
        """Return the graph of `sites.candidates()`, or of any pairs if no `links` are listed."""
        kept, tail, head = _distinct(sites, pairs)
        cost, delay = sites.cost_and_delay(pairs, sites.listed)
        return cls(sites, tail, head, cost[kept], delay[kept], *find_spurs(sites, tail, head))

    def only(self, kept: Flags) -> Self:
        """Return the graph of some links, and of the spurs, which keep their meaning."""
        kept = kept | self.spur
        position = np.append(np.cumsum(kept) - 1, -1)
        fields = {n: getattr(self, n)[kept] for n in ("tail", "head", "cost", "delay", "spur")}
        return replace(self, first_spur=position[self.first_spur], **fields)

    def find(self, pairs: Ints) -> Ints:
        """Return the positions of those rows of two sites that are links of the graph."""
        size = len(self.sites)
        keys, wanted = np.append(self._keys, size * size), pairs.min(1) * size + pairs.max(1)
        positions = np.searchsorted(keys, wanted)
        found: Ints = positions[keys[positions] == wanted]
        return found

    def cost_of(self, plan: NetworkSolution) -> float:
        return float(self.cost[self.find(self.sites.pairs(plan))].sum())

    def built_by(self, plan: NetworkSolution) -> Flags:
        """Flag the links of a plan, and those that are free."""
        return self.built_with(self.sites.pairs(plan))

    def built_with(self, pairs: Ints) -> Flags:
        """Flag the links between these pairs of sites, and those that are free."""
        built: Flags = self.cost == 0
        built[self.find(pairs)] = True
        return built

    def along(self, path: list[int]) -> Ints:
        """Return the links of a path."""
        return self.find(np.column_stack([path[:-1], path[1:]]))

    def spurs_of(self, origins: Iterable[int]) -> list[int]:
        """Return the spurs that the paths of some sites must cross."""
        crossed: dict[int, None] = {}
        for site in origins:
            while (first_spur := int(self.first_spur[site])) >= 0 and first_spur not in crossed:
                crossed[first_spur], site = None, self.past_spur[site]
        return list(crossed)

    def shareable(self, site: int) -> Flags:
        """Return the sites that a site's paths may share: itself, and the ends of its spurs."""
        shared, spurs = np.zeros(len(self.sites), dtype=np.bool_), self.spurs_of([site])
        shared[site] = shared[self.tail[spurs]] = shared[self.head[spurs]] = True
        return shared

    @cached_property
    def past_spur(self) -> Ints:
        """For each site behind a spur, that spur's end on the side of the centres."""
        past_spur, behind = np.full(len(self.sites), -1), np.flatnonzero(self.first_spur >= 0)
        spurs = self.first_spur[behind]
        tail, head = self.tail[spurs], self.head[spurs]
        past_spur[behind] = np.where(self.first_spur[tail] == spurs, head, tail)
        return past_spur

    @cached_property
    def least_degree(self) -> Ints:
        """The fewest links that each site can do with."""
        need = np.where(self.sites.is_terminal, self.sites.path_count, 0)
        spurs = np.flatnonzero(self.spur)
        for ends in (self.tail[spurs], self.head[spurs]):
            outer = ends[self.first_spur[ends] == spurs]
            need[outer] = np.minimum(need[outer], 1)
        return need

    def matrix(self, weights: Floats) -> Any:
        return csr_array((weights, (self.tail, self.head)), shape=(len(self.sites),) * 2)

    @cached_property
    def _keys(self) -> Ints:
        return self.tail * len(self.sites) + self.head

    @cached_property
    def least_delay(self) -> Floats:
        """The delay of each site's fastest path to a centre."""
        sites = self.sites
        if sites.instance.links is None:
            return sites.to_nearest_centre(sites.delay)
        found: Floats = csgraph.dijkstra(
            self.matrix(self.delay), directed=False, indices=sites.centres, min_only=True
        )
        return found


def path_from(sites: Sites, site: int, arcs: list[list[int]]) -> list[int]:
    """Take one path to a centre out of a flow's unit arcs, and return it without its loops."""
    path = {site: None}
    while not sites.is_centre[site]:
        site = arcs.pop(next(k for k, (start, _) in enumerate(arcs) if start == site))[1]
        while site in path:
            path.popitem()
        path[site] = None
    return list(path)


def _distinct(sites: Sites, pairs: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the rows to keep, in order, and their lower and higher ends."""
    tail, head = np.minimum(*pairs.T), np.maximum(*pairs.T)
    useful = np.flatnonzero((tail != head) & ~(sites.is_centre[tail] & sites.is_centre[head]))
    kept = useful[np.unique((tail * len(sites) + head)[useful], return_index=True)[1]]
    return kept, tail[kept], head[kept]


def find_spurs(sites: Sites, tail: Ints, head: Ints) -> tuple[Flags, Ints]:
    """Return the bridges that paths may share, and the first that each site must cross.

    With the centres merged, point a depth-first tree's links down and all others up: the bridges
    are then the links between strong components (Robbins' theorem).
    """
    size, root = len(sites), sites.centres[0]
    spur, first_spur = np.zeros(len(tail), dtype=np.bool_), np.full(size, -1)
    possible = sites.instance.links is not None or size == 2  # Else each pair lies on a triangle.
    if not (possible and sites.instance.allow_spurs and sites.path_count > 1):
        return spur, first_spur
    merged = np.where(sites.is_centre, root, np.arange(size))
    ones, others, unit = merged[tail], merged[head], np.ones(len(tail))
    joined = csr_array((unit, (ones, others)), shape=(size, size))
    order, parent = csgraph.depth_first_order(joined, root, directed=False)
    rank = np.full(size, -1)
    rank[order] = np.arange(len(order))
    upper, lower = np.where(rank[ones] < rank[others], [ones, others], [others, ones])
    in_tree = np.flatnonzero(parent[lower] == upper)
    in_tree = in_tree[np.unique(lower[in_tree], return_index=True)[1]]
    start, end = lower.copy(), upper.copy()
    start[in_tree], end[in_tree] = upper[in_tree], lower[in_tree]
    pointed = csr_array((unit, (start, end)), shape=(size, size))
    _, block = csgraph.connected_components(pointed, connection="strong")
    spur = (block[upper] != block[lower]) & (rank[lower] >= 0)
    first_spur[block[lower[spur]]] = np.flatnonzero(spur)
    return spur, first_spur[block]
