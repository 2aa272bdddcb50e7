"""Sidney's decomposition: blocks of tasks that some optimal order runs one after another."""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Floats, Positions
from gridwright.kernels.closure import maximum_closure
from gridwright.kernels.digraph import Digraph
from gridwright.problems.schedule.tasks import Tasks


def sidney_blocks(tasks: Tasks, group: Positions, deadline: Deadline) -> Positions | None:
    """Split each group into blocks and number them in running order; None if time runs out.

    Of the sets that hold their own predecessors, one with the most weight per duration may run
    first. Sorting any valid order by block, stably, never raises its cost. We cut each group at
    its own ratio by a maximum closure, and all groups of one round in a single flow.

    Complexity: one maximum closure a round; about log n rounds in practice, n at worst.

    Reference: Sidney, "Decomposition algorithms for single-machine sequencing with precedence
    relations and deferral costs" (Operations Research, 1975).
    """
    group, unsplit = group.copy(), np.arange(len(tasks))
    before, after = tasks.before, tasks.after
    while len(unsplit):
        own, duration, weight = group[unsplit], tasks.duration[unsplit], tasks.weight[unsplit]
        inside = own[before] == own[after]
        before, after = before[inside], after[inside]
        needs = Digraph.of(len(unsplit), after, before)
        value = weight * np.bincount(own, duration)[own] - duration * np.bincount(own, weight)[own]
        closure = maximum_closure(needs, value, deadline)
        if not closure.finished or deadline.spent:
            return None
        early = np.bincount(own, closure.chosen)[own]
        splits = (early > 0) & (early < np.bincount(own)[own])
        # A group that stays whole may still hold several blocks of one ratio.
        tied = needs.with_arcs(closure.receivers, closure.senders).strong_components()
        key = group * (len(tasks) + 1)
        key[unsplit] += np.where(splits, ~closure.chosen, tied)
        group = np.unique(key, return_inverse=True)[1]
        number, kept = np.cumsum(splits) - 1, splits[before]
        unsplit, before, after = unsplit[splits], number[before[kept]], number[after[kept]]
    return group


def block_costs(tasks: Tasks, order: Positions, block: Positions) -> Floats:
    """Return what each block costs if it starts at time 0. `order` is sorted by `block`."""
    own, duration = block[order], tasks.duration[order]
    # Doubling sums within blocks: a difference of overall sums would cancel small durations.
    end, step = duration.copy(), 1
    while (same := own[step:] == own[:-step]).any():
        end[step:] += np.where(same, end[:-step], 0.0)
        step *= 2
    return np.bincount(own, tasks.weight[order] * end).astype(np.float64)


def block_bounds(tasks: Tasks, block: Positions) -> Floats:
    """Bound each block's cost from below: no first part of a block beats the block's own ratio."""
    duration, weight = np.bincount(block, tasks.duration), np.bincount(block, tasks.weight)
    return (duration * weight + np.bincount(block, tasks.duration * tasks.weight)) / 2
