"""Turns an instance into a `SwitchGraph`, and a forest of that graph into a solution.

A method that serves both partition and restoration takes a `Task`::

    def search(task: Task[S], run: Run[S]) -> Outcome[S]:
        if task.reasons:
            return task.infeasible()
        forest = ...  # from task.graph, and task.forest_of(run.start)
        return Outcome(task.solution(forest), tie_break_open=True, warnings=task.warnings)

`prepare` here and in `restoration.task` make one from an instance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from gridwright.core.run import Outcome
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.union_find import components
from gridwright.problems.partition.blocks import Blocks
from gridwright.problems.partition.graph import SLACK, SwitchGraph
from gridwright.problems.partition.schema import PartitionInstance, PartitionSolution

S = TypeVar("S", bound=PartitionSolution)


@dataclass(frozen=True)
class Setting:
    """The grid as a solver finds it: for a restoration, with the faults isolated."""

    capacity: Floats
    """Of each bus; NaN unless it is a working source."""
    closed: Flags
    """The state of each branch."""
    operable: Flags
    """The branches that a plan may switch."""
    required: Flags
    """The buses that must stay supplied."""


class Task(Generic[S]):
    """An instance as a graph.

    Blocks are contracted, which hides the ratings of unswitchable branches and all voltages.
    With `detailed`, the unswitchable branches that those depend on stay, as `fixed` edges.
    """

    def __init__(
        self,
        instance: PartitionInstance,
        setting: Setting,
        write: Callable[[Flags], S],
        *,
        detailed: bool = False,
    ) -> None:
        self.instance, self.setting, self._write = instance, setting, write
        blocks = Blocks(instance, setting.capacity, setting.closed & ~setting.operable)
        self.reasons: list[str] = blocks.obstacles(setting.required)
        """Why no plan exists, where the blocks alone show it. If any, `graph` means nothing."""
        self.warnings: list[str] = blocks.remarks()
        branches = instance.grid.branches
        start, end = branches.from_bus, branches.to_bus
        usable = ~blocks.looped[start] & ~blocks.looped[end]
        switches = setting.operable & usable & (blocks.label[start] != blocks.label[end])
        switches &= ~(blocks.sourced[start] & blocks.sourced[end])
        fixed = blocks.solid & usable & self._needs_detail() & detailed
        self.node_of_bus: Positions = self._number_nodes(blocks, switches, fixed)
        """-1 at a bus that no plan can serve."""
        self.branch_of_edge: Positions = np.flatnonzero(
            (switches | fixed) & (self.node_of_bus[start] >= 0)
        )
        self.graph = self._build(fixed, setting.closed & setting.operable & ~switches, blocks.label)

    @property
    def electrical(self) -> bool:
        """Whether the search needs power flows."""
        return self.instance.prefer == "losses" or self.instance.voltage_limits_pu is not None

    def infeasible(self, *reasons: str) -> Outcome[S]:
        return Outcome(infeasible=True, reasons=[*self.reasons, *reasons], warnings=self.warnings)

    def solution(self, forest: Flags) -> S:
        return self._write(self.closed_by(forest))

    def closed_by(self, forest: Flags) -> Flags:
        """Return the state of every branch. Those between dark buses keep theirs."""
        branches, graph = self.instance.grid.branches, self.graph
        served = np.append(graph.served(forest), False)[self.node_of_bus]
        touched = self.setting.operable & (served[branches.from_bus] | served[branches.to_bus])
        chosen = np.zeros(len(branches), dtype=np.bool_)
        chosen[self.branch_of_edge[forest]] = True
        return np.where(touched, chosen, self.setting.closed)

    def forest_of(self, solution: PartitionSolution) -> Flags:
        """Return the forest of a valid plan, such as `run.start`."""
        grid = self.instance.grid
        closed = np.zeros(len(grid.branches), dtype=np.bool_)
        closed[grid.find_branches(solution.closed, ("closed",))] = True
        return self.forest_in(closed)

    def forest_in(self, closed: Flags) -> Flags:
        """Return the forest among the closed branches of a valid plan."""
        edges: Flags = closed[self.branch_of_edge]
        return edges & self.graph.served(edges)[self.graph.tail]

    def narrowed(self, nodes: Flags, edges: Flags) -> "Task[S]":
        """Return the detailed task of these nodes, in which only these edges may be switched."""
        setting, buses = self.setting, np.append(nodes, False)[self.node_of_bus]
        operable = np.zeros_like(setting.operable)
        operable[self.branch_of_edge[edges]] = True
        narrow = Setting(
            np.where(buses, setting.capacity, np.nan),
            setting.closed,
            setting.operable & operable,
            setting.required & buses,
        )
        return Task(self.instance, narrow, self._write, detailed=True)

    def _needs_detail(self) -> Flags:
        return ~np.isnan(self.instance.grid.branches.rating_mva) | self.electrical

    def _number_nodes(self, blocks: Blocks, switches: Flags, fixed: Flags) -> Positions:
        """Number the groups of buses that a source can reach, the sources first."""
        start, end = self.instance.grid.branches.from_bus, self.instance.grid.branches.to_bus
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
        grid, node, edges = self.instance.grid, self.node_of_bus, self.branch_of_edge
        start, end = grid.branches.from_bus, grid.branches.to_bus
        count, load = int(node.max()) + 1, self.instance.loads()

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
            value=by_node(load * grid.buses.priority),
            required=by_node(self.setting.required | np.isin(block, block[sources])) > 0,
            toll=by_node(np.bincount(payer, minlength=len(node)).astype(np.float64)),
            tail=node[start[edges]],
            head=node[end[edges]],
            rating=np.nan_to_num(grid.branches.rating_mva[edges], nan=np.inf) * (1 + SLACK),
            closed=self.setting.closed[edges],
            fixed=fixed[edges],
        )


def prepare(instance: PartitionInstance, *, detailed: bool = False) -> Task[PartitionSolution]:
    """Return the task of a partition."""
    grid = instance.grid
    nowhere = np.zeros(len(grid.buses), dtype=np.bool_)
    setting = Setting(
        instance.capacities(), grid.branches.closed, grid.branches.switchable, nowhere
    )

    def write(closed: Flags) -> PartitionSolution:
        return PartitionSolution.model_construct(closed=grid.branch_ids(closed))

    return Task(instance, setting, write, detailed=detailed)
