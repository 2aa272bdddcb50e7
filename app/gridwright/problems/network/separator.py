"""Reads paths from the model's flows, and forbids those that only a tolerance lets through."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import networkx as nx

from gridwright.problems.network.links import stops_of
from gridwright.problems.network.schema import DELAY_TOLERANCE, NetworkInstance


def read_routes(model: Any, instance: NetworkInstance, site: str) -> list[list[int]]:
    """Return the links of a site's paths, target by target."""
    routes: list[list[int]] = []
    for target, centres in enumerate(instance.targets()):
        if site in centres:
            routes += [[] for _ in range(instance.faults + 1)]
        else:
            routes += [[arc // 2 for arc in path] for path in _arcs(model, instance, site, target)]
    return routes


def read_paths(model: Any, instance: NetworkInstance, site: str) -> list[list[str]]:
    """Return the stops of a site's paths, target by target."""
    routes = read_routes(model, instance, site)
    return [stops_of(site, (model.links[link] for link in path)) for path in routes]


def _arcs(model: Any, instance: NetworkInstance, site: str, target: int) -> list[list[int]]:
    """Return the paths to a target without the loops that a flow may have; none without a PMU."""
    flows = [nx.DiGraph() for _ in range(instance.faults + 1)]
    for (path, arc), takes in model.route[site, target].takes.items():
        if takes.value > 0.5:
            ends = model.links[arc // 2][:2]
            flows[path].add_edge(*(ends[::-1] if arc % 2 else ends), arc=arc)
    centres = set(instance.targets()[target])
    ways = ((flow, nx.shortest_path(flow, site)) for flow in flows if site in flow)
    return [
        [flow.edges[step]["arc"] for step in pairwise(way[end])]
        for flow, way in ways
        for end in centres.intersection(way)
    ]


def late_path_rows(model: Any, instance: NetworkInstance) -> Iterator[Any]:
    """Yield a no-good row for paths that are late by less than the solver's tolerance."""
    if instance.max_delay is None:
        return
    for (site, target), route in model.route.items():
        paths = list(enumerate(_arcs(model, instance, site, target)))
        for group in [paths] if instance.delay_limit_on == "cycle" else [[p] for p in paths]:
            steps = [(path, arc) for path, arcs in group for arc in arcs]
            delay = sum(route.delay[arc] for _, arc in steps)
            if delay > instance.max_delay * (1 + DELAY_TOLERANCE):
                yield sum(route.takes[step] for step in steps) <= len(steps) - 1
