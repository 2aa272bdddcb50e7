import math

import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Run


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bound_is_rounded_to_the_step_but_noise_is_not(sign):
    best = Incumbent(Run(), str, maximise=sign < 0, step=0.5)
    best.offer("plan", sign * 10)
    best.tighten(sign * (9.5 + 1e-9))
    assert (best.bound, best.closed) == (sign * 9.5, False)
    assert best.cutoff == pytest.approx(sign * 9.5, abs=1e-4)
    assert not best.prunes(best.cutoff - sign * 1e-5)
    best.tighten(sign * 9.6)
    assert best.closed and best.outcome().proved


def test_improvements_are_reported_in_the_users_units():
    plans, bounds = [], []
    best = Incumbent(Run(offer=plans.append, bound=bounds.append), str.upper, unit=10, offset=3)
    offers = [("a", 5, 2), ("b", 6, 0), ("c", 5, 1), ("d", 5, 1)]
    assert [best.offer(*offer) for offer in offers] == [True, False, True, False]
    for bound in (2, 1, 99):
        best.tighten(bound)
    assert [write() for write in plans] == ["A", "C"]
    assert bounds == [23, 53]


def test_a_search_that_ends_without_a_plan_proves_that_there_is_none():
    best = Incumbent(Run(), str)
    assert not best.outcome().infeasible
    best.exhaust()
    assert best.outcome().infeasible and best.outcome().bound is None


def test_a_reserve_takes_at_most_half_of_the_time_and_leaves_the_nominal_limit():
    assert 80 < Deadline(100).less(10).remaining <= 90
    assert 40 < Deadline(100).less(1e6).remaining <= 50
    assert Deadline(100).less(10).seconds == 100
    assert Deadline().less(10).remaining == math.inf
