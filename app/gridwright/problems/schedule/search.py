"""What every method does around its search: reads the tasks, and rules out cycles."""

from collections import deque
from collections.abc import Callable

import numpy as np

from gridwright.core.errors import name_some
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Positions
from gridwright.kernels.digraph import Digraph
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution
from gridwright.problems.schedule.tasks import Tasks
from gridwright.problems.schedule.workload import Workload, workload_of

CYCLES_NAMED = 5


class Search(Incumbent[Positions, ScheduleSolution]):
    """The incumbent order, and the tasks, numbered so that 0, 1, 2, ... is a valid order."""

    def __init__(self, work: Workload, listed: Positions, run: Run[ScheduleSolution]) -> None:
        self.work, self.listed, self.deadline = work, listed, run.deadline
        """`listed` says where each of `tasks` stands in the instance."""
        self.tasks = Tasks(work.duration, work.weight, work.before, work.after).taken(listed)
        self.warnings: list[str] = []
        self._ids = np.array(work.ids, dtype=object)[listed]
        super().__init__(run, self._solution, step=float(self.tasks.is_integral))
        self.tighten(self.tasks.smith_bound())

    def offer_order(self, order: Positions) -> None:
        self.offer(order.copy(), self.tasks.cost(order))

    def numbered(self, solution: ScheduleSolution) -> Positions:
        return _positions(self._ids.tolist(), solution)

    def _solution(self, order: Positions) -> ScheduleSolution:
        return ScheduleSolution.model_construct(order=self._ids[order].tolist())


def run_search(
    instance: ScheduleInstance, run: Run[ScheduleSolution], method: Callable[[Search], object]
) -> Outcome[ScheduleSolution]:
    """Run a method on the tasks, numbered in the order of `run.start` if there is one."""
    work = workload_of(instance, run.deadline, run.start)
    if isinstance(work, Outcome):
        return work
    if run.start is None:
        component = _first_order(work)
        if cycles := _name_cycles(work, component):
            return Outcome(infeasible=True, reasons=cycles)
    listed = np.argsort(component) if run.start is None else _positions(work.ids, run.start)
    search = Search(work, listed, run)
    method(search)
    return search.outcome(warnings=search.warnings)


def _positions(ids: list[str], solution: ScheduleSolution) -> Positions:
    position = {task: row for row, task in enumerate(ids)}
    return np.array([position[task] for task in solution.order])


def _first_order(work: Workload) -> Positions:
    """Give each task its place: by falling ratio, each after the predecessors that it still needs.

    The tasks of a cycle share a place.
    """
    ratio = Tasks(work.duration, work.weight, work.before, work.after).ratio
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
