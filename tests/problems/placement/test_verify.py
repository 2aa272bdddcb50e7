import random

import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.domains.observability.verify.pmus import judge_pmus
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution
from gridwright.problems.placement.verify import verify
from tests.problems.placement import brute_force


def verdict_of(pmus, seconds=60, **options):
    instance = PlacementInstance.model_validate({"grid": "ieee14"} | options)
    return verify(instance, PlacementSolution(pmus=pmus), Deadline(seconds))


@pytest.mark.slow
@pytest.mark.parametrize("batched", [False, True])
def test_rechecks_agree_with_the_definition(batched, monkeypatch):
    """Violations and analysis match a fresh start for each event, under every option."""
    monkeypatch.setattr("gridwright.domains.observability.verify.inference.LONG", 0)
    if batched:
        changes = {"EVENTS_SAMPLED": 0, "FREE_SWEEPS": 0, "BATCH": 11, "REACHES": (1,)}
        for name, value in changes.items():
            monkeypatch.setattr(
                f"gridwright.domains.observability.verify.contingencies.{name}", value
            )
    for seed in range(1500):
        data, rng = brute_force.random_instance(seed, 8 + seed % 4 * 8), random.Random(seed)
        instance = PlacementInstance.model_validate(data)
        share, ids = rng.choice([0.15, 0.3, 0.6]), instance.grid.buses.id
        pmus = {bus for bus in ids if rng.random() < share}
        judged = judge_pmus(instance, sorted(pmus))
        needed, seen = brute_force.needed(data), brute_force.observed(data, pmus)
        secure = brute_force.secure(data, pmus)
        critical = {p for p in pmus if needed & seen - brute_force.observed(data, pmus - {p})}
        assert set(instance.grid.bus_ids(judged.secure)) == needed & secure
        assert (not judged.blind) == (needed <= secure)
        assert set(judged.analysis.unobserved) == set(ids) - seen
        assert set(judged.analysis.at_risk) == seen - secure
        assert set(judged.analysis.critical_pmus) == critical


def test_a_long_chain_of_inference_is_checked_in_every_outage():
    """One PMU observes a ring from both sides; one by one, the outages take quadratic time."""
    size = 20_000
    grid = {
        "buses": [{"id": bus, "zero_injection": True} for bus in range(size)],
        "branches": [{"from": bus, "to": (bus + 1) % size} for bus in range(size)],
    }
    verdict = verdict_of([0], 30, grid=grid, zero_injection="propagation", branch_outages="all")
    assert (verdict.valid, verdict.analysis.at_risk) == (True, [])


def test_analysis_gives_islands_and_coverage():
    verdict = verdict_of([1, 2, 8, 13])
    assert verdict.valid is False
    assert verdict.violations == ["These buses are not observed: 9, 10, 11"]
    assert [len(island) for island in verdict.analysis.islands] == [11]
    assert [verdict.analysis.coverage[bus] for bus in ("5", "4", "9")] == [2, 1, 0]
    assert verdict_of([8, 13]).analysis.islands == [["6", "12", "13", "14"], ["7", "8"]]


@pytest.mark.parametrize(
    ("options", "violation"),
    [
        ({"forbidden": [2]}, "cannot take a PMU: 2"),
        ({"existing": [1]}, "existing PMUs are not listed: 1"),
        ({"budget": 3.5}, "over the budget"),
        ({"survive_pmu_loss": True}, "PMU at bus 2 fails, these buses are not observed: 1, 2, 3"),
        ({"branch_outages": [[8, 7]]}, "branch 8-7 is out, these buses are not observed: 8"),
    ],
)
def test_each_broken_rule_is_named(options, violation):
    verdict = verdict_of([2, 6, 7, 9], **options)
    assert verdict.valid is False
    assert violation in verdict.violations[0]


def test_rounding_does_not_break_a_budget():
    assert verdict_of([2, 6], bus_costs={"2": 0.1, "6": 0.2}, budget=0.3).valid


def test_events_left_unchecked_give_no_verdict():
    """Bus 8 is seen by one PMU, so only inference can tell whether it survives."""
    options = {"zero_injection": "kirchhoff", "survive_pmu_loss": True}
    pmus = [1, 2, 4, 6, 8, 9, 11, 13]
    assert verdict_of(pmus, **options).valid is True
    assert verdict_of(pmus, 0, **options).valid is None


@pytest.mark.parametrize("pmus", [[2, 99], [2, 2]])
def test_unknown_and_repeated_buses_are_bad_input(pmus):
    with pytest.raises(InvalidInput, match="pmus"):
        verdict_of(pmus)
