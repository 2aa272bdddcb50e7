"""The polynomial variant of Sen et al. (2024), which pays for a link at each use."""

import math
from dataclasses import replace

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.problems.network.graph import Graph, Sites
from gridwright.problems.network.heuristic.candidates import promising_links
from gridwright.problems.network.heuristic.kernels.state import FOUND
from gridwright.problems.network.heuristic.router import Router, prove_infeasible
from gridwright.problems.network.literature.rings import outcome_of
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution


def solve(instance: NetworkInstance, run: Run[NetworkSolution]) -> Outcome[NetworkSolution]:
    """Return the union of each PMU site's own cheapest disjoint paths.

    The objective is the true cost, each link paid once. The method ignores delay, so its plan may
    be late.

    Complexity: k shortest-path searches for each site, for k paths.

    Reference: Sen et al. (2024), section IV-A. The paper solves one linear program; it falls apart
    into a minimum-cost flow for each site.
    """
    # With costs in the place of delays, the fastest paths are the cheapest. A limit of 0 makes
    # every site late, which puts its best first links among the promising ones.
    as_delays = {"delay_per_km": instance.cost_per_km, "delay_per_hop": 0.0, "max_delay": 0.0}
    sites, priced = Sites(instance), Sites(instance.model_copy(update=as_delays))
    graph = promising_links(priced)
    router = Router(replace(graph, delay=graph.cost))
    pairs = graph.tail, graph.head
    true_delay = sites.delay(*pairs) if instance.links is None else Graph.whole(sites).delay
    paths, delays = {}, {}
    for site in sites.terminals.tolist():
        verdict, paths[site] = router.paths(site, math.inf, run.deadline)
        if verdict != FOUND or run.deadline.spent:
            return prove_infeasible(promising_links(sites), run.deadline) or Outcome()
        delays[site] = np.array([true_delay[graph.along(path)].sum() for path in paths[site]])
    return outcome_of(sites, sites.plan_of_paths(paths), delays, run)
