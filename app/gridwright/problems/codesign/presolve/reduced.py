"""An instance as a group Steiner tree problem: the tree must hold PMUs of each covering row."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridwright.grid.model import Flags, Positions
from gridwright.problems.codesign.costs import corridors, fibre_costs, pmu_costs
from gridwright.problems.codesign.presolve.arborescence import Arborescence
from gridwright.problems.codesign.presolve.covering import CoveringPool
from gridwright.problems.codesign.presolve.feasibility import Feasibility
from gridwright.problems.codesign.presolve.graph import Costs, build_graph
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
        grid, self.grid, self.size = instance.grid, instance.grid, len(instance.grid.buses)
        sight, island = feasibility.observability, feasibility.island
        allowed, fixed = (sight.allowed, sight.existing) if pmus is None else (pmus, pmus)
        self.pool = CoveringPool(sight, allowed & island, fixed & island)
        self.terminals = feasibility.terminals | self.pool.fixed
        self.empty = not (self.terminals.any() or len(self.pool.rows))
        """Nothing is asked for, so the best plan builds nothing."""
        fibre, pmu = fibre_costs(instance), pmu_costs(instance)
        self.fixed_cost = math.fsum(pmu[self.pool.fixed].tolist())
        branches = corridors(grid, fibre)
        self.branches = branches[island[grid.branches.from_bus[branches]]]
        """The branch of each edge."""
        ends = np.column_stack([grid.branches.from_bus, grid.branches.to_bus])
        self.graph, switch = build_graph(self.size, ends[self.branches]), instance.costs.switch
        if not self.empty:
            self.terminals = Arborescence(self.graph, self.pool, self.terminals).terminals
            kept = useful_edges(self.graph, fibre[self.branches], float(switch), self.terminals)
            self.branches = self.branches[kept]
            self.graph = build_graph(self.size, ends[self.branches])
        switches = np.full(self.size, float(switch))
        self.costs = Costs(fibre[self.branches], pmu * self.pool.candidate, switches)

    @cached_property
    def arborescence(self) -> Arborescence:
        return Arborescence(self.graph, self.pool, self.terminals)

    def plan(self, pmus: Flags, edges: Positions) -> Plan:
        edge, pmu, switch = self.costs
        cost = edge[edges].sum() + pmu[pmus].sum() + (len(edges) + 1) * switch[0]
        return Plan(pmus, edges, float(cost))

    def solution(self, plan: Plan) -> CodesignSolution:
        return CodesignSolution.model_construct(
            pmus=self.grid.bus_ids(plan.pmus | self.pool.fixed),
            fibre=self.grid.branch_ids(np.sort(self.branches[plan.edges])),
        )
