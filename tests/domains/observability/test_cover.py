"""Each part of the covering machinery, on rows that the reductions alone cannot settle."""

from functools import cache
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.run import Run
from gridwright.domains.observability.cover import closing
from gridwright.domains.observability.cover.branch_and_cut import CoverTree
from gridwright.domains.observability.cover.decomposition import CoverSolver
from gridwright.domains.observability.cover.method import smallest_observing_set
from gridwright.domains.observability.cover.params import PARAMS
from gridwright.domains.observability.cover.presolve import presolve
from gridwright.domains.observability.cover.relaxation import Relaxation
from gridwright.domains.observability.covering import FULL, HALF, CoveringRows
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.domains.observability.verify.pmus import judge_pmus
from gridwright.problems.placement import model
from gridwright.problems.placement.family import FAMILY
from tests.problems.placement.solving import solved


def set_params(monkeypatch, **values):
    for name, value in values.items():
        assert hasattr(PARAMS, name)
        monkeypatch.setitem(vars(PARAMS), name, value)


def random_cover(seed, width):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 6, rng.integers(width // 2, 2 * width))
    columns = np.concatenate([rng.choice(width, size, replace=False) for size in sizes])
    weights = np.where(rng.random(len(columns)) < rng.choice([0, 0.4, 0.7, 1]), HALF, FULL)
    cost = [np.ones(width), rng.integers(0, 4, width) * 1.0, rng.random(width)][seed % 3]
    return CoveringRows(np.concatenate([[0], np.cumsum(sizes)]), columns, weights, width), cost


def all_covers(rows):
    points = np.array(list(product([0, 1], repeat=rows.width)))
    return points[(points @ rows.matrix.T >= rows.rhs).all(axis=1)]


def meshed_instance(seed):
    """A ring with chords, whose core is too wide for elimination with the tables turned off."""
    rng, size = np.random.default_rng(seed), 36
    ends = [(bus, (bus + 1) % size) for bus in range(size)] + rng.integers(
        0, size, (20, 2)
    ).tolist()
    costs = [np.ones(size), rng.integers(1, 4, size), rng.uniform(1, 2, size)][seed % 3]
    return {
        "grid": {
            "buses": [{"id": bus, "zero_injection": rng.random() < 0.2} for bus in range(size)],
            "branches": [{"from": a, "to": b} for a, b in ends],
        },
        "zero_injection": ["ignore", "kirchhoff"][seed % 2],
        "survive_pmu_loss": seed % 5 == 0,
        "branch_outages": "all" if seed % 7 < 2 else None,
        "bus_costs": {str(bus): float(cost) for bus, cost in enumerate(costs)},
    }


@pytest.mark.kernels
def test_reductions_and_elimination_keep_the_optimum():
    for seed in range(400):
        rows, cost = random_cover(seed, 11)
        free, hint = np.zeros(rows.width, np.int64), np.zeros(rows.width, np.bool_)
        found = presolve(rows, cost, free, np.arange(rows.width), hint, 10**6, Deadline())
        assert rows.met(found.chosen).all()
        assert cost[found.chosen].sum() == pytest.approx((all_covers(rows) @ cost).min())


def test_tightened_rows_have_the_same_covers():
    for seed in range(40):
        rows, _ = random_cover(seed, 9)
        assert np.array_equal(all_covers(rows), all_covers(rows.tightened()))


@pytest.mark.kernels
def test_cuts_remove_the_relaxed_point_and_no_cover():
    checked = 0
    for seed in range(150):
        rows, cost = random_cover(seed, 11)
        lp = Relaxation(rows, cost)
        for _ in range(3):
            point = lp.program.relax(Deadline()).values.clip(0, 1)
            if count := lp.cut(point, 128):
                assert (all_covers(rows) @ lp.matrix.T >= lp.sides).all()
                assert (lp.matrix @ point < lp.sides)[-count:].all()
                checked += count
    assert checked > 100


@cache
def optimum(seed):
    """The Pyomo model's proved optimum."""
    outcome = model.solve(FAMILY.instance.model_validate(meshed_instance(seed)), Run())
    assert outcome.proved
    return outcome.bound


def assert_exact_matches_the_model(seeds):
    results = [solved(meshed_instance(seed)) for seed in seeds]
    assert {result.status for result in results} == {"optimal"}
    assert [result.objective for result in results] == pytest.approx(list(map(optimum, seeds)))


def test_exact_matches_the_model():
    assert_exact_matches_the_model(range(12))


@pytest.mark.parametrize(("nodes", "stage"), [(0, "solve_in_highs"), (300, "choose")])
def test_either_tree_alone_matches_the_model(monkeypatch, nodes, stage):
    """Elimination, search and root cuts are turned off, so that the tree does the work."""
    set_params(monkeypatch, table_entries=1, search_share=-1, searches_before_highs=0)
    set_params(monkeypatch, tree_nodes=nodes)
    monkeypatch.setattr(CoverSolver, "search", lambda *_, **__: None)
    monkeypatch.setattr(CoverTree, "cut_root", lambda *_: None)
    original = getattr(CoverTree, stage)
    with patch.object(CoverTree, stage, autospec=True, side_effect=original) as spy:
        assert_exact_matches_the_model(range(16))
    assert spy.call_count >= 5


@pytest.mark.kernels
@pytest.mark.parametrize("large", [0, PARAMS.large_columns])
def test_components_may_be_closed_before_all_forts_are_known(monkeypatch, large):
    set_params(monkeypatch, table_entries=1, large_columns=large)
    assert_exact_matches_the_model(range(1, 12, 2))


def test_the_heuristics_bound_without_the_simplex_method_is_true(monkeypatch):
    set_params(monkeypatch, table_entries=1, work_per_second=20_000_000)
    monkeypatch.setattr(closing, "simplex_work", lambda _: np.inf)
    for seed in range(6):
        result = solved(meshed_instance(seed), "heuristic")
        assert 0.8 * optimum(seed) < result.bound <= optimum(seed) + 1e-9
        assert result.objective == pytest.approx(optimum(seed))


def test_the_smallest_observing_set_counts_pmus_and_says_what_it_proved():
    def smallest(seconds, **changes):
        options = ObservabilityOptions.model_validate({"grid": "ieee118"} | changes)
        found = smallest_observing_set(options, Deadline(seconds))
        pmus = [] if found.infeasible else options.grid.bus_ids(found.solution)
        assert bool(judge_pmus(options, pmus).violations) == bool(found.reasons)
        return len(pmus), found.proved

    assert smallest(np.inf, bus_costs={"12": 50, "13": 0}) == (32, True)
    assert smallest(np.inf, forbidden=[9, 10]) == (0, False)
    assert not smallest(0, zero_injection="kirchhoff", branch_outages="all", survive_pmu_loss=True)[
        1
    ]
