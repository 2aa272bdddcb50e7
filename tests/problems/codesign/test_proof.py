"""Each part of the proof alone, from a poor plan, so that the local search cannot cover for it."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from gridwright.core.deadline import Deadline
from gridwright.core.run import Run
from gridwright.problems.codesign.exact.branching import branch
from gridwright.problems.codesign.exact.dual_ascent import ascend
from gridwright.problems.codesign.exact.first_order import Descent
from gridwright.problems.codesign.exact.relaxation import Relaxation
from gridwright.problems.codesign.family import FAMILY
from gridwright.problems.codesign.heuristic import moves
from gridwright.problems.codesign.heuristic.search import WARM, Search
from gridwright.problems.codesign.presolve.feasibility import find_scope
from gridwright.problems.codesign.presolve.reduced import Design, Plan
from tests.problems.codesign.brute_force import optimum, random_instance


def search_with_inflated_plan(seed):
    """Return a search that believes its plan far dearer than it is, and the true optimum."""
    data = random_instance(seed)
    instance = FAMILY.instance.model_validate(data)
    scope = find_scope(instance, 0)
    assume(not scope.reasons)
    design = Design(instance, scope)
    assume(not design.empty)
    search = Search(design, Run())
    search.best = Plan(search.best.pmus, search.best.edges, 3 * search.best.cost + 10)
    return search, optimum(data) - design.offset


@settings(max_examples=80)
@given(st.integers(0, 10**6))
def test_dual_ascent_and_first_order_bounds_never_pass_the_optimum(seed):
    search, best = search_with_inflated_plan(seed)
    ascent = ascend(search.design.rooted, search.design.needs.rows, Deadline())
    assert ascent.bound <= best + 1e-9
    Descent(search, ascent).run(5, 0.05, Deadline())
    assert search.bound <= best + 1e-9


@settings(max_examples=80)
@given(st.integers(0, 10**6))
def test_branching_alone_finds_and_proves_the_optimum(seed):
    search, best = search_with_inflated_plan(seed)
    branch(Relaxation(search), Deadline())
    assert search.closed
    assert search.best.cost == pytest.approx(best, abs=1e-9)


def test_a_branch_with_a_cheaper_detour_is_dropped_unless_its_switch_makes_it_dearer():
    lines = [("a", "b", 1), ("b", "c", 1), ("a", "c", 3)]
    grid = {
        "buses": [{"id": bus} for bus in "abc"],
        "branches": [{"from": a, "to": b, "length_km": km} for a, b, km in lines],
    }
    for switch, kept in ((0.5, [0, 1]), (1.5, [0, 1, 2])):
        costs = {"pmu": 1, "fibre_per_km": 1, "switch": switch}
        instance = FAMILY.instance.model_validate({"grid": grid, "costs": costs})
        assert np.array_equal(Design(instance, find_scope(instance, 0)).branches, kept)


def test_the_moves_count_the_forts_that_the_relaxation_found(monkeypatch):
    """The compiled moves check no index: a short count would have them write past its end."""
    instance = FAMILY.instance.model_validate(
        FAMILY.examples[1] | {"zero_injection_buses": list(range(1, 58))}
    )
    search = Search(Design(instance, find_scope(instance, 0)), Run())
    relaxation, needs, anneal = Relaxation(search), search.design.needs, moves.anneal
    known = len(needs.rows)
    relaxation.separate(np.zeros(relaxation.width), 0.05, Deadline())
    assert len(needs.rows) > known

    def checked(graph, prices, groups, state, *rest):
        assert len(state.cover) == len(needs.rows)
        anneal(graph, prices, groups, state, *rest)

    monkeypatch.setattr(moves, "anneal", checked)
    search.anneal(50_000, WARM, Deadline())
