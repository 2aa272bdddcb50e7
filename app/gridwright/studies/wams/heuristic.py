"""Plans from the steps in turn, from co-design and from the joint relaxation, each then improved.

PMUs and links take turns: the PMUs move to where the links already run, and the links follow.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csgraph, csr_array

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Floats
from gridwright.studies.wams.exact.relaxation import Model
from gridwright.studies.wams.planner import Plan, Planner, study
from gridwright.studies.wams.schema import WamsInstance, WamsSolution
from gridwright.studies.wams.sequential import in_turn

# The effort of one step, and the largest grid whose relaxation takes about a second.
STEP_SECONDS_PER_BUS, SHORTEST_STEP = 3e-4, 0.05
RELAXED_BUSES = 250
# A guide's choices keep this share of their price, so that it decides among them.
RESIDUE = 0.02
STALL_ROUNDS, STALL_SHARE = 5, 0.01
TURNS = 4
LONGEST_SECONDS = 60.0


def solve(instance: WamsInstance, run: Run[WamsSolution]) -> Outcome[WamsSolution]:
    return study(instance, run, _search, "heuristic")


def _search(planner: Planner) -> None:
    in_turn(planner, 2 * step_seconds(planner), "heuristic")
    seconds = min(planner.run.deadline.seconds, LONGEST_SECONDS)
    tree_seconds = 2 * step_seconds(planner) if planner.instance.faults else seconds / 2
    from_tree(planner, tree_seconds, "heuristic")
    small = planner.rules.size <= RELAXED_BUSES * seconds
    if small and planner.best and not planner.finished:
        relaxed(planner, 0.7)


def step_seconds(planner: Planner) -> float:
    wanted = max(STEP_SECONDS_PER_BUS * planner.rules.size, SHORTEST_STEP)
    return min(wanted, max(planner.run.deadline.seconds / 10, SHORTEST_STEP))


def from_tree(planner: Planner, seconds: float, method: str) -> None:
    """Start from a co-design, which is the answer if one path without a limit is asked for."""
    planner.run.progress("co-design", None)
    if not planner.finished and (found := planner.codesign(seconds, method)):
        pmus, tree = found
        guide = tree * (0.5 if planner.instance.faults else 1 / (1 - RESIDUE))
        improve(
            planner, planner.route(pmus, _steered(planner.link_cost, guide), step_seconds(planner))
        )


def relaxed(planner: Planner, share: float) -> Model:
    """Return a model at the best plan's scale, cut for a share of the time that is left."""
    while True:
        _relax(planner, model := Model(planner), planner.deadline.part(share=share))
        if planner.finished or not model.outscaled:
            return model


def _relax(planner: Planner, model: Model, deadline: Deadline) -> None:
    """Raise the bound by rounds of cuts while they pay, and build a plan along the last point."""
    planner.run.progress("joint relaxation", None)
    bounds: list[float] = []
    point = None
    while not planner.finished and (solved := model.program.relax(deadline)).values is not None:
        point = solved.values
        bounds.append(model.bound(solved.objective))
        planner.raise_bound(bounds[-1])
        gain = bounds[-1] - bounds[-1 - STALL_ROUNDS] if len(bounds) > STALL_ROUNDS else np.inf
        gap = (planner.best.cost if planner.best else 0.0) - bounds[-1]
        if gain < STALL_SHARE * gap or not model.separate(point, deadline) or deadline.spent:
            break
    if point is not None and not planner.finished:
        improve(planner, follow(planner, model.pmus(point), model.links(point)))


def follow(planner: Planner, pmus: Floats, links: Floats) -> Plan | None:
    """Build a plan that keeps as close as it can to some shares of PMUs and links."""
    seconds, usual = (
        step_seconds(planner),
        planner.pmu_cost.mean() + planner.link_cost.sum() / len(pmus),
    )
    placed = planner.place(_steered(planner.pmu_cost + usual, pmus), seconds)
    return planner.route(placed, _steered(planner.link_cost, links), seconds)


def improve(planner: Planner, plan: Plan | None) -> None:
    """Let links and PMUs take turns while the plan gets cheaper."""
    seconds = step_seconds(planner)
    for _ in range(TURNS):
        if plan is None or planner.finished:
            return
        plan = planner.route(plan.pmus, planner.link_cost, seconds, start=plan.network) or plan
        if planner.finished:
            return
        pmus = planner.place(planner.pmu_cost + _attaching(planner, plan), seconds)
        moved = planner.route(pmus, _steered(planner.link_cost, 0.7 * plan.links), seconds)
        plan = moved if moved and moved.cost < plan.cost else None


def _steered(cost: Floats, guide: ArrayLike) -> Floats:
    return cost * np.maximum(1 - (1 - RESIDUE) * np.asarray(guide, dtype=np.float64), 0.0)


def _attaching(planner: Planner, plan: Plan) -> Floats:
    """Estimate what the links for a PMU at each bus would add to a plan."""
    corridors, size = planner.corridors, planner.rules.size
    weights = csr_array((planner.link_cost, (corridors.one, corridors.other)), shape=(size, size))
    distance = csgraph.dijkstra(
        weights, directed=False, indices=np.flatnonzero(plan.joined), min_only=True
    )
    return np.where(np.isfinite(distance), distance, 0.0) * min(planner.instance.faults + 1, 2)
