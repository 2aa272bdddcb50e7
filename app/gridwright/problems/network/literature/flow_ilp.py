"""The integer program of Sen et al. (2024), solved as the paper states it."""

import math

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.problems.network.graph import TINY, Floats, Graph, Sites
from gridwright.problems.network.heuristic.flow_model import FlowModel
from gridwright.problems.network.heuristic.router import Router, prove_infeasible
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution

# Scaled costs below this are lost in HiGHS's tolerances, and those above the next upset it.
LEAST_TRUSTED, DEAREST = 0.5, 1e9


def solve(instance: NetworkInstance, run: Run[NetworkSolution]) -> Outcome[NetworkSolution]:
    """Return the cheapest links that carry a unit flow for each path of each PMU site.

    The model has 2mk variables for each site, with m candidate links and k paths, and its bound is
    weak, since one row (15) ties all flows on a link to the link. It suits about ten sites.

    Reference: Sen et al. (2024), section IV, Eqs. (4) to (16). We count both directions of a link
    in (7), and add rows for the options that the paper lacks.
    """
    sites = Sites(instance)
    if not len(sites.terminals):
        return Outcome(sites.plan([], {}), bound=0.0, proved=True)
    graph = Graph.whole(sites)
    if refusal := prove_infeasible(graph, run.deadline):
        return refusal
    scale = _scale(graph.cost)
    model = FlowModel(graph, sites.terminals, graph.cost * scale, sites.limit)
    if not model.build(run.deadline):
        return Outcome()
    router = Router(graph)

    def plan(values: Floats | None) -> NetworkSolution | None:
        """Return a solution's plan, unless HiGHS's tolerance has let a late path through."""
        paths = {} if values is None else model.paths(values)
        timely = paths and all(router.delay_of(own) <= sites.limit for own in paths.values())
        return sites.plan_of_paths(paths) if timely else None

    def offer(values: Floats) -> None:
        if found := plan(values):
            run.offer(found)

    def unscaled(bound: float) -> float:
        return bound / scale if LEAST_TRUSTED <= bound < math.inf else 0.0

    while True:
        solved = model.program.solve(
            run.deadline, on_solution=offer, on_bound=lambda bound: run.bound(unscaled(bound))
        )
        best, proved = plan(solved.values), solved.ending == "optimal"
        if not (best and proved and TINY < (cost := graph.cost_of(best)) < LEAST_TRUSTED / scale):
            return Outcome(best, unscaled(solved.bound), proved=proved)
        # Links far dearer than this plan set the scale, and no better plan has them.
        run.offer(best)
        capped = np.minimum(graph.cost, 2 * cost)
        scale = _scale(capped)
        model.program.set_costs(np.arange(len(graph)), capped * scale)


def _scale(cost: Floats) -> float:
    priced = np.maximum(cost[cost > 0], TINY)
    return float(min(1 / priced.min(), DEAREST / priced.max())) if len(priced) else 1.0
