"""The method `exact`: branch and cut, in turn with the heuristic while the gap is open."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any

from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.problems.network.exact.params import PARAMS
from gridwright.problems.network.exact.relays import relays_have_degree_three
from gridwright.problems.network.exact.tree import Interrupted, Tree
from gridwright.problems.network.graph import Graph, Ints, Sites
from gridwright.problems.network.heuristic import method as heuristic
from gridwright.problems.network.heuristic.params import PARAMS as HEURISTIC
from gridwright.problems.network.heuristic.router import Router
from gridwright.problems.network.schema import NetworkInstance, NetworkSolution


def solve(instance: NetworkInstance, run: Run[NetworkSolution]) -> Outcome[NetworkSolution]:
    """Return the best plan found, and a bound that holds for every candidate link."""
    sites = Sites(instance)
    if len(sites) > (most := PARAMS.most_sites[instance.links is not None]):
        warning = f"Past {most} sites the cut model is too large, so the bound is the quick one."
        return replace(heuristic.search(sites, run, run.deadline.seconds), warnings=[warning])
    effort = min(len(sites.terminals) ** 2 * 4e-5, run.deadline.seconds / 10, 0.8)
    first = heuristic.search(sites, run, 0.0 if run.start else effort)
    if first.solution is None or first.proved or run.deadline.spent:
        return first
    run.progress("branch and cut", None)
    search = _Search(Graph.whole(sites), first.solution, run)
    search.best.tighten(first.bound or 0.0)
    with suppress(Interrupted):
        while not search.is_over:
            effort = max(1.5 * effort, 0.04)
            search.take_turn(effort)
    return search.best.outcome()


class _Search:
    """Grows the instance's own tree, and that of its relaxation without `max_delay`.

    The relaxation has stronger cuts on relays, and so closes far sooner. Its bound holds under any
    limit, and its optimum is the answer if it is within the limit.
    """

    def __init__(self, graph: Graph, plan: NetworkSolution, run: Run[NetworkSolution]) -> None:
        self.best: Incumbent[NetworkSolution, NetworkSolution] = Incumbent(run, lambda plan: plan)
        self.best.offer(plan, graph.cost_of(plan))
        self._graph, self._run, self._seeds = graph, run, count(run.seed + 1)
        self._own: Tree | None = None
        self._relaxed: Tree | None = None
        if relays_have_degree_three(graph.sites) and math.isfinite(graph.sites.limit):
            unlimited = Sites(graph.sites.instance.model_copy(update={"max_delay": None}))
            inner = replace(run, offer=self._offer_if_in_time, bound=self.best.tighten)
            best = Incumbent(inner, self.best.describe)
            best.offer(plan, self.best.value)
            self._relaxed = Tree(replace(graph, sites=unlimited), best)

    @property
    def is_over(self) -> bool:
        return self.best.closed or self._run.deadline.spent

    def take_turn(self, effort: float) -> None:
        """Grow each tree that can still raise the bound; `effort` is the heuristic's seconds."""
        relaxed = self._relaxed
        if relaxed and not relaxed.best.prunes(self.best.bound):
            relaxed.offer(self.best.plan)
            self._grow(relaxed, effort)
            if self.is_over or not self.best.improved_by(relaxed.best.value):
                return
        self._own = self._own or Tree(self._graph, self.best)
        self._grow(self._own, effort)

    def _grow(self, tree: Tree, effort: float) -> None:
        """Run the heuristic twice from the rounded LP solution, and then from the best plan."""
        for from_lp in (True, True, False):
            tree.grow(self._run.deadline.part(PARAMS.tree_effort * effort / 3))
            if tree.best.closed or self.is_over:
                return
            extra = 0.0 if from_lp else self._extra_effort(tree)
            # Annealing keeps a plan's large rings, so other shapes come only from restarts.
            for _ in range(int(extra // 3)):
                self._anneal(tree, 3 * effort / 4, None, None)
            rounded = tree.rounded if from_lp else None
            self._anneal(tree, (1 + extra / 4) * effort / 3, tree.best.plan, rounded)

    def _anneal(
        self, tree: Tree, seconds: float, start: NetworkSolution | None, links: Ints | None
    ) -> None:
        if not self.is_over:
            run = Run(self._run.deadline.part(share=0.3), next(self._seeds), start)
            tree.offer(heuristic.search(tree.graph.sites, run, seconds, links).solution)

    def _extra_effort(self, tree: Tree) -> float:
        """A wide gap will stay open, so a better plan is then worth more than a better bound."""
        if len(self._graph.sites.terminals) < HEURISTIC.few_terminals:
            return 0.0
        gap = 1 - max(tree.best.bound, self.best.bound) / tree.best.value
        return min(max(3 * (gap / PARAMS.wide_gap) ** 2, 1.0), 3 * PARAMS.tree_effort) - 1

    def _offer_if_in_time(self, describe: Any) -> None:
        if self.best.improved_by(self._graph.cost_of(plan := describe())):
            router = Router(self._graph, self._graph.built_by(plan))
            if router.serves_all(self._run.deadline):
                plan = router.design.plan()
                self.best.offer(plan, self._graph.cost_of(plan))
