"""Every method and the verifier meet brute force, over all options in combination."""

import math
import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwright.core.deadline import Deadline
from gridwright.core.run import Run
from gridwright.problems.network import model
from gridwright.problems.network.family import FAMILY
from gridwright.problems.network.graph import Graph, Sites
from gridwright.problems.network.heuristic.router import Router
from tests.problems.network.brute_force import (
    BruteForce,
    closed_tree_cost,
    scattered,
    small_instance,
    solved,
    verified,
)


def batches(size, fast, slow):
    marks = [()] * fast + [(pytest.mark.slow, pytest.mark.exhaustive)] * slow
    ranges = [
        pytest.param(range(k * size, (k + 1) * size), marks=mark, id=f"from-{k * size}")
        for k, mark in enumerate(marks)
    ]
    return pytest.mark.parametrize("seeds", ranges)


@batches(100, 1, 8)
def test_exact_proves_the_optimum_or_that_there_is_no_plan(seeds):
    for seed in seeds:
        data = small_instance(seed)
        best, result = BruteForce(data).optimum(), solved(data)
        assert result.status == ("infeasible" if best is None else "optimal"), seed
        assert result.objective == pytest.approx(best), seed


@settings(deadline=None, max_examples=40)
@given(
    places=st.lists(st.tuples(*[st.integers(0, 4)] * 2, st.booleans()), min_size=2, max_size=5),
    faults=st.integers(0, 2),
    slack=st.sampled_from([1, 1.2, 5]),
)
def test_exact_on_a_lattice_where_sites_coincide_and_line_up(places, faults, slack):
    data = small_instance(0) | {"control_centres": ["0"], "faults": faults, "cost_per_km": 1}
    data |= {"delay_per_km": 1, "delay_limit_on": "path"}
    data["sites"] = [{"id": str(k), "x": x, "y": y, "pmu": p} for k, (x, y, p) in enumerate(places)]
    data.pop("links", None)
    data["max_delay"] = slack * min(BruteForce(data).least_limit(), 100)
    best, result = BruteForce(data).optimum(), solved(data)
    assert result.status == ("infeasible" if best is None else "optimal")
    assert result.objective == pytest.approx(best)


@pytest.mark.parametrize("prohibitive", [False, True])
@batches(150, 1, 10)
def test_branch_and_cut_finds_the_optimum_without_the_heuristic(seeds, prohibitive):
    """From the plan that builds everything, a row that cuts off the optimum cannot go unseen."""
    grown = 0
    for seed in seeds:
        data = small_instance(seed + 10_000)
        if prohibitive and data.get("links"):
            data["links"][0]["cost"] = 1e12
        best = BruteForce(data).optimum()
        if not best:
            continue
        bounds = []
        assert closed_tree_cost(data, seed, bounds.append) == pytest.approx(best), seed
        assert max(bounds, default=0) <= best * (1 + 1e-9), seed
        grown += 1
    assert grown > len(seeds) / 4


@pytest.mark.kernels
@batches(100, 1, 5)
def test_heuristic_finds_small_optima_and_a_true_bound(seeds):
    misses = 0
    for seed in seeds:
        data = small_instance(seed + 20_000)
        best, result = BruteForce(data).optimum(), solved(data, "heuristic", 2.0)
        if best is None:
            assert result.status == "infeasible", seed
        else:
            assert result.bound <= best * (1 + 1e-9) <= result.objective * (1 + 2e-9), seed
            misses += result.objective != pytest.approx(best)
    assert misses <= 2


@settings(deadline=None, max_examples=40)
@given(seed=st.integers(0, 10**6))
def test_the_model_alone_proves_the_optimum_or_that_there_is_no_plan(seed):
    data = small_instance(seed)
    best = BruteForce(data).optimum()
    outcome = model.solve(FAMILY.instance.model_validate(data), Run(Deadline(60)))
    assert (outcome.infeasible, outcome.proved) == (best is None, best is not None)
    if best is not None:
        verdict = verified(data, outcome.solution)
        assert verdict.valid
        assert (verdict.objective, outcome.bound) == pytest.approx((best, best))


@pytest.mark.kernels
@batches(6, 1, 6)
def test_exact_agrees_with_the_model_on_instances_too_large_for_brute_force(seeds):
    for seed in seeds:
        data = scattered(9 + seed % 3, seed, 0.6, faults=[1, 1, 0][seed % 3])
        data["sites"][0] |= {"x": 50, "y": 50}
        data["disjoint"] = ["links", "sites"][seed // 3 % 2]
        data["delay_limit_on"] = ["path", "cycle", "path"][seed % 3]
        data["max_delay"] = [130, 210, 75][seed % 3]
        exact, oracle = solved(data), solved(data, "milp")
        assert (exact.status, oracle.status) == ("optimal", "optimal"), seed
        assert exact.objective == pytest.approx(oracle.objective), seed


@batches(25, 1, 6)
def test_flow_ilp_proves_the_optimum(seeds):
    for seed in seeds:
        data = small_instance(seed + 30_000)
        best, result = BruteForce(data).optimum(), solved(data, "flow_ilp")
        assert result.status == ("infeasible" if best is None else "optimal"), seed
        assert result.objective == pytest.approx(best), seed


@batches(150, 1, 3)
def test_paper_heuristics_give_a_valid_plan_or_a_true_reason(seeds):
    planned = set()
    for seed in seeds:
        data = small_instance(seed + 40_000)
        best, instance = BruteForce(data).optimum(), FAMILY.instance.model_validate(data)
        for method in ("sweep", "christofides", "min_cost_flow"):
            if not FAMILY.method(method).refusal(instance):
                result = solved(data, method)
                assert (result.status == "infeasible") == (best is None), (seed, method)
                if result.status == "unknown":
                    assert "is late" in result.reasons[0], (seed, method)
                elif best is not None:
                    assert result.objective >= best * (1 - 1e-9), (seed, method)
                    planned.add(method)
    assert len(planned) == 3


@batches(200, 1, 10)
def test_verifier_and_solver_each_know_whom_a_set_of_links_serves(seeds):
    for seed in seeds:
        data, dice = small_instance(seed + 50_000), random.Random(seed)
        brute = BruteForce(data)
        links = [link for link in brute.graph.edges if dice.random() < 0.85]
        links += [(k["from"], k["to"]) for k in data.get("links", []) if k["existing"]]
        built = set(map(frozenset, links))
        unserved = {s for s in brute.ways if not any(way <= built for way in brute.timely(s))}
        plan = {"links": [dict(zip(("from", "to"), link, strict=True)) for link in built]}
        verdict = verified(data, plan)
        assert set(verdict.analysis.unserved) == unserved, seed
        assert verdict.valid == (not unserved), seed

        # The solver takes every spur as built.
        graph = Graph.whole(Sites(FAMILY.instance.model_validate(data)))
        pairs = [frozenset({str(a), str(b)}) for a, b in zip(graph.tail, graph.head, strict=True)]
        built |= {pair for pair, spur in zip(pairs, graph.spur, strict=True) if spur}
        unserved = {s for s in brute.ways if not any(way <= built for way in brute.timely(s))}
        flags = graph.spur.copy()
        flags[:] = [pair in built for pair in pairs]
        failed, undecided = Router(graph, flags).unserved(Deadline())
        assert ({str(site) for site in failed}, len(undecided)) == (unserved, 0), seed


@batches(100, 1, 3)
def test_the_smallest_limit_named_is_the_smallest_that_serves(seeds):
    checked = 0
    for seed in seeds:
        data = small_instance(seed + 60_000)
        least = BruteForce(data).least_limit()
        if 0 < least < math.inf:
            result = solved(data | {"max_delay": least * 0.8}, "heuristic")
            named = float(re.search(r"serves them is ([\d.]+)\.$", result.reasons[1])[1])
            assert named == pytest.approx(least), seed
            assert BruteForce(data | {"max_delay": named}).optimum() is not None, seed
            checked += 1
    assert checked > len(seeds) / 4
