"""The integer program of Sen et al. (2024), solved as the paper states it."""

import numpy as np

from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.optim.scaling import scale_for
from gridwright.problems.network.graph import Floats, Graph, Sites
from gridwright.problems.network.heuristic.flow_model import FlowModel
from gridwright.problems.network.heuristic.router import Router, prove_infeasible
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution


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
    model, router = FlowModel(graph, sites.terminals, graph.cost, sites.limit), Router(graph)
    best: Incumbent[NetworkSolution, NetworkSolution] = Incumbent(run, lambda plan: plan)

    def offer(values: Floats) -> bool:
        """Offer a point's plan, unless HiGHS's tolerance has let a late path through."""
        paths = model.paths(values)
        if timely := all(router.delay_of(own) <= sites.limit for own in paths.values()):
            best.offer(plan := sites.plan_of_paths(paths), graph.cost_of(plan))
        return timely

    def tighten(bound: float) -> None:
        if 1 <= bound < np.inf:  # A smaller one is lost in HiGHS's tolerances.
            best.tighten((bound - 1e-6) * unit)

    size, is_built = graph.cost.max(), model.build(run.deadline)
    while is_built:
        unit = scale_for(np.zeros(0), size).unit
        model.program.set_costs(np.arange(len(graph)), np.minimum(graph.cost, 2 * size) / unit)
        solved = model.program.solve(run.deadline, on_solution=offer, on_bound=tighten)
        tighten(solved.bound)
        if solved.values is None or not offer(solved.values) or solved.ending != "optimal":
            break
        if not 0 < best.value * 100 < size:
            best.exhaust()
            break
        size = best.value  # Links far dearer than this plan set the scale, so solve in finer units.
    return best.outcome()
