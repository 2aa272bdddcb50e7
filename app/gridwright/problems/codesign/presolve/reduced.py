"""An instance as the solvers see it: a reduced graph with prices, and rows to cover."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.codesign.costs import corridors, fibre_costs, pmu_costs
from gridwright.problems.codesign.presolve.arborescence import Rooted
from gridwright.problems.codesign.presolve.covering import Needs
from gridwright.problems.codesign.presolve.feasibility import Scope
from gridwright.problems.codesign.presolve.graph import Prices, build_graph
from gridwright.problems.codesign.presolve.reductions import useful_edges
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution

# A plan within this share of its bound is optimal.
PRECISION = 1e-9


@dataclass(frozen=True)
class Plan:
    """A valid plan. Its PMUs and its cost leave out the fixed PMUs."""

    pmus: Flags
    edges: Positions
    cost: float


class Design:
    """Holds an optimal plan of a feasible instance. Costs leave out `offset`, the fixed PMUs'.

    With `pmus`, a valid placement, only the tree is left to choose.
    """

    def __init__(self, instance: CodesignInstance, scope: Scope, pmus: Flags | None = None) -> None:
        grid, observability = instance.grid, scope.observability
        self.grid = grid
        allowed, fixed = (scope.allowed, observability.existing) if pmus is None else (pmus, pmus)
        self.needs = Needs(observability, allowed, fixed)
        self.pinned = scope.pinned | self.needs.fixed
        self.empty = not (self.pinned.any() or len(self.needs.rows))
        """Nothing is asked for, so the best plan builds nothing."""
        fibre, pmu = fibre_costs(instance), pmu_costs(instance)
        self.offset = math.fsum(pmu[self.needs.fixed].tolist())
        branches = corridors(grid, fibre)
        self.branches = branches[scope.island[grid.branches.from_bus[branches]]]
        """The branch of each edge."""
        switch = np.full(len(pmu), float(instance.costs.switch))
        self.prices = Prices(fibre[self.branches], pmu * self.needs.candidate, switch)
        if not self.empty:
            self._drop_long_edges()
        self.graph = build_graph(len(pmu), self._ends())

    @cached_property
    def rooted(self) -> Rooted:
        return self._root()

    def cost(self, pmus: Flags, edges: Positions) -> float:
        buses = len(edges) + 1
        edge, pmu, switch = self.prices
        return float(edge[edges].sum() + pmu[pmus].sum() + buses * switch[0])

    def solution(self, plan: Plan) -> CodesignSolution:
        return CodesignSolution.model_construct(
            pmus=self.grid.bus_ids(plan.pmus | self.needs.fixed),
            fibre=self.grid.branch_ids(np.sort(self.branches[plan.edges])),
        )

    def cutoff(self, cost: float) -> float:
        """Return the most that a plan can cost and still be better than `cost`."""
        margin = PRECISION * cost
        return cost - max(self._grain - margin, margin)

    def round_up(self, bound: float) -> float:
        """Return the least cost that a plan can have, given a bound."""
        if not self._grain or not math.isfinite(bound):
            return bound
        return max(bound, self._grain * math.ceil(bound * (1 - PRECISION) / self._grain))

    @cached_property
    def _grain(self) -> float:
        """A whole number that divides every price, or 0."""
        prices: Floats = np.concatenate(self.prices)
        whole = np.rint(prices)
        if prices.max() > 2**53 or (np.abs(prices - whole) > 1e-14 * prices).any():
            return 0.0
        return float(np.gcd.reduce(whole.astype(np.int64)))

    def _ends(self) -> Positions:
        table = self.grid.branches
        return np.column_stack([table.from_bus[self.branches], table.to_bus[self.branches]])

    def _root(self) -> Rooted:
        needs = self.needs
        return Rooted(self._ends(), self.prices, needs.groups, self.pinned, needs.candidate)

    def _drop_long_edges(self) -> None:
        self.pinned = self._root().needed
        graph = build_graph(len(self.pinned), self._ends())
        kept = useful_edges(graph, self.prices.edge, self.prices.switch[0], self.pinned)
        self.branches = self.branches[kept]
        self.prices = self.prices._replace(edge=self.prices.edge[kept])
