"""An instance as a group Steiner tree problem: the tree must hold PMUs of each covering row."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridwright.domains.grid_view import branch_flags, bus_flags
from gridwright.grid.model import Flags, Positions
from gridwright.problems.codesign.presolve.arborescence import Arborescence
from gridwright.problems.codesign.presolve.covering import CoveringPool
from gridwright.problems.codesign.presolve.feasibility import Feasibility
from gridwright.problems.codesign.presolve.graph import Costs, build_graph
from gridwright.problems.codesign.presolve.layout import INSIDE, Layout
from gridwright.problems.codesign.presolve.reductions import useful_edges
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution


class Plan(NamedTuple):
    """A valid plan. Its PMUs and its cost leave out the fixed PMUs."""

    pmus: Flags
    edges: Positions
    cost: float


class Reduced:
    """Keeps an optimal plan of a feasible instance. With `pmus`, only the tree is left open."""

    def __init__(
        self, instance: CodesignInstance, feasibility: Feasibility, pmus: Flags | None = None
    ) -> None:
        self.grid, sight, island = instance.grid, feasibility.observability, feasibility.island
        layout = self._layout = Layout(instance, island, sight.existing)
        self.size, switch = layout.size, float(layout.switch_cost)
        allowed, fixed = (sight.allowed, sight.existing) if pmus is None else (pmus, pmus)
        pool = CoveringPool(sight, layout.padded(allowed & island), layout.padded(fixed & island))
        self.pool, self.terminals = pool, np.zeros(self.size, dtype=np.bool_)
        self.terminals[layout.site_node[feasibility.terminals | pool.fixed[: len(island)]]] = True
        self.terminals |= pool.fixed
        self.empty = not (self.terminals.any() or len(pool.rows))
        """Nothing is asked for, so the best plan builds nothing."""
        self.fixed_cost = math.fsum(layout.pmu_cost[pool.fixed].tolist()) + layout.constant
        self.graph, kept = build_graph(self.size, layout.ends), np.ones(len(layout.ends), np.bool_)
        if not self.empty:
            if self.size > len(island) and not self.terminals.any():
                # A tree that kept to one substation's hub and buses would not pay for the site.
                pool.require_one(np.unique(layout.site_node[pool.shortest_row()]))
            self.terminals = Arborescence(self.graph, pool, self.terminals).terminals
            kept = useful_edges(self.graph, layout.edge_cost, switch, self.terminals)
            self.graph = build_graph(self.size, layout.ends[kept])
        self.branches, switches = layout.branches[kept], np.full(self.size, switch)
        self.costs = Costs(layout.edge_cost[kept], layout.pmu_cost * pool.candidate, switches)

    @cached_property
    def arborescence(self) -> Arborescence:
        return Arborescence(self.graph, self.pool, self.terminals)

    def plan(self, pmus: Flags, edges: Positions) -> Plan:
        edge, pmu, switch = self.costs
        cost = edge[edges].sum() + pmu[pmus].sum() + (len(edges) + 1) * switch[0]
        return Plan(pmus, edges, float(cost))

    def solution(self, plan: Plan) -> CodesignSolution:
        branches = self.branches[plan.edges]
        return CodesignSolution.model_construct(
            pmus=self.grid.bus_ids((plan.pmus | self.pool.fixed)[: len(self.grid.buses)]),
            fibre=self.grid.branch_ids(np.sort(branches[branches != INSIDE])),
        )

    def nodes_and_edges(self, solution: CodesignSolution) -> tuple[Flags, Flags]:
        """Flag the PMUs and the corridors of a solution."""
        laid = np.append(branch_flags(self.grid, solution.fibre), False)[self.branches]
        return self._layout.padded(bus_flags(self.grid, solution.pmus)), laid
