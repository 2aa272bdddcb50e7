"""Dynamic programming and fixing by paths alone: from a first plan, with the tightest cutoff."""

import random
from itertools import count

import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.run import Run
from gridwright.problems.codesign.exact.branching import branch
from gridwright.problems.codesign.exact.dual_ascent import ascend
from gridwright.problems.codesign.exact.dynamic.method import sweep
from gridwright.problems.codesign.exact.dynamic.order import joins
from gridwright.problems.codesign.exact.first_order import FirstOrder
from gridwright.problems.codesign.exact.relaxation import Relaxation
from gridwright.problems.codesign.family import FAMILY
from gridwright.problems.codesign.heuristic.search import LocalSearch
from gridwright.problems.codesign.presolve.feasibility import Feasibility
from gridwright.problems.codesign.presolve.reduced import Reduced
from tests.problems.codesign.brute_force import (
    as_a_utility_asks,
    meshed_instance,
    optimum,
    random_instance,
)

pytestmark = pytest.mark.kernels
MORE = [pytest.mark.slow, pytest.mark.exhaustive]


def first_search(data):
    instance = FAMILY.instance.model_validate(data)
    feasibility = Feasibility(instance, 0)
    if feasibility.reasons or (reduced := Reduced(instance, feasibility)).empty:
        return None
    return LocalSearch(reduced, Run())


def sweeps_reach(search, best, rounds):
    """Let only an optimal plan count as better, and have no other part of the search find one."""
    search.value, search.bound = best + max(search.step, 1e-6), 0.0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "round", lambda *_: None)
        rough = FirstOrder(search, ascend(search.reduced, Deadline()))
        rough.zero_half = rounds > 2
        rough.run(rounds, Deadline())
    for width in (1, 2, 8, *[20_000] * 30):  # A pass can end at a plan that misses a fort.
        if not sweep(rough.relaxation, rough.duals, width, Deadline()) and not search.closed:
            return False
        assert search.bound <= best + 1e-9
    assert search.closed
    assert search.value == pytest.approx(best, abs=1e-9)
    return True


@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 900), marks=MORE)])
def test_no_width_gives_a_false_bound_and_a_wide_pass_meets_brute_force(seeds):
    reached = 0
    for seed in seeds:
        data = random_instance(seed)
        data = as_a_utility_asks(data, seed) | {"audit": None} if seed % 3 == 0 else data
        if (search := first_search(data)) and search.value > 0:
            reached += sweeps_reach(search, optimum(data) - search.offset, seed % 4)
    assert reached > len(seeds) / 4


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 70), marks=MORE)])
def test_passes_meet_branching_where_the_relaxation_is_fractional(seeds):
    for seed in seeds:
        rng, size = random.Random(seed), 16 + seed % 9
        data = meshed_instance(seed, size) | {"control_centre": 0}
        if seed % 2:  # A plain Steiner tree, with some free fibre.
            data |= {"existing": rng.sample(range(size), size // 3), "observe": []}
            data |= {"existing_fibre": [str(branch) for branch in rng.sample(range(size), 3)]}
        oracle = first_search(data)
        branch(Relaxation(oracle), Deadline())
        assert oracle.closed
        assert sweeps_reach(first_search(data), oracle.value, 2 * (seed % 5))


def test_ordering_the_spurs_of_a_hub_stops_at_the_deadline():
    star, reads = np.array([(0, spur) for spur in range(1, 100)]), count()
    assert len(joins(star, Deadline())) == len(star) - 1
    # The clock is read once for each bus, so this deadline passes at the hub.
    assert joins(star, Deadline(cancelled=lambda: next(reads) > 110)) is None
