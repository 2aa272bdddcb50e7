"""Turns an instance into a `SwitchGraph`, and a forest of that graph into a solution."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Generic

import numpy as np

from gridwright.core.run import Outcome
from gridwright.domains.radial.blocks import Blocks
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.graph import SwitchGraph
from gridwright.domains.radial.rules import SLACK
from gridwright.domains.radial.schema import S
from gridwright.domains.radial.setting import Setting
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.union_find import components

DEMAND = np.dtype([(name, np.float64) for name in ("p", "q", "made_p", "made_q")])


class Task(Generic[S]):
    """An instance as a graph.

    Blocks are contracted, which hides the ratings of unswitchable branches and all voltages.
    With `detailed`, the unswitchable branches that those depend on stay, as `fixed` edges.
    """

    def __init__(self, case: Case[S], detailed: bool, setting: Setting | None = None) -> None:
        self.case, self.setting = case, setting or case.setting
        setting, blocks = self.setting, Blocks(self.setting)
        self.reasons: list[str] = blocks.obstacles(setting.required)
        """Why no plan exists, where the blocks alone show it. If any, `graph` means nothing."""
        if case.most_operations < 0:
            needed = case.forced
            self.reasons += [
                f"Isolating the faults takes {needed} operations. Raise `max_operations`."
            ]
        self.warnings: list[str] = blocks.remarks()
        branches = setting.grid.branches
        start, end = branches.from_bus, branches.to_bus
        usable = ~blocks.looped[start] & ~blocks.looped[end]
        switches = setting.operable & usable & (blocks.label[start] != blocks.label[end])
        switches &= ~(blocks.sourced[start] & blocks.sourced[end])
        self.limited = (case.rules.limited or setting.varies) and not setting.grid.opendss_script
        """Whether the search holds limits in a power flow of its own."""
        self.electrical = case.by_loss or self.limited
        """Whether the search needs power flows."""
        fixed = blocks.solid & usable & (np.isfinite(setting.rating) | self.electrical) & detailed
        self.node_of_bus: Positions = self._number_nodes(blocks, switches, fixed)
        """-1 at a bus that no plan can serve."""
        self.branch_of_edge: Positions = np.flatnonzero(
            (switches | fixed) & (self.node_of_bus[start] >= 0)
        )
        self.graph = self._build(fixed, setting.closed & setting.operable & ~switches, blocks.label)

    @cached_property
    def demand(self) -> Any:
        """A record for each scenario and node, if the search has power flows and scenarios."""
        demand, reached = self.case.rules.demand, self.node_of_bus >= 0
        several = self.electrical and len(demand) > 1
        found = np.zeros((len(demand) * several, self.graph.node_count), DEMAND)
        if several:
            made = demand.generation_mw - np.minimum(demand.load_mw, 0.0)
            amounts = self.case.network.loads, demand.load_mvar, made, demand.generation_mvar
            for name, rows in zip(DEMAND.names or (), amounts, strict=True):
                np.add.at(found[name].T, self.node_of_bus[reached], rows.T[reached])
        return found

    def forced_outcome(self) -> Outcome[S] | None:
        """Return the answer if the blocks alone rule out every plan, or no source is left."""
        if self.reasons:
            return self.infeasible()
        if self.graph.source_count:
            return None
        solution = self.solution(self.graph.closed)
        return self.case.conclude(Outcome(solution, 0.0, proved=True, warnings=self.warnings))

    def infeasible(self, *reasons: str) -> Outcome[S]:
        every = [*self.reasons, *reasons]
        return self.case.conclude(Outcome(infeasible=True, reasons=every, warnings=self.warnings))

    def solution(self, forest: Flags) -> S:
        return self.case.write(self.closed_by(forest))

    def closed_by(self, forest: Flags) -> Flags:
        """Return the state of every branch. Those between dark buses keep theirs."""
        branches, graph = self.setting.grid.branches, self.graph
        served = np.append(graph.served(forest), False)[self.node_of_bus]
        touched = self.setting.operable & (served[branches.from_bus] | served[branches.to_bus])
        return np.where(touched, self.branches_of(forest), self.setting.closed)

    def branches_of(self, edges: Flags) -> Flags:
        chosen = np.zeros_like(self.setting.closed)
        chosen[self.branch_of_edge[edges]] = True
        return chosen

    def forest_of(self, solution: S) -> Flags:
        """Return the forest of a valid plan, such as `run.start`."""
        return self.forest_in(self.case.state_of(solution))

    def forest_in(self, closed: Flags) -> Flags:
        return self.graph.live_part(self.graph.radial_part(closed[self.branch_of_edge]))

    def narrowed(self, nodes: Flags, edges: Flags) -> "Task[S]":
        """Return the detailed task of these nodes, in which only these edges may be switched."""
        setting, buses = self.setting, np.append(nodes, False)[self.node_of_bus]
        capacity, operable = np.where(buses, setting.capacity, np.nan), self.branches_of(edges)
        operable, required = setting.operable & operable, setting.required & buses
        narrow = replace(setting, capacity=capacity, operable=operable, required=required)
        return Task(self.case, True, narrow)

    def _number_nodes(self, blocks: Blocks, switches: Flags, fixed: Flags) -> Positions:
        """Number the groups of buses that a source can reach, the sources first."""
        start, end = self.setting.grid.branches.from_bus, self.setting.grid.branches.to_bus
        count, merged, joining = len(blocks.label), blocks.solid & ~fixed, blocks.solid | switches
        group = components(count, start[merged], end[merged])
        area = components(count, start[joining], end[joining])
        rank = np.full(count, 2)
        rank[group[np.isin(area, area[blocks.sources])]] = 1
        rank[group[blocks.sources]] = 0
        number = np.empty(count, dtype=np.int64)
        number[np.argsort(rank, kind="stable")] = np.arange(count)
        return np.where(rank < 2, number, -1)[group]

    def _build(self, fixed: Flags, spare: Flags, block: Positions) -> SwitchGraph:
        """`spare` marks the closed switches that must open if either end is served."""
        grid, node, edges = self.setting.grid, self.node_of_bus, self.branch_of_edge
        start, end = grid.branches.from_bus, grid.branches.to_bus
        count, load = int(node.max()) + 1, self.setting.load

        def by_node(column: Floats | Flags) -> Floats:
            return np.asarray(np.bincount(node + 1, column, count + 1)[1:], dtype=np.float64)

        sources = np.flatnonzero(~np.isnan(self.setting.capacity))
        capacity = np.zeros(len(np.unique(node[sources])))
        capacity[node[sources]] = self.setting.capacity[sources]
        payer = np.where(node[start] >= 0, start, end)[spare]
        return SwitchGraph(
            capacity=capacity * (1 + SLACK),
            load=by_node(load),
            reactive=by_node(grid.buses.load_mvar),
            value=by_node(self.case.network.value),
            required=by_node(self.setting.required | np.isin(block, block[sources])) > 0,
            fixed_cost=by_node(np.bincount(payer, minlength=len(node)).astype(np.float64)),
            tail=node[start[edges]],
            head=node[end[edges]],
            rating=self.setting.rating[edges] * (1 + SLACK),
            closed=self.setting.closed[edges],
            fixed=fixed[edges],
        )
