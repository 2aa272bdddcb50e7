"""The method `heuristic`: ruin and recreate with local search, under simulated annealing.

A first plan serves the terminals one by one. Each round then disturbs the plan, repairs it,
improves it by link exchanges, and is accepted by the Metropolis rule.

Reference: Schrimpf et al., "Record breaking optimization results using the ruin and recreate
principle" (2000).
"""

import math
from collections.abc import Callable, Iterator
from itertools import cycle

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.optim.annealing import cool
from gridwright.problems.network.graph import Graph, Ints, Sites
from gridwright.problems.network.heuristic import ring
from gridwright.problems.network.heuristic.candidates import promising_links
from gridwright.problems.network.heuristic.crossover import crossover
from gridwright.problems.network.heuristic.design import WORK_PER_CALL, Design
from gridwright.problems.network.heuristic.moat_bound import moat_bound
from gridwright.problems.network.heuristic.params import PARAMS
from gridwright.problems.network.heuristic.router import Router, prove_infeasible
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution

# A plan is held as the function that lists its paths, since those of a large ring take long.
Best = Incumbent[Callable[[], NetworkSolution], NetworkSolution]


def solve(instance: NetworkInstance, run: Run[NetworkSolution]) -> Outcome[NetworkSolution]:
    """Return a near-optimal plan and a quick bound, or the reasons why there is no plan."""
    return search(Sites(instance), run, run.deadline.seconds)


def search(
    sites: Sites, run: Run[NetworkSolution], seconds: float, links: Ints | None = None
) -> Outcome[NetworkSolution]:
    """Solve with the effort that fits in about `seconds`.

    `links` are pairs of sites to start from instead of `run.start`; they need not be a valid plan.
    """
    if not len(sites.terminals):
        return Outcome(sites.plan([], {}), bound=0.0, proved=True)
    if links is None and (outcome := ring.solve(sites, run, seconds)):
        return outcome
    start = sites.pairs(run.start) if links is None else links
    graph, random = promising_links(sites, start), np.random.default_rng(run.seed)
    design = _new_design(graph, start, random)
    if failure := _construct(design, run, random, improve=not len(start)):
        return failure
    best: Best = Incumbent(run, lambda plan: plan())
    _offer(best, design)
    best.tighten(moat_bound(graph))
    _local_search(design, run.deadline.part(min(seconds, run.deadline.remaining) / 2))
    _offer(best, design)

    seconds, terminals = min(seconds, PARAMS.longest_search), len(sites.terminals)
    ample = PARAMS.work_per_second * seconds >= PARAMS.ample_work * terminals
    shares = PARAMS.coolings if ample and terminals >= PARAMS.few_terminals else (1.0,)
    for turn, share in enumerate(shares if seconds else ()):
        if best.closed or run.deadline.spent or best.plan is None:
            break
        earlier = graph.built_by(best.plan()) if turn else None
        if turn:
            design = _new_design(graph, sites.pairs(best.plan()), random)
            if _construct(design, Run(run.deadline), random, improve=False):
                break
        deadline = run.deadline.part(share=share / sum(shares[turn:]))
        for done in _anneal(design, deadline.until(lambda: best.closed), seconds * share):
            _offer(best, design)
            run.progress("annealing", sum(shares[:turn]) + share * done)
        if earlier is not None and not run.deadline.spent:
            later = graph.built_by(design.plan("best"))
            for cost, router in crossover(graph, earlier, later, run.deadline):
                best.offer(router.design.snapshot(), cost)
    return best.outcome()


def _offer(best: Best, design: Design) -> None:
    if best.improved_by(cost := float(design.status["best_cost"])):
        best.offer(design.snapshot("best"), cost)


def _new_design(graph: Graph, start: Ints, random: np.random.Generator) -> Design:
    hash_size = 2 ** min(18, 8 + len(graph.sites) // 3)
    design = Design(graph, graph.built_with(start), random, hash_size)
    cost, delay = (np.median(of[of > 0]) if of.any() else 1.0 for of in (graph.cost, graph.delay))
    weight = PARAMS.delay_weight * float(cost) / float(delay)
    design.status["usual_weight"] = weight / 10 if math.isinf(graph.sites.limit) else weight
    return design


def _construct(
    design: Design, run: Run[NetworkSolution], random: np.random.Generator, *, improve: bool
) -> Outcome[NetworkSolution] | None:
    """Serve the terminals one by one, roughly the farthest first. Return an outcome on failure."""
    graph, order, status, deadline = design.graph, design.net.order, design.status, run.deadline
    if np.isinf(graph.least_delay[order[0]]):
        return prove_infeasible(graph, deadline)
    distance = graph.least_delay[order] * random.uniform(1, 1.3, len(order))
    order, done = order[np.argsort(-distance, kind="stable")], 0
    # When time runs short, local search is skipped first, and then paths are chosen by delay alone.
    improving, weighing = deadline.part(share=0.45 * improve), deadline.part(share=0.7)
    while done < len(order):
        status["weight_trials"] = 0 if done and weighing.spent else PARAMS.weight_trials
        done = design.construct(order, done, improve=not improving.spent)
        if done < 0:
            site = int(order[done := ~done])
            _, paths = Router(graph).paths(site, graph.sites.limit, deadline)
            if not (paths and design.adopt(site, paths)):
                return prove_infeasible(graph, deadline) or Outcome()
        elif done < len(order) and deadline.spent:
            return Outcome()
        run.progress("building a first plan", done / len(order))
    status["weight_trials"] = PARAMS.weight_trials
    return None


def _local_search(design: Design, deadline: Deadline) -> None:
    """Try the exchanges once at every site."""
    everyone, done = np.arange(len(design.graph.sites)), 0
    if not deadline.spent:
        design.status["saved_hash"] = 0  # The saved plan would count as a local optimum.
    while done < len(everyone):
        done = design.construct(everyone, done, improve=not deadline.spent)


def _anneal(design: Design, deadline: Deadline, seconds: float) -> Iterator[float]:
    """Cool once, and yield the share that is done after each call of the kernel."""
    status, terminals = design.status, len(design.net.order)
    first = int(status["work"])
    work = max(PARAMS.work_per_second * seconds - first, WORK_PER_CALL)
    rounds = 100 + min(2 * terminals, len(design.graph.sites)) ** 3 // 2
    hot, cold = PARAMS.temperatures

    def work_done() -> float:
        return float(max((status["work"] - first) / work, status["rounds"] / rounds))

    schedule = cool(hot, cold, deadline, work_done)
    for (temperature, done), shape in zip(schedule, cycle(PARAMS.exchanges)):
        # With few rounds for each site, the damage of a hot start would never be repaired.
        expected = status["rounds"] / done if done > 0 else 0.0
        damping = min(max(expected / (PARAMS.rounds_when_hot * terminals), cold / hot), 1.0)
        status["site_cost"] = status["best_cost"] / (terminals + 1)
        status["temperature"] = status["site_cost"] * temperature * damping ** (1 - done)
        status["depth"], status["breadth"] = shape
        design.anneal(rounds // 20, min(WORK_PER_CALL, work / 50))
        yield done
