"""Block coordinate descent: the PMUs move to where the links already run, and the links follow.

It starts from the steps in turn, from a co-design, and from the rounded joint relaxation.
"""

import numpy as np
from scipy.sparse import csgraph, csr_array

from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Floats
from gridwright.studies.wams.decomposition import Decomposition, Plan, solve_with
from gridwright.studies.wams.exact.relaxation import Relaxation
from gridwright.studies.wams.params import PARAMS
from gridwright.studies.wams.schema import WamsInstance, WamsSolution
from gridwright.studies.wams.sequential import in_turn


def solve(instance: WamsInstance, run: Run[WamsSolution]) -> Outcome[WamsSolution]:
    return solve_with(_search, instance, run, "heuristic")


def _search(study: Decomposition) -> None:
    in_turn(study, 2 * study.seconds, "heuristic")
    limit = min(study.deadline.seconds, 60.0)
    from_codesign(study, 2 * study.seconds if study.instance.faults else limit / 2, "heuristic")
    small = len(study.grid.buses) <= PARAMS.relaxed_buses_per_second * limit
    if small and study.plan and not study.finished:
        from_relaxation(study, 0.7)


def from_codesign(study: Decomposition, seconds: float, method: str) -> None:
    """Start from a co-design, which is the answer if one path without a limit is asked for."""
    study.run.progress("co-design", None)
    if not study.finished and (found := study.codesign(seconds, method)):
        pmus, tree = found
        costs = study.link_cost * np.where(tree, 0.5 if study.instance.faults else 0.0, 1.0)
        improve(study, study.route(pmus, costs, study.seconds))


def from_relaxation(study: Decomposition, share: float) -> Relaxation:
    """Cut the relaxation for a share of the time that is left, and start from its last point."""
    study.run.progress("joint relaxation", None)
    while True:
        relaxation = Relaxation(study)
        point = relaxation.cut(study.deadline.part(share=share))
        if point is not None and not study.finished:
            improve(study, round_point(study, *relaxation.pmus_and_links(point)))
        if study.finished or not relaxation.too_coarse:
            return relaxation


def round_point(study: Decomposition, pmus: Floats, links: Floats) -> Plan | None:
    """Build a plan that keeps as close as it can to some shares of PMUs and links."""
    usual = study.opening_cost.mean() + study.link_cost.sum() / len(pmus)
    placed = study.place(_discount(study.opening_cost + usual, pmus), study.seconds)
    return study.route(placed, _discount(study.link_cost, links), study.seconds)


def improve(study: Decomposition, plan: Plan | None) -> None:
    """Let links and PMUs take turns while the plan gets cheaper."""
    for _ in range(PARAMS.turns):
        if plan is None or study.finished:
            return
        plan = study.route(plan.pmus, study.link_cost, study.seconds, start=plan.network) or plan
        if study.finished:
            return
        pmus = study.place(study.opening_cost + _connection_costs(study, plan), study.seconds)
        costs = _discount(study.link_cost, np.where(plan.links, 0.7, 0.0))
        moved = study.route(pmus, costs, study.seconds)
        plan = moved if moved and moved.cost < plan.cost else None


def _discount(cost: Floats, guide: Floats) -> Floats:
    """Lower each cost by the share that a guide, such as a fractional plan, uses of it."""
    return cost * np.maximum(1 - (1 - PARAMS.kept_cost) * guide, 0.0)


def _connection_costs(study: Decomposition, plan: Plan) -> Floats:
    """Estimate what the links for a PMU at each bus would add to a plan."""
    ends, size = (study.corridors.one, study.corridors.other), len(plan.switches)
    graph, joined = csr_array((study.link_cost, ends), (size, size)), np.flatnonzero(plan.switches)
    distance = csgraph.dijkstra(graph, directed=False, indices=joined, min_only=True)
    distance = distance[study.corridors.sites.of_bus]
    return np.where(np.isfinite(distance), distance, 0.0) * min(study.instance.faults + 1, 2)
