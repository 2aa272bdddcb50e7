"""The bound on the losses as a user meets it: on published feeders, and where none is known."""

import copy

import pytest

import gridwright
from gridwright.core.deadline import Deadline
from gridwright.core.run import Run
from gridwright.domains.radial.incumbent import BestForest
from gridwright.domains.radial.losses.proof import LossProof
from tests.problems.partition.drawing import family_of, solved
from tests.problems.partition.losses.every_plan import every_plan, random_feeder
from tests.problems.partition.losses.test_bound import as_good, forest_of, task_of
from tests.support.data import shared_instance

FEEDER = {"grid": "feeder33", "prefer": "losses"}


def feeder33(**changes):
    """Return the feeder with these changes to every bus or branch, by table."""
    grid = family_of(FEEDER).instance.model_validate(FEEDER).model_dump(mode="json")["grid"]
    for table, fields in changes.items():
        grid[table] = [row | fields for row in grid[table]]
    return FEEDER | {"grid": grid}


@pytest.mark.parametrize(
    "buses", [69, 84, *(pytest.param(n, marks=pytest.mark.slow) for n in (118, 136))]
)
def test_the_published_least_losses_are_proved(buses):
    given = shared_instance("losses", f"feeder-{buses}")
    result = solved(given["instance"], deadline=Deadline(600))
    assert result.solution.operations_optimal and "the lowest losses" in result.claims.proved
    assert result.solution.losses_bound_kw == result.solution.power_flow.losses_kw
    known = given["reference"]["best_known_losses_kw"]
    assert result.solution.losses_bound_kw == pytest.approx(known, abs=0.006)


def test_an_open_gap_is_claimed_as_a_bound_and_no_more(monkeypatch):
    monkeypatch.setattr(
        "gridwright.domains.radial.heuristic.method.enumerate_forests", lambda *_: None
    )
    monkeypatch.setattr(
        LossProof, "run", lambda self, deadline, _, run=LossProof.run: run(self, deadline, 0)
    )
    result = solved(FEEDER, "heuristic", Deadline(0.2).plus(600))
    bound = result.solution.losses_bound_kw
    assert 115 < bound < 139.5 and not result.solution.operations_optimal
    assert "the lowest losses: not proved" in result.claims.not_checked
    words = result.claims.proved[-1].split()
    assert words[-1] == "kW" and bound - 1e-3 < float(words[-2]) <= bound


def test_there_is_no_bound_unless_losses_are_preferred():
    assert solved({"grid": "feeder33"}).solution.losses_bound_kw is None


def test_a_bound_that_comes_with_a_start_is_not_passed_on():
    data = feeder33(buses={"constant_i_p": 0.5})
    start = solved(data | {"prefer": "operations"}).solution.model_dump() | {"losses_bound_kw": 150}
    result = gridwright.solve("partition", data, method="heuristic", time_limit_s=0.2, start=start)
    assert result.solution.losses_bound_kw is None


def side_by_side(seeds):
    """Return random feeders as one instance, in which they share no bus."""
    grid = {"base_mva": 1, "buses": [], "branches": []}
    parts = [random_feeder(seed, passive=True) for seed in seeds]
    parts = [
        {"grid": part["grid"], "prefer": "losses", "voltage_limits_pu": [0.8, 1.1]}
        for part in parts
    ]
    for number, part in enumerate(parts):
        for bus in part["grid"]["buses"]:
            bus.pop("capacity_mw", None)
        for table in ("buses", "branches"):
            for row in copy.deepcopy(part["grid"][table]):
                grid[table].append(
                    row | {key: f"{number}{row[key]}" for key in row.keys() & {"id", "from", "to"}}
                )
    return parts[0] | {"grid": grid}, parts


@pytest.mark.parametrize("first", [0, 10, 20])
def test_feeders_that_meet_nowhere_are_proved_one_by_one(first):
    data, parts = side_by_side(range(first, first + 6))
    plans = [every_plan(part) for part in parts]
    plans = [as_good(own, max(plan.value for plan in own)) for own in plans]
    worst = [max(own, key=lambda plan: plan.losses_mw) for own in plans]
    used = {f"{number}{branch}" for number, plan in enumerate(worst) for branch in plan.used}
    best = BestForest(task := task_of(data), Run())
    assert best.consider(forest_of(task, worst[0]._replace(used=used)))
    best.exhaust()
    (proof := LossProof(best)).run(Deadline())
    assert best.settled and len(proof._areas) > 1
    assert best.tie == pytest.approx(sum(min(plan.losses_mw for plan in own) for own in plans))
