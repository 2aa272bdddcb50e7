"""The flow-based heuristic of chapter 7, in small steps."""

from gridwright.problems.partition.thesis.balancing import balance, record_within_capacity
from gridwright.problems.partition.thesis.priority_bfs import grow_by_priority
from gridwright.problems.partition.thesis.search import Search

# The thesis's text says only "a small value" and "several iterations".
STEP_SHARE = 0.1
ROUNDS = 50


def flow2(search: Search) -> None:
    """Run `flow` with a small capacity between trees, planning anew as their borders shift.

    A round moves at most a tenth of an average tree's load between two trees, or the heaviest
    node's if that is more. The answer is the best round, trimmed to the capacities.

    Complexity: that of `flow` for each of at most 50 rounds.

    Reference: Davidescu (2019), section 7.5.
    """
    trees = search.trees
    grow_by_priority(search, within_capacity=False)
    step = max(STEP_SHARE * sum(trees.load) / trees.count, max(trees.demand))
    record_within_capacity(search)
    for _ in range(ROUNDS):
        if search.deadline.spent or not balance(search, step):
            break
        record_within_capacity(search)
