"""No bound on the losses is above a plan that it speaks of, and the search finds the best plan."""

import math
import random

import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.run import Run
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.incumbent import BestForest
from gridwright.domains.radial.losses.proof import LossProof
from gridwright.domains.radial.losses.relaxation import Relaxation
from gridwright.domains.radial.losses.tables import FREE, UNUSED, USED
from gridwright.domains.radial.task import Task
from gridwright.problems.partition import task as partition
from gridwright.problems.restoration import task as restoration
from tests.problems.partition.drawing import family_of, solved
from tests.problems.partition.losses.every_plan import every_plan, random_feeder

pytestmark = pytest.mark.kernels
NOISE_MW = 2e-8
SEEDS = [range(24), pytest.param(range(24, 160), marks=pytest.mark.slow)]


def feeder(seed):
    return random_feeder(seed, passive=seed % 4 == 0, scenarios=seed % 3 == 1)


def task_of(data):
    instance = family_of(data).instance.model_validate(data)
    return Task((restoration if "faults" in data else partition).case_of(instance), detailed=True)


def forest_of(task, plan):
    names = task.setting.grid.branches.id
    return np.array([names[branch] in plan.used for branch in task.branch_of_edge], dtype=np.bool_)


def as_good(plans, value):
    return [plan for plan in plans if plan.value >= value - 1e-12]


def check_states(seed):
    """Return how many bounds were above zero."""
    data, rng, told = feeder(seed), random.Random(seed), 0
    task, plans = task_of(data), [plan for plan in every_plan(data) if plan.losses_mw < 1]
    for value in (max(plan.value for plan in plans), rng.choice(plans).value) if plans else ():
        rivals = as_good(plans, value)
        most = max(plan.losses_mw for plan in rivals) + NOISE_MW
        relaxation = Relaxation.of(task, value - 1e-12, most)
        for plan in rng.sample(rivals, min(len(rivals), 6)):
            for share in (0, 0.4, 0.8, 1):
                decided = np.where(forest_of(task, plan), USED, UNUSED)
                state = np.array([s if rng.random() < share else FREE for s in decided], np.int8)
                node = relaxation.node(state, 0.0, plan.losses_mw + NOISE_MW, Deadline())
                assert node and ((state == FREE) | (state == decided)).all(), seed
                told += node.bound > 0
    return told


@pytest.mark.parametrize("seeds", SEEDS)
def test_no_state_that_holds_a_plan_is_bounded_above_it_or_narrowed_past_it(seeds, monkeypatch):
    # That rule keeps one of several equal plans, and the search's own test covers it.
    monkeypatch.setattr(f"{Relaxation.__module__}.lighting_is_free", lambda _: False)
    assert sum(map(check_states, seeds)) > 10 * len(seeds)


def check_search(seed):
    """Return whether the search had a plan to start from, and proved the best."""
    data = feeder(seed)
    task, plans = task_of(data), every_plan(data)
    best = BestForest(task, Run())
    rivals = as_good(plans, max((plan.value for plan in plans), default=0))
    worst_first = sorted(rivals, key=lambda plan: -plan.losses_mw)
    if not any(plan.losses_mw < 1 and best.consider(forest_of(task, plan)) for plan in worst_first):
        return False
    best.exhaust()
    proof, least = LossProof(best), worst_first[-1].losses_mw
    proof.run(Deadline(), work=0)
    assert best.tie_bound <= least + NOISE_MW, seed
    proof.run(Deadline())
    assert best.settled, seed
    outcome = best.outcome()
    assert task.case.loss_bound <= least + NOISE_MW, seed
    # Only the want of a valid order can keep the best state from being a plan.
    assert outcome.tie_break_open or best.tie == pytest.approx(least, abs=NOISE_MW), seed
    return not outcome.tie_break_open


@pytest.mark.parametrize("seeds", SEEDS)
def test_the_search_alone_finds_and_proves_the_least_losses(seeds, monkeypatch):
    # Here the search may cut off generation, as the plans that it is compared with do.
    monkeypatch.setattr(Case, "generating", lambda case: case.network.load < 0)
    assert sum(map(check_search, seeds)) > 0.85 * len(seeds)


@pytest.mark.parametrize("method", ["heuristic", "exact", "milp"])
@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 8), marks=pytest.mark.slow)])
def test_each_method_reports_a_true_bound_that_meets_the_losses_when_they_are_proved(method, seeds):
    for seed in seeds:
        data = feeder(seed)
        if (plan := solved(data, method).solution) is None:
            continue
        hours = sum(one["hours"] for one in data.get("scenarios", ()))
        own, bound, other = (
            plan.power_flow.losses_kw,
            plan.losses_bound_kw,
            plan.energy_loss_bound_mwh,
        )
        if hours:
            own, bound, other = plan.energy_loss_mwh, other, bound
        least = min(one.losses_mw for one in as_good(every_plan(data), plan.served_mw))
        assert other is None and bound / (hours or 1e3) <= least + NOISE_MW, seed
        assert plan.operations_optimal <= math.isclose(bound, own), seed
