"""The paper's heuristic (Nagananda and Khargonekar, section IV)."""

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Positions
from gridwright.problems.schedule.literature.greedy import list_order
from gridwright.problems.schedule.local_search import improve
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution
from gridwright.problems.schedule.search import Search, run_search


def solve(instance: ScheduleInstance, run: Run[ScheduleSolution]) -> Outcome[ScheduleSolution]:
    """From a random valid order, or `start`, move groups elsewhere while that lowers the cost.

    A group is a run of consecutive tasks, each a predecessor of the next.

    Complexity: O(n^2 + m) a pass for n tasks and m precedences, times the longest group.
    """
    return run_search(instance, run, local_optimum)


def local_optimum(best: Search) -> Positions:
    """Offer and return an order that no move of a group improves, if there is time."""
    order = np.arange(len(best.tasks))
    if best.run.start is None:
        shuffled = np.random.default_rng(best.run.seed).permutation(order)
        order = list_order(best.tasks, shuffled, best.deadline)
    best.offer_order(order)
    order = improve(best.tasks, order, best.deadline, chains_only=True)
    best.offer_order(order)
    return order
