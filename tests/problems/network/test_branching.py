"""Branching on regions, saved bases and the dense simplex method keep the optimum."""

import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

from gridwright.core.deadline import Deadline
from gridwright.problems.network.exact import columns, relaxation
from gridwright.problems.network.exact.dense_simplex import DenseSimplex
from gridwright.problems.network.exact.regions import Regions
from gridwright.problems.network.exact.tree import Tree
from tests.problems.network.brute_force import (
    BruteForce,
    closed_tree_cost,
    scattered,
    small_instance,
)

pytestmark = pytest.mark.kernels
EXTRA = [pytest.mark.slow, pytest.mark.exhaustive]


@pytest.fixture
def pairs_tried(monkeypatch):
    tried, joined = [], Regions.joined
    monkeypatch.setattr(
        Regions, "joined", lambda own, pair: tried.append(pair) or joined(own, pair)
    )
    return tried


def binding(seed):
    dice, faults = random.Random(seed), [1, 1, 0, 2][seed % 4]
    data = scattered(dice.choice([14, 16, 18]), seed, 0.55, faults=faults)
    data["sites"][0] |= {"x": 50, "y": 50}
    data["disjoint"] = dice.choice(["links", "links", "sites"])
    return data | {"max_delay": dice.choice([120, 140]) if faults else 72}


@pytest.mark.parametrize("seed", range(12))
def test_the_dense_simplex_method_meets_highs_as_rows_and_columns_come_and_go(seed):
    random, program = np.random.default_rng(seed), DenseSimplex()
    cost, rows, rhs = np.zeros(0), np.zeros((0, 0)), np.zeros(0)
    for _ in range(5):
        more, block = random.integers(1, 4, 8) * 1e3, random.integers(0, 3, (len(rhs), 8)) * 1.0
        program.add_columns(more, np.zeros(8), np.ones(8), block)
        cost, rows = np.append(cost, more), np.hstack([rows, block])
        block = random.choice([-1.0, 0, 0, 1, 1, 2], (6, len(cost)))
        sums = np.floor(block.sum(axis=1) / 2)
        program.add_rows(block, sums)
        rows, rhs = np.vstack([rows, block]), np.append(rhs, sums)
        objective, values, reduced, duals = program.resolve(Deadline(), math.inf)
        assert objective == pytest.approx(linprog(cost, -rows, -rhs, bounds=(0, 1)).fun)
        assert objective == pytest.approx(duals @ rhs + np.minimum(reduced, 0).sum())
        assert (rows @ values >= rhs - 1e-6).all()
        idle, slack = program.remove(values == 0, duals == 0)
        cost, rows, rhs = cost[~idle], rows[~slack][:, ~idle], rhs[~slack]
        program.install(program.basis)


@pytest.mark.parametrize("seeds", [range(150), pytest.param(range(150, 1500), marks=EXTRA)])
def test_regions_alone_lead_to_the_optimum_of_brute_force(seeds, pairs_tried, monkeypatch):
    """Without the strong cuts even a small instance needs branching."""
    monkeypatch.setattr(Tree, "_separate_slow", lambda *_: False)
    for seed in seeds:
        data = small_instance(seed + 70_000)
        if best := BruteForce(data).optimum():
            assert closed_tree_cost(data, seed) == pytest.approx(best), seed
    assert len(pairs_tried) > len(seeds) / 20


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 25), marks=EXTRA)])
def test_regions_and_a_full_pool_give_what_highs_does_on_columns(seeds, pairs_tried, monkeypatch):
    for seed in seeds:
        with monkeypatch.context() as patch:
            patch.setattr(relaxation, "_fits_tableau", lambda *_: False)
            cost = closed_tree_cost(binding(seed))
        with monkeypatch.context() as patch:
            patch.setattr(columns, "MOST_SLOTS", 300)
            assert closed_tree_cost(binding(seed)) == pytest.approx(cost), seed
    assert pairs_tried


@pytest.mark.slow
def test_highs_takes_over_wherever_the_dense_method_gives_up(monkeypatch):
    cost, resolve = closed_tree_cost(binding(0)), DenseSimplex.resolve
    for solves in (0, 20, 40):
        left = iter(range(solves, -1_000, -1))
        monkeypatch.setattr(
            DenseSimplex, "resolve", lambda *given, n=left: resolve(*given) if next(n) > 0 else None
        )
        assert closed_tree_cost(binding(0)) == pytest.approx(cost)
        assert next(left) < 0


def test_a_plan_that_the_dense_method_prices_too_low_closes_no_node(monkeypatch):
    """The artificial column is so dear that a rounding error in it lowers the objective."""
    data, resolve = scattered(6), DenseSimplex.resolve
    cost = closed_tree_cost(data)

    def every_link_for_nothing(*given):
        _, values, reduced, duals = resolve(*given)
        return 0.0, np.ones_like(values), reduced, np.zeros_like(duals)

    monkeypatch.setattr(DenseSimplex, "resolve", every_link_for_nothing)
    assert closed_tree_cost(data) == pytest.approx(cost)
