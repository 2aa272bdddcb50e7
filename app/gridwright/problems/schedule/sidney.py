"""Sidney's decomposition: blocks of tasks that some optimal order runs one after another."""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Floats, Positions
from gridwright.kernels.closure import maximum_closure
from gridwright.kernels.digraph import Digraph
from gridwright.problems.schedule.jobs import Jobs


def sidney_blocks(jobs: Jobs, group: Positions, deadline: Deadline) -> Positions | None:
    """Split each group into blocks and number them in running order; None if time runs out.

    Of the sets that hold their own predecessors, one with the most weight per duration may run
    first. Sorting any valid order by block, stably, never raises its cost. We cut each group at
    its own ratio by a maximum closure, and all groups of one round in a single flow.

    Complexity: one maximum closure a round; about log n rounds in practice, n at worst.

    Reference: Sidney, "Decomposition algorithms for single-machine sequencing with precedence
    relations and deferral costs" (Operations Research, 1975).
    """
    group, tasks = group.copy(), np.arange(len(jobs))
    before, after = jobs.before, jobs.after
    while len(tasks):
        own, duration, weight = group[tasks], jobs.duration[tasks], jobs.weight[tasks]
        inside = own[before] == own[after]
        before, after = before[inside], after[inside]
        needs = Digraph.of(len(tasks), after, before)
        value = weight * np.bincount(own, duration)[own] - duration * np.bincount(own, weight)[own]
        closure = maximum_closure(needs, value, deadline)
        if not closure.finished or deadline.spent:
            return None
        early = np.bincount(own, closure.chosen)[own]
        splits = (early > 0) & (early < np.bincount(own)[own])
        # A group that stays whole may still hold several blocks of one ratio.
        tied = needs.with_arcs(closure.receivers, closure.senders).strong_components()
        key = group * (len(jobs) + 1)
        key[tasks] += np.where(splits, ~closure.chosen, tied)
        group = np.unique(key, return_inverse=True)[1]
        number, kept = np.cumsum(splits) - 1, splits[before]
        tasks, before, after = tasks[splits], number[before[kept]], number[after[kept]]
    return group


def block_costs(jobs: Jobs, order: Positions, block: Positions) -> Floats:
    """Return what each block costs if it starts at time 0. `order` is sorted by `block`."""
    own, duration = block[order], jobs.duration[order]
    # Doubling sums within blocks: a difference of overall sums would cancel small durations.
    end, step = duration.copy(), 1
    while (same := own[step:] == own[:-step]).any():
        end[step:] += np.where(same, end[:-step], 0.0)
        step *= 2
    return np.bincount(own, jobs.weight[order] * end).astype(np.float64)


def block_bounds(jobs: Jobs, block: Positions) -> Floats:
    """Bound each block's cost from below: no opening of a block beats the block's own ratio."""
    duration, weight = np.bincount(block, jobs.duration), np.bincount(block, jobs.weight)
    return (duration * weight + np.bincount(block, jobs.duration * jobs.weight)) / 2
