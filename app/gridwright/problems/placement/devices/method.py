"""The methods `heuristic` and `exact` for an instance with `devices`."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.scope import Scope
from gridwright.grid.model import Flags
from gridwright.optim.scaling import Scale, scale_for
from gridwright.problems.placement.devices.assignment import Assignment, Problem
from gridwright.problems.placement.devices.opening import choose_wires, cover_buses, cover_sites
from gridwright.problems.placement.devices.params import PARAMS
from gridwright.problems.placement.devices.search import AssignmentSearch
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution
from gridwright.problems.placement.wiring import Wiring

Plan = Callable[[], tuple[Flags, Flags]]
"""Writes out the PMUs and the wired branch ends."""


def is_assignment(instance: PlacementInstance) -> bool:
    """Say whether each bus only needs one provider, so that `cheapest` can prove its plan."""
    events = instance.survive_pmu_loss or instance.branch_outages
    return not (events or Scope(instance).zero.any())


def cheapest(
    instance: PlacementInstance, run: Run[PlacementSolution], seconds: float = math.inf
) -> Outcome[PlacementSolution]:
    """Return the cheapest plan that the work of `seconds` finds, and a bound."""
    wiring, inner = Wiring(instance, Scope(instance)), Run[Flags](run.deadline, run.seed)
    assignment = is_assignment(instance)
    effort = PARAMS.opening_share * min(
        seconds, 1.0 if assignment else min(run.deadline.seconds, 60)
    )
    hosts, bound, reasons = cover_sites(instance, wiring, inner, effort)
    if reasons:
        return Outcome(infeasible=True, reasons=reasons)
    has_pmu = cover_buses(instance, wiring, hosts, inner, effort)
    plans = [(has_pmu, choose_wires(wiring, has_pmu))]
    plans += [wiring.read(run.start)] if run.start else []
    first = min(plans, key=lambda plan: wiring.cost(*plan))
    total = wiring.cost(*first)
    # What alone costs more than a known plan is in no better one, whatever its size.
    costs = np.minimum(np.append(wiring.site_cost, wiring.device_cost), 2 * total)
    scale = scale_for(costs, total)
    best = Incumbent[Plan, PlacementSolution](
        run, lambda plan: wiring.describe(*plan()), step=scale.step, unit=scale.unit
    )
    best.offer(lambda: first, float(scale.apply(np.array(total))))
    best.tighten(bound / scale.unit)
    if assignment and not best.closed and not run.deadline.spent:
        _assign(best, wiring, _problem(wiring, scale.apply(costs).tolist()), scale, seconds)
    return best.outcome()


def _assign(
    best: Incumbent[Plan, PlacementSolution],
    wiring: Wiring,
    problem: Problem,
    scale: Scale,
    seconds: float,
) -> None:
    required = wiring.scope.required & wiring.buyable
    sites = set(wiring.site[required].tolist())
    paid = sum(problem.site_cost[site] for site in sites) + problem.device_cost * int(
        required.sum()
    )

    def report(search: AssignmentSearch) -> None:
        if best.improved_by(value := paid + search.value):
            best.offer(partial(_equipment, wiring, search.snapshot()), value)
        best.tighten(paid + search.bound)

    deadline = best.run.deadline.until(lambda: best.closed)
    run = Run[None](deadline, best.run.seed, progress=best.run.progress)
    search = AssignmentSearch(problem, scale.step, run, report)
    search.improve(seconds)
    if search.closed:
        best.exhaust()


def _problem(wiring: Wiring, costs: list[float]) -> Problem:
    """Return what the existing and required PMUs leave. `costs` are the sites', then a device's."""
    scope, buyable = wiring.scope, wiring.buyable.tolist()
    left = scope.needed & ~scope.fixed
    left[scope.ends[::-1][scope.existing[scope.ends] & scope.telling]] = False
    # A required branch is one more thing that takes a channel. Its wire observes both its ends.
    branches = scope.required_branches
    left[scope.ends[:, branches[scope.telling[branches]]]] = False
    near = {
        bus: [bus, *(far for _, far in scope.circuits[bus])]
        for bus in np.flatnonzero(left).tolist()
    }
    for branch in branches[~scope.existing[scope.ends[:, branches]].any(axis=0)].tolist():
        near[scope.size + branch] = scope.ends[:, branch].tolist()
    providers = {key: {host for host in hosts if buyable[host]} for key, hosts in near.items()}
    spare = dict.fromkeys(np.flatnonzero(scope.required & wiring.buyable).tolist(), wiring.channels)
    opened = set(wiring.site[scope.fixed].tolist())
    return Problem(
        providers, spare, opened, wiring.site.tolist(), costs[:-1], costs[-1], wiring.channels
    )


def _equipment(wiring: Wiring, written: Callable[[], Assignment]) -> tuple[Flags, Flags]:
    """Return the PMUs and wires of an assignment; a device with room for all takes all."""
    scope, plan = wiring.scope, written()
    has_pmu, provider = scope.fixed.copy(), np.full(scope.size + len(scope.telling), -1)
    has_pmu[list(plan.values())], provider[list(plan)] = True, list(plan.values())
    wired = wiring.useful & has_pmu[scope.ends] & ~wiring.crowded[scope.ends]
    wired |= provider[scope.size :] == scope.ends
    side, branch = np.nonzero(scope.telling & (provider[scope.ends[::-1]] == scope.ends))
    once = np.unique(scope.ends[1 - side, branch], return_index=True)[1]
    wired[side[once], branch[once]] = True
    return has_pmu, wired
