"""Stars and chains, on which a careless event costs as much as the whole grid."""

import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.forts import Observability
from gridwright.domains.observability.verify.contingencies import Contingencies
from gridwright.problems.placement.schema import PlacementInstance
from tests.problems.placement.solving import solved

SIZE = 2000
EVENTS = {"zero_injection": "kirchhoff", "survive_pmu_loss": True, "branch_outages": "all"}


def grid_of(pairs, zero=range(SIZE)):
    buses = [{"id": bus, "zero_injection": bus in zero} for bus in range(SIZE)]
    return {"buses": buses, "branches": [{"from": a, "to": b} for a, b in pairs]}


@pytest.mark.parametrize("zero", [range(1), range(1, SIZE)])
def test_a_star_is_proved(zero):
    """An outage leaves each leaf alone, so each needs a PMU."""
    result = solved({"grid": grid_of([(0, leaf) for leaf in range(1, SIZE)], zero)} | EVENTS)
    assert (result.status, result.objective) == ("optimal", SIZE - 1)


def test_the_outages_of_a_shuffled_chain_are_checked_in_linear_work(monkeypatch):
    monkeypatch.setattr("gridwright.domains.observability.verify.contingencies.BATCH_WORK", np.inf)
    rng = np.random.default_rng(0)
    order = rng.permutation(SIZE)
    pairs = rng.permutation(np.column_stack([order[:-1], order[1:]])).tolist()
    instance = PlacementInstance.model_validate({"grid": grid_of(pairs)} | EVENTS)
    rules, ends = Observability(instance), np.isin(np.arange(SIZE), order[[0, -1]])
    events = Contingencies(instance, ends, ends[rules.ends], rules.needed, rules.zero, Deadline())
    assert not list(events.outages())
    assert events.inference.work < 10 * SIZE
    assert not rules.forts(ends).insecure.any()


def test_a_plan_that_fails_in_every_outage_is_given_up():
    chain = grid_of([(bus, bus + 1) for bus in range(SIZE - 1)])
    options = {"grid": chain, "zero_injection": "kirchhoff", "branch_outages": "all"}
    rules, first = Observability(PlacementInstance.model_validate(options)), np.arange(SIZE) == 0
    assert rules.forts(first).insecure.sum() == SIZE - 1
    hasty = rules.forts(first, patience=0)
    assert hasty.insecure.all()
    assert len(hasty.rows)
