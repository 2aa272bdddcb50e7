"""A batch of Sidney's blocks, solved together as one weighted 2-SAT problem on their pairs.

Its linear relaxation gives a bound and fixes most pairs. The rest fall into *cores*, sets of pairs
that no implication joins to another, and branch and bound solves each core apart.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.gap import ROUNDING
from gridwright.grid.model import Floats, Positions
from gridwright.kernels.digraph import Digraph
from gridwright.problems.schedule.exact.pairs import Pairs, pairs_of
from gridwright.problems.schedule.exact.params import PARAMS
from gridwright.problems.schedule.exact.sidney import block_bounds, block_costs
from gridwright.problems.schedule.exact.two_sat import BranchAndBound, Interrupted, Literals, relax
from gridwright.problems.schedule.local_search import improve
from gridwright.problems.schedule.tasks import Tasks


@dataclass
class _Core:
    literals: Literals
    graph: Digraph
    value: Floats
    worth: float
    """Of the best choices known."""
    bound: float = 0.0


class Batch:
    """Blocks with their best order and bound. Costs count each block as starting at time 0."""

    def __init__(self, tasks: Tasks, order: Positions, block: Positions, places: Positions) -> None:
        self.places = places
        """Where the batch's `members` stand in the whole order."""
        self.members = order[places]
        self.block = np.unique(block[self.members], return_inverse=True)[1]
        self.tasks = tasks.taken(self.members)
        self.order = np.arange(len(places))
        self.cost = self._cost(self.order)
        self.bound = float(block_bounds(self.tasks, self.block).sum())
        self.is_relaxed = False
        self._pairs: Pairs | None = None
        self._holds = np.zeros(0, dtype=np.bool_)
        self._cores: list[_Core] = []
        self._relaxed_bound = 0.0

    @property
    def gap(self) -> float:
        gap = self.cost - self.bound
        if gap <= ROUNDING * self.cost:
            return 0.0
        return math.floor(gap + ROUNDING * self.cost) if self.tasks.is_integral else gap

    def prepare(self) -> float:
        """Find the pairs, and return the relaxation's size in arcs; infinite if it is too large."""
        if len(self.tasks) > PARAMS.most_tasks:
            return math.inf
        pairs = pairs_of(self.tasks, self.block, PARAMS.most_pairs)
        if pairs is None or pairs.most_implications > PARAMS.most_implications:
            return math.inf
        self._pairs = pairs
        return 2 * pairs.count + pairs.most_implications

    @property
    def pairs(self) -> Pairs:
        assert self._pairs, "`prepare` comes first"
        return self._pairs

    def consider(self, order: Positions) -> None:
        if (cost := self._cost(order)) < self.cost:
            self.order, self.cost = order, cost

    def polish(self, order: Positions, deadline: Deadline) -> None:
        effort = PARAMS.polish_steps_per_task * len(order)
        self.consider(improve(self.tasks, order, deadline, block=self.block, effort=effort))

    def relax(self, deadline: Deadline) -> None:
        """Raise the bound to the linear program's, and take over the choices that it settles."""
        graph, value = self.pairs.program()
        # Choices that are worth `worth` cost `level - worth / 2`.
        level = self._cost(np.arange(len(self.tasks))) + float(value[::2].sum()) / 2
        try:
            relaxed = relax(graph, value, deadline)
        except Interrupted as interrupted:
            self.bound = max(self.bound, level - interrupted.bound / 2)
            return
        self.is_relaxed, self._holds = True, relaxed.holds
        self._relaxed_bound = level - relaxed.worth / 2
        self._cores = [
            _Core(core, graph.among(core), value[core], -math.inf) for core in relaxed.cores
        ]
        self._fill_cores()
        self._take_choices(deadline)

    def branch(self, search: BranchAndBound) -> None:
        """Branch on the cores that the relaxation left open, the smallest first."""
        self._fill_cores()
        for core in self._cores:
            self._search_core(search, core, core.worth)
        self._take_choices(search.deadline)

    def tighten(self, search: BranchAndBound) -> None:
        """Raise the bound without a proof, by searching with an ever looser cutoff."""
        for step in range(1, PARAMS.bound_steps + 1):
            for core in self._cores:
                self._search_core(search, core, core.worth * step / PARAMS.bound_steps)
        self._take_choices(search.deadline)

    def _search_core(self, search: BranchAndBound, core: _Core, floor: float) -> None:
        search.margin = ROUNDING * self.cost / (100 * len(self._cores))
        if core.bound > floor + search.margin:
            found = search.solve(core.graph, core.value, floor)
            core.bound = min(core.bound, found.bound)
            if found.holds is not None:
                self._holds[core.literals], core.worth = found.holds, found.worth

    def _fill_cores(self) -> None:
        """Decide each core as the best order does, unless better choices are known."""
        if not self._cores:
            return
        holds = self.pairs.choices(self.order)
        for core in self._cores:
            if (worth := float(core.value[holds[core.literals]].sum())) > core.worth:
                self._holds[core.literals], core.worth = holds[core.literals], worth

    def _take_choices(self, deadline: Deadline) -> None:
        bound = self._relaxed_bound - sum(core.bound for core in self._cores) / 2
        self.bound = max(self.bound, bound)
        order = self.pairs.order(self._holds)
        self.consider(order)
        if self.gap:
            self.polish(order, deadline)
        else:
            self._pairs, self._cores = None, []

    def _cost(self, order: Positions) -> float:
        return float(block_costs(self.tasks, order, self.block).sum())


def open_batches(tasks: Tasks, order: Positions, block: Positions) -> list[tuple[Positions, float]]:
    """Return the places of the blocks that may yet improve, in batches, and by how much at most.

    The batches with the smallest blocks come first.
    """
    costs, sizes = block_costs(tasks, order, block), np.bincount(block)
    gaps = costs - block_bounds(tasks, block)
    place = np.argsort(order)
    is_link = (place[tasks.after] == place[tasks.before] + 1) & (
        block[tasks.before] == block[tasks.after]
    )
    links = np.bincount(block[np.unique(tasks.before[is_link])], minlength=len(sizes))
    unsettled = np.flatnonzero((gaps > ROUNDING * costs) & (links < sizes - 1))
    unsettled = unsettled[np.argsort(sizes[unsettled], kind="stable")]
    batch, number, count, pairs = np.full(len(sizes), -1), -1, math.inf, math.inf
    for chosen, size in zip(unsettled.tolist(), sizes[unsettled].tolist(), strict=True):
        count, pairs = count + size, pairs + size * size // 2
        if count > PARAMS.batch_tasks or pairs > PARAMS.batch_pairs:
            number, count, pairs = number + 1, size, size * size // 2
        batch[chosen] = number
    of_place = batch[block[order]] + 1
    places = np.split(np.argsort(of_place, kind="stable"), np.cumsum(np.bincount(of_place))[:-1])
    batch_gaps = np.bincount(batch + 1, gaps).tolist()
    return list(zip(places[1:], batch_gaps[1:], strict=True))
