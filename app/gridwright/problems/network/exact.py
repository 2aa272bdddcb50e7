"""Proves a plan optimal by branch and cut, with turns of the heuristic while the gap is open."""

from contextlib import suppress
from dataclasses import replace
from itertools import count

from gridwright.core.run import Outcome, Run
from gridwright.problems.network import heuristic
from gridwright.problems.network.graph import Graph, Sites
from gridwright.problems.network.proof.tree import Interrupted, Tree
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution

MOST_SITES_OF_ALL_PAIRS = 2_500
MOST_SITES = 6_000
PROOF_TURN_FACTOR = 5
LAST = []


def solve(instance: NetworkInstance, run: Run[NetworkSolution]) -> Outcome[NetworkSolution]:
    """Return the best plan found, and a bound that holds for every candidate link."""
    sites = Sites(instance)
    most = MOST_SITES_OF_ALL_PAIRS if instance.links is None else MOST_SITES
    if len(sites) > most:
        warning = f"Past {most} sites the cut model is too large, so the bound is the quick one."
        return replace(heuristic.search(sites, run, run.budget.seconds), warnings=[warning])
    effort = min(len(sites.terminals) ** 2 * 1e-4, run.budget.seconds / 8)
    opening = heuristic.search(sites, run, 0.0 if run.start else effort)
    if opening.solution is None or opening.proved or run.budget.spent:
        return opening
    run.offer(opening.solution)
    run.progress("branch and cut", None)
    offered = opening.solution

    def report(tree: Tree) -> None:
        nonlocal offered
        run.bound(tree.bound)
        if tree.plan is not offered:
            run.offer(offered := tree.plan)

    budget = run.budget.part(run.budget.remaining - heuristic.verifying_seconds(offered))
    tree = Tree(Graph.whole(sites), offered, run.seed, report)
    LAST[:] = [tree]
    with suppress(Interrupted):
        for turn in count(1):
            effort = max(2 * effort, 0.1)
            tree.grow(budget.part(PROOF_TURN_FACTOR * effort), budget)
            if tree.closed or budget.spent:
                break
            again = Run(budget.part(share=0.3), run.seed + turn, tree.plan)
            tree.offer(heuristic.search(sites, again, effort).solution or tree.plan)
    return Outcome(tree.plan, max(tree.bound, opening.bound or 0.0), proved=tree.closed)
