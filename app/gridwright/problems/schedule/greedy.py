"""The paper's baseline (Nagananda and Khargonekar, section V)."""

import heapq

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Positions
from gridwright.problems.schedule.incumbent import Incumbent, run_search
from gridwright.problems.schedule.jobs import Jobs
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution

TASKS_BETWEEN_POLLS = 4096


def solve(instance: ScheduleInstance, run: Run[ScheduleSolution]) -> Outcome[ScheduleSolution]:
    """Of the tasks whose predecessors have run, always run the heaviest.

    The paper leaves ties open; here they go to the task that is listed first.

    Complexity: O(n log n + m) for n tasks and m precedences.
    """
    return run_search(instance, run, _search)


def list_order(jobs: Jobs, preferred: Positions, deadline: Deadline) -> Positions:
    """Always run the ready task that stands first in `preferred`, until the time is up."""
    starts, heads = jobs.successors.starts.tolist(), jobs.successors.heads.tolist()
    rank, tasks = np.argsort(preferred).tolist(), preferred.tolist()
    waits_for = np.bincount(jobs.after, minlength=len(jobs)).tolist()
    ready = [place for place, task in enumerate(tasks) if not waits_for[task]]
    order: list[int] = []
    while ready and ((len(order) + 1) % TASKS_BETWEEN_POLLS or not deadline.spent):
        task = tasks[heapq.heappop(ready)]
        order.append(task)
        for head in heads[starts[task] : starts[task + 1]]:
            waits_for[head] -= 1
            if not waits_for[head]:
                heapq.heappush(ready, rank[head])
    return np.concatenate([order, np.setdiff1d(preferred, order)])


def _search(best: Incumbent) -> None:
    best.offer(list_order(best.jobs, np.lexsort((best.listed, -best.jobs.weight)), best.deadline))
