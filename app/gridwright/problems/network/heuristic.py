"""Builds a plan site by site, then anneals it with ruin, repair and link exchanges."""

import math
from dataclasses import replace

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.problems.network.candidates import promising_links
from gridwright.problems.network.design import Design
from gridwright.problems.network.graph import Graph, Ints, Sites
from gridwright.problems.network.quick_bound import quick_bound
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution
from gridwright.problems.network.search import kernels
from gridwright.problems.network.service import SLICE, Service, refute

P = dict(rate=80e6, hot=0.5, cold=0.03, depth=5, breadth=7, reach=8, paces=4, pace=0.15, slack=1.0, odds=[.15,.45,.9], patience=30, cycles=1, noise=0.3, rounds=30)
SECONDS_PER_STOP = 2e-7


def solve(instance: NetworkInstance, run: Run[NetworkSolution]) -> Outcome[NetworkSolution]:
    """Return a near-optimal plan and a quick bound, or the reasons why there is no plan."""
    return search(Sites(instance), run, run.budget.seconds)


def verifying_seconds(plan: NetworkSolution) -> float:
    """Return about how long a plan takes to write out and verify."""
    return SECONDS_PER_STOP * sum(len(path) for paths in plan.paths.values() for path in paths)


def search(sites: Sites, run: Run[NetworkSolution], seconds: float) -> Outcome[NetworkSolution]:
    """Solve with the effort that fits in about `seconds`."""
    if not len(sites.terminals):
        return Outcome(sites.plan([], {}), bound=0.0, proved=True)
    start = sites.pairs(run.start)
    graph = promising_links(sites, start)
    design = _design(graph, start, run.seed)
    if failure := _construct(design, run, polish=run.start is None):
        return failure
    run.offer(plan := design.plan("best"))
    bound = quick_bound(graph)
    run.bound(bound)
    budget = run.budget.part(0.98 * run.budget.remaining - verifying_seconds(plan))
    _anneal(design, bound, replace(run, budget=budget), min(seconds, 120.0))
    return Outcome(design.plan("best"), bound, proved=_meets(design, bound))


def _meets(design: Design, bound: float) -> bool:
    return bool(design.status["best_cost"] <= bound * (1 + 1e-10))


def _design(graph: Graph, start: Ints, seed: int) -> Design:
    built = graph.cost == 0
    built[graph.find(start)] = True
    design = Design(graph, built, seed=seed, memory=2 ** min(18, 8 + len(graph.sites) // 3))
    status = design.status
    for name in ("depth", "breadth", "reach", "paces", "patience"):
        status[name] = P[name]
    priced = graph.cost > 0
    cost, delay = (np.median(each) if len(each) else 1.0 for each in (graph.cost[priced], graph.delay[graph.delay > 0]))
    status["usual_pace"] = P["pace"] * cost / delay * (0.1 if math.isinf(graph.sites.limit) else 1)
    status["metric"] = graph.sites.instance.links is None
    design.work.odds[:3] = P["odds"]
    return design


def _construct(design: Design, run: Run[NetworkSolution], *, polish: bool) -> Outcome[NetworkSolution] | None:
    """Serve the terminals one by one, far ones first. Return an outcome only on failure."""
    graph, net, status, budget = design.graph, design.net, design.status, run.budget
    if np.isinf(graph.least_delay[net.order[0]]):
        return refute(graph, budget)
    jitter = 1 + P["noise"] * np.random.default_rng(run.seed % 2**64).random(len(net.order))
    sequence = net.order[np.argsort(-graph.least_delay[net.order] * jitter, kind="stable")]
    careful, thrifty = budget.part(share=0.45), budget.part(share=0.7)
    done, paces = 0, int(status["paces"])
    while done < len(sequence):
        until = status["work"] + SLICE
        done = kernels.construct(net, design.work, sequence, done, until, polish)
        if done < 0:
            site = int(sequence[~done])
            _, paths = Service(graph).paths(site, graph.sites.limit, budget)
            if not (paths and design.adopt(site, paths)):
                return refute(graph, budget) or Outcome()
            done = ~done
        elif done < len(sequence) and budget.spent:
            return Outcome()
        polish &= not careful.spent
        status["paces"] = 0 if thrifty.spent else paces
        run.progress("building a first plan", done / len(sequence))
    status["paces"] = paces
    return None


def _anneal(design: Design, bound: float, run: Run[NetworkSolution], seconds: float) -> None:
    status, terminals = design.status, len(design.net.order)
    first = int(status["work"])
    effort = max(P["rate"] * seconds - first, SLICE)
    size = terminals + min(terminals, len(design.graph.sites) - terminals) 
    rounds = int(P["rounds"] * size**2 * seconds / 2) + 20
    budget = run.budget
    offered = status["best_cost"]
    while seconds and not _meets(design, bound) and not budget.spent:
        done = max((status["work"] - first) / effort, status["rounds"] / rounds, 2 * budget.elapsed / budget.seconds - 1)
        if done >= 1:
            break
        usual = status["best_cost"] / (terminals + 1)
        status["slack"] = P["slack"] * usual
        temperature = usual * P["hot"] * (P["cold"] / P["hot"]) ** (done * P["cycles"] % 1)
        until = status["work"] + int(min(SLICE, effort / 50))
        kernels.anneal(design.net, design.work, temperature, until, status["rounds"] + rounds // 20)
    P["last"] = (int(status["rounds"]), first, int(status["work"]))
