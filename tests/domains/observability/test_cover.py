"""Each part of the covering machinery, on rows that the reductions alone cannot settle."""

from itertools import product

import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.cover import branch_and_cut as proof
from gridwright.domains.observability.cover import closing
from gridwright.domains.observability.cover import decomposition as cover
from gridwright.domains.observability.cover import search as cover_search
from gridwright.domains.observability.cover.cutting import CuttingPlanes
from gridwright.domains.observability.cover.presolve import simplify
from gridwright.domains.observability.covering import FULL, HALF, CoveringRows
from tests.problems.placement.solving import solved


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


def test_reductions_and_elimination_keep_the_optimum():
    for seed in range(400):
        rows, cost = random_cover(seed, 11)
        free, hint = np.zeros(rows.width, np.int64), np.zeros(rows.width, np.bool_)
        found = simplify(rows, cost, free, np.arange(rows.width), hint, 10**6, Deadline())
        assert rows.met(found.chosen).all()
        assert cost[found.chosen].sum() == pytest.approx((all_covers(rows) @ cost).min())


def test_tightened_rows_have_the_same_covers():
    for seed in range(40):
        rows, _ = random_cover(seed, 9)
        assert np.array_equal(all_covers(rows), all_covers(rows.tightened()))


def test_cuts_remove_the_relaxed_point_and_no_cover():
    checked = 0
    for seed in range(150):
        rows, cost = random_cover(seed, 11)
        planes = CuttingPlanes(rows, cost, seed)
        for _ in range(3):
            point = planes.relax(np.zeros(11), np.ones(11), Deadline()).point
            if count := planes.cut(point, (2, 3), 128, Deadline()):
                cuts, sides = planes.cuts
                assert (all_covers(rows) @ cuts.T >= sides).all()
                assert (cuts @ point < sides)[-count:].all()
                checked += count
    assert checked > 100


@pytest.mark.parametrize("nodes", [0, proof.NODES])
def test_branching_and_highs_agree_with_elimination(monkeypatch, nodes):
    """With elimination, search and root cuts turned off, either tree finds the same optimum."""
    instances = [meshed_instance(seed) for seed in range(12)]
    expected = [solved(data).objective for data in instances]
    monkeypatch.setattr(cover, "TABLE_ENTRIES", 1)
    monkeypatch.setattr(cover.CoverSolver, "search", lambda *_: None)
    monkeypatch.setattr(closing, "SEARCH_SHARE", -1)
    monkeypatch.setattr(closing, "STEPS_BEFORE_HIGHS", 0)
    monkeypatch.setattr(cover.CoverSolver, "reoptimise", lambda *_: None)
    monkeypatch.setattr(proof, "ROOT_ROUNDS", 0 if nodes else 2)
    monkeypatch.setattr(proof, "NODES", nodes)
    results = [solved(data) for data in instances]
    assert {result.status for result in results} == {"optimal"}
    assert [result.objective for result in results] == pytest.approx(expected)


@pytest.mark.parametrize("wide", [0, cover_search.WIDE])
def test_components_may_be_closed_before_all_forts_are_known(monkeypatch, wide):
    instances = [meshed_instance(seed) for seed in range(1, 24, 2)]
    expected = [solved(data).objective for data in instances]
    monkeypatch.setattr(cover, "TABLE_ENTRIES", 1)
    monkeypatch.setattr(cover_search, "WIDE", wide)
    results = [solved(data) for data in instances]
    assert {result.status for result in results} == {"optimal"}
    assert [result.objective for result in results] == pytest.approx(expected)


def test_the_heuristics_bound_without_the_simplex_method_is_true(monkeypatch):
    instances = [meshed_instance(seed) for seed in range(6)]
    expected = [solved(data).objective for data in instances]
    monkeypatch.setattr(cover, "TABLE_ENTRIES", 1)
    monkeypatch.setattr(closing, "SIMPLEX_WORK", 1e9)
    monkeypatch.setattr(cover_search, "WORK_PER_SECOND", 20_000_000)
    for data, optimum in zip(instances, expected, strict=True):
        result = solved(data, "heuristic")
        assert 0.8 * optimum < result.bound <= optimum + 1e-9
        assert result.objective == pytest.approx(optimum)
