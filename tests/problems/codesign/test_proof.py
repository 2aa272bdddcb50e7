"""Each part of the proof alone, from a poor plan, so that the local search cannot cover for it."""

from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.core.run import Run
from gridwright.problems.codesign.exact.branching import branch
from gridwright.problems.codesign.exact.cuts import zero_half_cuts
from gridwright.problems.codesign.exact.dual_ascent import ascend
from gridwright.problems.codesign.exact.first_order import FirstOrder
from gridwright.problems.codesign.exact.relaxation import Relaxation
from gridwright.problems.codesign.family import FAMILY
from gridwright.problems.codesign.heuristic import moves
from gridwright.problems.codesign.heuristic.search import LocalSearch
from gridwright.problems.codesign.presolve.feasibility import Feasibility
from gridwright.problems.codesign.presolve.reduced import Reduced
from tests.problems.codesign.brute_force import optimum, random_instance

pytestmark = pytest.mark.kernels


def searches_with_inflated_plans(factor):
    """Return searches that believe their plans far dearer than they are, and the true optima."""
    found = []
    for data in map(random_instance, range(100)):
        instance = FAMILY.instance.model_validate(data)
        feasibility = Feasibility(instance, 0)
        if not feasibility.reasons and not (reduced := Reduced(instance, feasibility)).empty:
            search = LocalSearch(reduced, Run())
            search.value = factor * (search.value + 3)
            found.append((search, optimum(data) - reduced.fixed_cost))
    assert len(found) >= 50
    return found


def test_dual_ascent_and_first_order_bounds_never_pass_the_optimum_and_mostly_meet_it():
    met = []
    for search, best in searches_with_inflated_plans(3):
        ascent, rough = ascend(search.reduced, Deadline()), []
        search.tighten = rough.append  # The incumbent would cap a false bound at its own value.
        FirstOrder(search, ascent).run(5, Deadline())
        assert max(ascent.bound, *rough) <= best + 1e-9
        met.append(max(ascent.bound, *rough) >= 0.99 * best)
    assert np.mean(met) > 0.8


@pytest.mark.parametrize("factor", [3, 1e12])
def test_branching_alone_finds_and_proves_the_optimum(factor):
    for search, best in searches_with_inflated_plans(factor):
        branch(Relaxation(search), Deadline())
        assert search.closed
        assert search.value == pytest.approx(best, abs=1e-9)


def test_a_branch_with_a_cheaper_detour_is_dropped_unless_its_switch_makes_it_dearer():
    lines = [("a", "b", 1), ("b", "c", 1), ("a", "c", 3)]
    grid = {
        "buses": [{"id": bus} for bus in "abc"],
        "branches": [{"from": a, "to": b, "length_km": km} for a, b, km in lines],
    }
    for switch, kept in ((0.5, [0, 1]), (1.5, [0, 1, 2])):
        costs = {"pmu": 1, "fibre_per_km": 1, "switch": switch}
        instance = FAMILY.instance.model_validate({"grid": grid, "costs": costs})
        assert np.array_equal(Reduced(instance, Feasibility(instance, 0)).branches, kept)


def test_the_moves_count_the_forts_that_the_relaxation_found(monkeypatch):
    """The compiled moves check no index: a short count would have them write past its end."""
    instance = FAMILY.instance.model_validate(
        FAMILY.examples[1] | {"zero_injection_buses": list(range(1, 58))}
    )
    search = LocalSearch(Reduced(instance, Feasibility(instance, 0)), Run())
    relaxation, pool, anneal = Relaxation(search), search.reduced.pool, moves.anneal
    known, calls = len(pool.rows), []
    relaxation.separate(np.zeros(relaxation.tree.width), 0.05, Deadline())
    assert len(pool.rows) > known

    def checked(graph, costs, rows, state, *rest):
        assert len(state.load) == len(pool.rows)
        calls.append(anneal(graph, costs, rows, state, *rest))

    monkeypatch.setattr(moves, "anneal", checked)
    search.anneal(50_000, 0.04, Deadline())
    assert calls


def test_zero_half_cuts_cut_off_the_point_and_no_binary_solution():
    rng, found = np.random.default_rng(0), 0
    binary = np.array(list(product((0, 1), repeat=8)))
    for _ in range(150):
        rows = rng.choice([0, 0, 0, 0, 1, 1, -1, 2], (12, 8))
        half = rng.choice([0, 0.5, 0.5, 1], 8)
        limit = np.floor(rows @ half)
        point = np.clip(half + rng.normal(0, 0.003, 8), 0, 1)
        cuts, limits = zero_half_cuts(csr_array(rows * 1.0), limit, point, rng, Deadline())
        solutions = binary[(binary @ rows.T >= limit).all(axis=1)]
        assert (solutions @ cuts.toarray().T >= limits).all()
        assert (cuts @ point < limits).all()
        found += len(limits) * (len(solutions) > 0)
    assert found > 50
