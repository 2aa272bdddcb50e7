"""Reads paths from the model's flows, and forbids those that only a tolerance lets through."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import networkx as nx

from gridwright.problems.network.schema import DELAY_TOLERANCE, NetworkInstance


def read_paths(model: Any, instance: NetworkInstance, site: str) -> list[list[str]]:
    """Return a site's paths without the loops that a flow may have; none if it has no PMU."""
    centres, count = set(instance.control_centres), instance.faults + 1
    if site in centres:
        return [[site] for _ in range(count)]
    flows = [nx.DiGraph() for _ in range(count)]
    for (path, start, end), takes in model.route[site].takes.items():
        if takes.value > 0.5:
            flows[path].add_edge(start, end)
    ways = (nx.shortest_path(flow, site) for flow in flows if site in flow)
    return [way[end] for way in ways for end in centres.intersection(way)]


def late_path_rows(model: Any, instance: NetworkInstance) -> Iterator[Any]:
    """Yield a no-good row for paths that are late by less than the solver's tolerance."""
    if instance.max_delay is None:
        return
    for site, route in model.route.items():
        paths = list(enumerate(read_paths(model, instance, site)))
        for group in [paths] if instance.delay_limit_on == "cycle" else [[p] for p in paths]:
            steps = [(path, arc) for path, stops in group for arc in pairwise(stops)]
            delay = sum(route.delay[arc] for _, arc in steps)
            if delay > instance.max_delay * (1 + DELAY_TOLERANCE):
                yield sum(route.takes[step] for step in steps) <= len(steps) - 1
