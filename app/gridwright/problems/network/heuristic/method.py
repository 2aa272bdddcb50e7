"""Builds a plan site by site, then anneals it with ruin, repair and link exchanges."""

import math
from dataclasses import replace
from itertools import cycle

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.problems.network.graph import Floats, Graph, Ints, Sites
from gridwright.problems.network.heuristic.candidates import promising_links
from gridwright.problems.network.heuristic.crossover import Blend
from gridwright.problems.network.heuristic.design import Design
from gridwright.problems.network.heuristic.kernels import entry
from gridwright.problems.network.heuristic.moat_bound import quick_bound
from gridwright.problems.network.heuristic.router import SLICE, Router, prove_infeasible
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution

# Effort is counted in steps of work, so that a seed gives one plan wherever the time suffices.
WORK_PER_SECOND = 80e6
LONGEST_SEARCH = 120.0
SECONDS_PER_STOP = 5e-7
SECONDS_BETWEEN_OFFERS = 2.0
# Temperatures, as shares of the plan's cost for each site.
HOT, COLD = 0.5, 0.02
ROUNDS_TO_MELT = 30
# Depth and breadth of exchanges. Deep ones pay where delay is slack, and fail where it binds.
SHAPES = ((3, 5), (5, 7))
# What a typical link's delay weighs at first, beside its cost.
PACE = 0.15
PACES = 4
PATIENCE = 30
ORDER_NOISE = 0.3
# The effort's shares. A long cooling suits a binding delay, and a slack one gains from merging.
COOLINGS = (0.4, 0.15, 0.15, 0.15, 0.15)
FEW_TERMINALS, AMPLE_WORK = 30, 1_000_000
SEED_STRIDE = 1_000_003


def solve(instance: NetworkInstance, run: Run[NetworkSolution]) -> Outcome[NetworkSolution]:
    """Return a near-optimal plan and a quick bound, or the reasons why there is no plan."""
    return search(Sites(instance), run, run.deadline.seconds)


def verifying_seconds(plan: NetworkSolution) -> float:
    """Return about how long a plan takes to write out and verify."""
    return SECONDS_PER_STOP * sum(len(path) for paths in plan.paths.values() for path in paths)


def search(
    sites: Sites, run: Run[NetworkSolution], seconds: float, draft: Ints | None = None
) -> Outcome[NetworkSolution]:
    """Solve with the effort that fits in about `seconds`.

    A `draft` is pairs of sites to start from instead of `run.start`; it need not serve anyone.
    """
    if not len(sites.terminals):
        return Outcome(sites.plan([], {}), bound=0.0, proved=True)
    start = sites.pairs(run.start) if draft is None else draft
    graph = promising_links(sites, start)
    design = _design(graph, start, run.seed)
    if failure := _construct(design, run, from_nothing=not len(start)):
        return failure
    run.offer(plan := design.plan("best"))
    bound = quick_bound(graph)
    run.bound(bound)
    deadline = run.deadline.part(0.97 * run.deadline.remaining - verifying_seconds(plan))
    _polish(design, deadline.part(min(seconds, deadline.remaining) / 2))
    plan = _improve(design, bound, replace(run, deadline=deadline), min(seconds, LONGEST_SEARCH))
    return Outcome(plan, bound, proved=_meets(graph.cost_of(plan), bound))


def _meets(cost: float, bound: float) -> bool:
    return bool(cost <= bound * (1 + 1e-10))


def _improve(
    design: Design, bound: float, run: Run[NetworkSolution], seconds: float
) -> NetworkSolution:
    """Anneal. Where the effort allows, do so again from the result, and keep the best parts."""
    graph, terminals = design.graph, len(design.net.order)
    ample = terminals >= FEW_TERMINALS and WORK_PER_SECOND * seconds >= AMPLE_WORK * terminals
    shares = COOLINGS if ample else (1.0,)

    def cool(design: Design, turn: int) -> NetworkSolution:
        def progress(stage: str, done: float | None) -> None:
            run.progress(stage, sum(shares[:turn]) + shares[turn] * (done or 0.0))

        deadline = run.deadline.part(
            share=shares[turn] / sum(shares[turn:]) * (0.98 if ample else 1)
        )
        part = replace(run, deadline=deadline, progress=progress)
        _anneal(design, bound, part, seconds * shares[turn])
        return design.plan("best")

    blend = Blend(graph, cool(design, 0))
    for turn in range(1, len(shares)):
        if _meets(blend.cost, bound) or run.deadline.spent:
            break
        design = _design(graph, graph.sites.pairs(blend.plan), run.seed + SEED_STRIDE * turn)
        if _construct(design, Run(run.deadline, run.seed), from_nothing=False):
            break
        blend.take(cool(design, turn), run.deadline)
    return blend.plan


def _design(graph: Graph, start: Ints, seed: int) -> Design:
    built = graph.built_with(start)
    design = Design(graph, built, seed=seed, memory=2 ** min(18, 8 + len(graph.sites) // 3))
    status = design.status
    status["paces"], status["patience"] = PACES, PATIENCE
    pace = PACE * _typical(graph.cost) / _typical(graph.delay)
    status["usual_pace"] = pace / 10 if math.isinf(graph.sites.limit) else pace
    status["metric"] = graph.sites.instance.links is None
    return design


def _typical(values: Floats) -> float:
    return float(np.median(values[values > 0])) if values.any() else 1.0


def _construct(
    design: Design, run: Run[NetworkSolution], *, from_nothing: bool
) -> Outcome[NetworkSolution] | None:
    """Serve the terminals one by one, far ones first. Return an outcome only on failure."""
    graph, net, status, deadline = design.graph, design.net, design.status, run.deadline
    if np.isinf(graph.least_delay[net.order[0]]):
        return prove_infeasible(graph, deadline)
    jitter = 1 + ORDER_NOISE * np.random.default_rng(run.seed % 2**64).random(len(net.order))
    sequence = net.order[np.argsort(-graph.least_delay[net.order] * jitter, kind="stable")]
    # As time runs short, first the exchanges after each site go, and then the care for cost.
    careful, thrifty = deadline.part(share=0.45 * from_nothing), deadline.part(share=0.7)
    done = 0
    while done < len(sequence):
        status["depth"], status["breadth"] = (0, 0) if careful.spent else SHAPES[0]
        status["paces"] = 0 if done and thrifty.spent else PACES
        done = entry.construct(net, design.work, sequence, done, status["work"] + SLICE)
        if done < 0:
            site = int(sequence[~done])
            _, paths = Router(graph).paths(site, graph.sites.limit, deadline)
            if not (paths and design.adopt(site, paths)):
                return prove_infeasible(graph, deadline) or Outcome()
            done = ~done
        elif done < len(sequence) and deadline.spent:
            return Outcome()
        run.progress("building a first plan", done / len(sequence))
    status["paces"] = PACES
    return None


def _polish(design: Design, deadline: Deadline) -> None:
    """Try the exchanges once at every site."""
    status, everyone, done = design.status, np.arange(len(design.graph.sites)), 0
    if not deadline.spent:
        status["saved_fingerprint"] = 0  # Else a descent takes the plan for one that it has done.
    while done < len(everyone):
        status["depth"], status["breadth"] = (0, 0) if deadline.spent else SHAPES[0]
        done = entry.construct(design.net, design.work, everyone, done, status["work"] + SLICE)


def _anneal(design: Design, bound: float, run: Run[NetworkSolution], seconds: float) -> None:
    """Cool by the work done, the rounds or the clock, whichever is furthest on."""
    status, terminals, deadline = design.status, len(design.net.order), run.deadline
    first = int(status["work"])
    effort = max(WORK_PER_SECOND * seconds - first, SLICE)
    size = terminals + min(terminals, len(design.graph.sites) - terminals)
    rounds = 100 + size**3 // 2
    offered, quiet = status["best_cost"], deadline.part(SECONDS_BETWEEN_OFFERS)
    for shape in cycle(SHAPES):
        if not seconds or _meets(status["best_cost"], bound) or deadline.spent:
            break
        by_clock = 2 * deadline.elapsed / deadline.seconds - 1
        done = max((status["work"] - first) / effort, status["rounds"] / rounds, by_clock)
        if done >= 1:
            break
        if quiet.spent and status["best_cost"] < offered and deadline.remaining > quiet.seconds:
            run.offer(plan := design.plan("best"))
            pause = max(SECONDS_BETWEEN_OFFERS, 10 * verifying_seconds(plan))
            offered, quiet = status["best_cost"], Deadline(pause)
        usual = status["best_cost"] / (terminals + 1)
        # With few rounds for each site, what heat undoes would never be mended.
        expected = status["rounds"] / done if done > 0 else 0.0
        hot = max(HOT * min(expected / (ROUNDS_TO_MELT * terminals), 1.0), COLD)
        status["depth"], status["breadth"] = shape
        status["slack"], status["temperature"] = usual, usual * hot * (COLD / hot) ** done
        until = status["work"] + min(SLICE, effort / 50)
        entry.anneal(design.net, design.work, status["rounds"] + rounds // 20, until)
        run.progress("annealing", done)
