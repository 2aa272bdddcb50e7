"""Proves a plan optimal by branch and cut, with turns of the heuristic while the gap is open."""

import math
from contextlib import suppress
from dataclasses import replace

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.problems.network.exact.relays import relays_must_branch
from gridwright.problems.network.exact.tree import Interrupted, Tree
from gridwright.problems.network.graph import Graph, Ints, Sites
from gridwright.problems.network.heuristic import method as heuristic
from gridwright.problems.network.heuristic.router import Router
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution

MOST_SITES_OF_ALL_PAIRS = 2_500
MOST_SITES = 6_000
PROOF_TURN_FACTOR = 6
WIDE_GAP = 0.03
FRESH_EFFORT = 3


def solve(instance: NetworkInstance, run: Run[NetworkSolution]) -> Outcome[NetworkSolution]:
    """Return the best plan found, and a bound that holds for every candidate link."""
    sites = Sites(instance)
    most = MOST_SITES_OF_ALL_PAIRS if instance.links is None else MOST_SITES
    if len(sites) > most:
        warning = f"Past {most} sites the cut model is too large, so the bound is the quick one."
        return replace(heuristic.search(sites, run, run.deadline.seconds), warnings=[warning])
    effort = min(len(sites.terminals) ** 2 * 5e-5, run.deadline.seconds / 10, 1.0)
    opening = heuristic.search(sites, run, 0.0 if run.start else effort)
    if opening.solution is None or opening.proved or run.deadline.spent:
        return opening
    run.offer(opening.solution)
    run.progress("branch and cut", None)
    left = run.deadline.remaining - heuristic.verifying_seconds(opening.solution)
    proof = _Proof(
        Graph.whole(sites), opening.solution, replace(run, deadline=run.deadline.part(left))
    )
    with suppress(Interrupted):
        while not (proof.closed or proof.deadline.spent):
            effort = max(1.5 * effort, 0.05)
            proof.take_turn(effort)
    return Outcome(proof.plan, max(proof.bound, opening.bound or 0.0), proved=proof.closed)


class _Proof:
    """The instance's own tree, and beside it one without the delay limit.

    The second has stronger rows on relays and so closes far sooner. Its bound holds under any
    limit, and its optimum is the answer if it is in time.
    """

    def __init__(self, graph: Graph, plan: NetworkSolution, run: Run[NetworkSolution]) -> None:
        self.plan, self.deadline, self.bound = plan, run.deadline, 0.0
        self._graph, self._run, self._cost = graph, run, graph.cost_of(plan)
        self._seed = run.seed
        self._own: Tree | None = None
        self._unlimited: Tree | None = None
        self._examined = plan
        sites = graph.sites
        if relays_must_branch(sites) and math.isfinite(sites.limit):
            unlimited = Sites(sites.instance.model_copy(update={"max_delay": None}))
            self._unlimited = Tree(replace(graph, sites=unlimited), plan, run.seed, self._hear)

    @property
    def closed(self) -> bool:
        return self.bound >= self._cost * (1 - 1e-12)

    def take_turn(self, effort: float) -> None:
        """Grow each tree that can still raise the bound, and let the heuristic try again."""
        unlimited = self._unlimited
        if unlimited and unlimited.cost > self.bound:
            self._grow(unlimited, effort)
            if self.closed or self.deadline.spent or unlimited.cost >= self._cost:
                return
        if self._own is None:
            self._own = Tree(self._graph, self.plan, self._run.seed, self._hear)
        self._grow(self._own, effort)

    def _grow(self, tree: Tree, effort: float) -> None:
        tree.offer(self.plan)
        for origin in ("draft", "draft", "plan"):
            tree.grow(self.deadline.part(PROOF_TURN_FACTOR * effort / 3), self.deadline)
            self._hear(tree)
            if tree.closed or self.closed or self.deadline.spent:
                return
            extra = self._extra_effort(tree) if origin == "plan" else 0.0
            # Annealing keeps a plan's large rings, so other shapes come only from fresh starts.
            for _ in range(int(extra // FRESH_EFFORT)):
                self._search(tree, FRESH_EFFORT * effort / 4, None)
            draft = tree.draft if origin == "draft" else None
            self._search(tree, (1 + extra / 4) * effort / 3, tree.plan, draft)

    def _search(
        self, tree: Tree, seconds: float, start: NetworkSolution | None, draft: Ints | None = None
    ) -> None:
        if not self.deadline.spent:
            self._seed += 1
            again = Run(self.deadline.part(share=0.3), self._seed, start)
            tree.offer(heuristic.search(tree.sites, again, seconds, draft).solution or tree.plan)
            self._hear(tree)

    def _extra_effort(self, tree: Tree) -> float:
        """A wide gap will stay open, so a better plan is then worth more than a better bound."""
        if len(tree.sites.terminals) < heuristic.FEW_TERMINALS:
            return 0.0
        gap = 1 - max(tree.bound, self.bound) / tree.cost
        return min(max(3 * (gap / WIDE_GAP) ** 2, 1.0), 3 * PROOF_TURN_FACTOR) - 1

    def _hear(self, tree: Tree) -> None:
        """Take a tree's bound, and its plan if that is better and in time."""
        if tree.cost < self._cost and tree.plan is not self._examined:
            self._examined = tree.plan
            if plan := tree.plan if tree is self._own else self._in_time(tree.plan, self.deadline):
                self.plan, self._cost = plan, self._graph.cost_of(plan)
                self._run.offer(plan)
        self.bound = min(max(self.bound, tree.bound), self._cost)
        self._run.bound(self.bound)

    def _in_time(self, plan: NetworkSolution, deadline: Deadline) -> NetworkSolution | None:
        router = Router(self._graph, self._graph.built_by(plan))
        return None if any(map(len, router.unserved(deadline))) else router.design.plan("witness")
