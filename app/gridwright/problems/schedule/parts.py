"""Some of Sidney's blocks, solved together: a bound by minimum cut, then a proof by branching."""

import math
from dataclasses import dataclass

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Floats, Positions
from gridwright.kernels.digraph import Digraph
from gridwright.optim.implications import Interrupted, Literals, Search, relax
from gridwright.problems.schedule.incumbent import ROUNDING
from gridwright.problems.schedule.jobs import Jobs
from gridwright.problems.schedule.moves import improve
from gridwright.problems.schedule.pairs import Pairs, pairs_of
from gridwright.problems.schedule.sidney import block_bounds, block_costs

# Small blocks share a flow, since calling one costs more than running it.
BATCH_TASKS = 500
BATCH_PAIRS = 10_000
# These keep one relaxation below about 800 MB.
MOST_TASKS = 30_000
MOST_PAIRS = 2_000_000
MOST_IMPLICATIONS = 30_000_000
POLISH_STEPS_PER_TASK = 20_000
BOUND_STEPS = 16


@dataclass
class _Core:
    literals: Literals
    graph: Digraph
    value: Floats
    worth: float
    """Of the best choices known."""
    bound: float = 0.0


class Part:
    """Blocks with their best order and bound. Costs count each block as starting at time 0."""

    def __init__(self, jobs: Jobs, order: Positions, block: Positions, places: Positions) -> None:
        self.places = places
        """Where the part's tasks stand in the whole order."""
        self.tasks = order[places]
        self.block = np.unique(block[self.tasks], return_inverse=True)[1]
        self.jobs = jobs.taken(self.tasks)
        self.order = np.arange(len(places))
        self.cost = self._cost(self.order)
        self.bound = float(block_bounds(self.jobs, self.block).sum())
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
        return math.floor(gap + ROUNDING * self.cost) if self.jobs.is_integral else gap

    def prepare(self) -> float:
        """Find the pairs, and return the relaxation's size in arcs; infinite if it is too large."""
        pairs = (
            pairs_of(self.jobs, self.block, MOST_PAIRS) if len(self.jobs) <= MOST_TASKS else None
        )
        if pairs is None or pairs.most_implications > MOST_IMPLICATIONS:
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
        effort = POLISH_STEPS_PER_TASK * len(order)
        self.consider(improve(self.jobs, order, deadline, block=self.block, effort=effort))

    def relax(self, deadline: Deadline) -> None:
        """Raise the bound to the linear program's, and take over the choices that it settles."""
        graph, value = self.pairs.program()
        # Choices that are worth `worth` cost `level - worth / 2`.
        level = self._cost(np.arange(len(self.jobs))) + float(value[::2].sum()) / 2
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

    def branch(self, search: Search) -> None:
        """Search the cores that the relaxation left open, the smallest first."""
        self._fill_cores()
        for core in self._cores:
            self._search_core(search, core, core.worth)
        self._take_choices(search.deadline)

    def tighten(self, search: Search) -> None:
        """Rule out ever more of each core's gap, for a bound where there is no time for a proof."""
        for step in range(1, BOUND_STEPS + 1):
            for core in self._cores:
                self._search_core(search, core, core.worth * step / BOUND_STEPS)
        self._take_choices(search.deadline)

    def _search_core(self, search: Search, core: _Core, floor: float) -> None:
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
        return float(block_costs(self.jobs, order, self.block).sum())


def open_batches(jobs: Jobs, order: Positions, block: Positions) -> list[tuple[Positions, float]]:
    """Return the places of the blocks that may yet improve, in batches, and by how much at most.

    The batches with the smallest blocks come first.
    """
    costs, sizes = block_costs(jobs, order, block), np.bincount(block)
    gaps = costs - block_bounds(jobs, block)
    place = np.argsort(order)
    is_link = (place[jobs.after] == place[jobs.before] + 1) & (
        block[jobs.before] == block[jobs.after]
    )
    links = np.bincount(block[np.unique(jobs.before[is_link])], minlength=len(sizes))
    unsettled = np.flatnonzero((gaps > ROUNDING * costs) & (links < sizes - 1))
    unsettled = unsettled[np.argsort(sizes[unsettled], kind="stable")]
    batch, number, tasks, pairs = np.full(len(sizes), -1), -1, math.inf, math.inf
    for chosen, size in zip(unsettled.tolist(), sizes[unsettled].tolist(), strict=True):
        tasks, pairs = tasks + size, pairs + size * size // 2
        if tasks > BATCH_TASKS or pairs > BATCH_PAIRS:
            number, tasks, pairs = number + 1, size, size * size // 2
        batch[chosen] = number
    of_place = batch[block[order]] + 1
    places = np.split(np.argsort(of_place, kind="stable"), np.cumsum(np.bincount(of_place))[:-1])
    batch_gaps = np.bincount(batch + 1, gaps).tolist()
    return list(zip(places[1:], batch_gaps[1:], strict=True))
