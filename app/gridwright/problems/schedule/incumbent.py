"""What every method does around its search: reads the tasks, rules out cycles and reports."""

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from gridwright.core.errors import name_some
from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Positions
from gridwright.kernels.digraph import Digraph
from gridwright.problems.schedule.jobs import Jobs
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution
from gridwright.problems.schedule.workload import NoPlacement, Workload, workload_of

# The relative error that a sum of floating-point products can have gathered.
ROUNDING = 1e-12
VERIFY_SECONDS_PER_TASK = 5e-6
REPORT_SECONDS = 0.05
CYCLES_NAMED = 5


class Incumbent:
    """The best order and bound of one method's run."""

    def __init__(self, work: Workload, listed: Positions, run: Run[ScheduleSolution]) -> None:
        self.listed = listed
        """Where each of `jobs` stands in the instance."""
        self.jobs = Jobs(work.duration, work.weight, work.before, work.after).taken(listed)
        """Numbered in the order of `run.start`, if there is one."""
        self.run = run
        reserve = min(VERIFY_SECONDS_PER_TASK * len(listed), run.deadline.seconds / 2)
        self.deadline = run.deadline.part(run.deadline.remaining - reserve)
        self.order: Positions | None = None
        self.cost = math.inf
        self.bound = -math.inf
        self._ids = np.array(work.ids, dtype=object)[listed]
        self._reported = -math.inf
        self.prove(self.jobs.smith_bound())

    @property
    def is_due(self) -> bool:
        """Whether enough time has passed for an O(n) report to cost little."""
        pause = REPORT_SECONDS + VERIFY_SECONDS_PER_TASK * len(self.jobs)
        return time.monotonic() - self._reported > pause

    def offer(self, order: Positions) -> None:
        self._reported = time.monotonic()
        if (cost := self.jobs.cost(order)) < self.cost:
            self.order, self.cost = order.copy(), cost
            self.run.offer(self._solution(order))

    def prove(self, bound: float) -> None:
        if (bound := self._rounded(bound)) > self.bound:
            self.bound = bound
            self.run.bound(bound)

    def is_met_by(self, bound: float) -> bool:
        """Whether a bound shows that no order beats the best one."""
        return self._rounded(bound) >= self.cost * (1 - ROUNDING)

    def outcome(self, *, proved: bool) -> Outcome[ScheduleSolution]:
        order = np.arange(len(self.jobs)) if self.order is None else self.order
        return Outcome(self._solution(order), self.bound, proved)

    def _rounded(self, bound: float) -> float:
        if not self.jobs.is_integral or not math.isfinite(bound):
            return bound
        return max(math.floor(bound), math.ceil(bound * (1 - ROUNDING)))

    def _solution(self, order: Positions) -> ScheduleSolution:
        return ScheduleSolution.model_construct(order=self._ids[order].tolist())


def run_search(
    instance: ScheduleInstance,
    run: Run[ScheduleSolution],
    search: Callable[[Incumbent], bool | None],
) -> Outcome[ScheduleSolution]:
    """Run `search`, which returns True if its proof holds only up to a MILP solver's tolerance."""
    work = workload_of(instance, run.deadline)
    if isinstance(work, NoPlacement):
        return Outcome(infeasible=work.infeasible, reasons=work.reasons)
    if run.start is None:
        component = _first_order(work)
        if cycles := _name_cycles(work, component):
            return Outcome(infeasible=True, reasons=cycles)
        listed = np.argsort(component)
    else:
        position = {task: row for row, task in enumerate(work.ids)}
        listed = np.array([position[task] for task in run.start.order])
    best = Incumbent(work, listed, run)
    return best.outcome(proved=bool(search(best)))


def _first_order(work: Workload) -> Positions:
    """Give each task its place: by falling ratio, each after the predecessors that it still needs.

    The tasks of a cycle share a place.
    """
    ratio = Jobs(work.duration, work.weight, work.before, work.after).ratio
    rank = np.argsort(np.argsort(-ratio, kind="stable"))
    needs = Digraph.of(len(rank), rank[work.after], rank[work.before])
    return needs.strong_components()[rank].astype(np.int64)


def _name_cycles(work: Workload, component: Positions) -> list[str]:
    cyclic = work.before[component[work.before] == component[work.after]]
    if not len(cyclic):
        return []
    tasks = np.sort(cyclic[np.unique(component[cyclic], return_index=True)[1]]).tolist()
    graph = Digraph.of(len(work.ids), work.before, work.after)
    reasons = []
    for task in tasks[:CYCLES_NAMED]:
        cycle = [work.ids[member] for member in _shortest_cycle(graph, task)]
        named = " -> ".join(cycle) if len(cycle) <= 100 else name_some(cycle[:-1], 100)
        reasons.append(f"The precedences form a cycle: {named}. Remove one of them.")
    if len(tasks) > CYCLES_NAMED:
        reasons.append(f"{len(tasks) - CYCLES_NAMED} more groups of tasks hold cycles.")
    return reasons


def _shortest_cycle(graph: Digraph, task: int) -> list[int]:
    came_from: dict[int, int] = {}
    queue = deque([task])
    while task not in came_from:
        node = queue.popleft()
        for head in graph.heads[graph.starts[node] : graph.starts[node + 1]].tolist():
            if head not in came_from:
                came_from[head] = node
                queue.append(head)
    cycle = [task, came_from[task]]
    while cycle[-1] != task:
        cycle.append(came_from[cycle[-1]])
    return cycle[::-1]
