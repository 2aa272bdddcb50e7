"""The steps of the paper's Lagrangian bound."""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.problems.schedule.literature.multipliers import Lagrangian
from gridwright.problems.schedule.tasks import Tasks


def lagrangian_of(seed, size=30):
    rng = np.random.default_rng(seed)
    before, after = np.nonzero(np.triu(rng.random((size, size)) < 0.12, 1))
    tasks = Tasks(rng.integers(1, 51, size) * 1.0, rng.integers(1, 11, size) * 1.0, before, after)
    return tasks, Lagrangian(tasks, tasks.closure(), 0.0, Deadline())


def rise_by_flows(seed):
    """Check Eq. (18) before and after a flow step, and return what the step gains."""
    tasks, lagrangian = lagrangian_of(seed)
    order, bounds = np.arange(len(tasks)), []
    lagrangian.add_short_cycles(order)
    for _ in range(2):
        order = lagrangian.schedule(order)
        slack = lagrangian.slack_cycles(order)
        carried = sum(lagrangian.multipliers[cycle] * (len(arcs) - 1) for cycle, arcs in slack)
        assert tasks.cost(order) == lagrangian.bound + carried
        assert (lagrangian.reduced >= 0).all()
        bounds.append(lagrangian.bound)
        lagrangian.improve_by_flows(order)
    return bounds[1] - bounds[0]


def test_the_gap_is_what_the_slack_cycles_carry_and_flows_narrow_it():
    rises = [rise_by_flows(seed) for seed in range(5)]
    assert min(rises) >= 0
    assert max(rises) > 0


def test_short_cycles_are_met_exactly_by_the_order_that_guides_them():
    tasks, lagrangian = lagrangian_of(0)
    lagrangian.add_short_cycles(np.arange(len(tasks)))
    assert {len(cycle) for cycle in lagrangian.multipliers} == {3, 4}
    assert lagrangian.slack_cycles(np.arange(len(tasks))) == []
