"""The paper's baseline (Nagananda and Khargonekar, section V)."""

import heapq

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Positions
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution
from gridwright.problems.schedule.search import Search, run_search
from gridwright.problems.schedule.tasks import Tasks

TASKS_BETWEEN_POLLS = 4096


def solve(instance: ScheduleInstance, run: Run[ScheduleSolution]) -> Outcome[ScheduleSolution]:
    """Of the tasks whose predecessors have run, always run the heaviest.

    The paper leaves ties open; here they go to the task that is listed first.

    Complexity: O(n log n + m) for n tasks and m precedences.
    """
    return run_search(instance, run, _search)


def list_order(tasks: Tasks, preferred: Positions, deadline: Deadline) -> Positions:
    """Always run the ready task that stands first in `preferred`, until the time is up."""
    starts, heads = tasks.successors.starts.tolist(), tasks.successors.heads.tolist()
    rank, by_rank = np.argsort(preferred).tolist(), preferred.tolist()
    waits_for = np.bincount(tasks.after, minlength=len(tasks)).tolist()
    ready = [place for place, task in enumerate(by_rank) if not waits_for[task]]
    order: list[int] = []
    while ready and ((len(order) + 1) % TASKS_BETWEEN_POLLS or not deadline.spent):
        task = by_rank[heapq.heappop(ready)]
        order.append(task)
        for head in heads[starts[task] : starts[task + 1]]:
            waits_for[head] -= 1
            if not waits_for[head]:
                heapq.heappush(ready, rank[head])
    return np.concatenate([order, np.setdiff1d(preferred, order)])


def _search(best: Search) -> None:
    best.offer_order(
        list_order(best.tasks, np.lexsort((best.listed, -best.tasks.weight)), best.deadline)
    )
