"""The search that learns clauses agrees with brute force, and on larger grids with HiGHS."""

import itertools
import math
import random

import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.domains.radial.exact.learning import formula
from gridwright.domains.radial.exact.learning.nearby import cut_out
from gridwright.domains.radial.exact.learning.proofs import LearningProof
from gridwright.problems.restoration.family import FAMILY as RESTORATION
from tests.problems.partition.drawing import solved
from tests.problems.partition.test_exact import alone, by_enumeration, by_program, compare, seeds


def by_learning(best, deadline):
    """Search only the whole graph, so that no plan comes from elsewhere to hide a wrong cut."""
    for count_operations in (False, True):
        proof = LearningProof(best, count_operations=count_operations)
        if not count_operations or (best.plan is not None and not best.by_loss):
            proof.search_whole(deadline, math.inf)
            proof.run(deadline)


def meshed_feeders(seed, buses):
    """Return three feeders with ties and a lost head, under a random mix of limits."""
    rng = random.Random(seed)
    reactive, ranked, electrical, solid, whole = (rng.random() < 0.4 for _ in range(5))
    nodes = [{"id": str(bus), "capacity_mw": buses * rng.uniform(0.5, 1.3)} for bus in range(3)]
    for bus in range(3, buses):
        load = round(rng.uniform(0.5, 3), 0 if whole else 2) * (rng.random() < 0.85)
        nodes.append({"id": str(bus), "load_mw": load, "load_mvar": load * rng.random() * reactive})
        nodes[-1]["priority"] = rng.choice([0, 1, 1, 2, 5]) if ranked else 1
    pairs = [(max(bus % 3, bus - 3 * rng.randint(1, 2)), bus) for bus in range(3, buses)]
    pairs += [rng.sample(range(3, buses), 2) for _ in range(4)]
    branches = []
    for row, (start, end) in enumerate(pairs):
        branch = {"from": str(start), "to": str(end), "closed": row < buses - 3 or seed % 7 == 0}
        branch["switchable"] = not (solid and 0 < row < buses - 3 and rng.random() < 0.25)
        if rng.random() < 0.7:
            branch["rating_mva"] = round(buses * rng.uniform(0.3, 0.9), 1)
        if electrical:
            branch |= {"r_pu": rng.uniform(0.02, 0.2), "x_pu": rng.uniform(0.02, 0.2)}
        branches.append(branch)
    data = {"grid": {"buses": nodes, "branches": branches}, "faults": {"branches": ["0"]}}
    if electrical and seed % 2:
        data["voltage_limits_pu"] = [0.96, 1.05]
    if seed % 5 == 0:
        data["max_operations"] = rng.randint(2, 8)
    return data | {"shed_healthy": rng.random() < 0.6}


@pytest.mark.kernels
@seeds(150, 3000)
def test_learning_alone_settles_every_small_instance(chosen):
    results = [compare(seed, search=by_learning) for seed in chosen]
    assert all(result.status in ("optimal", "infeasible") for result, _ in results)
    assert all(result.settled for result, data in results if data.get("prefer") != "losses")


@pytest.mark.kernels
@seeds(12, 300)
def test_learning_agrees_with_the_other_searches_while_it_forgets_clauses(chosen, monkeypatch):
    monkeypatch.setattr(formula, "FIRST_CLAUSES", 8)
    monkeypatch.setattr(formula, "RESTART_CONFLICTS", 3)
    for seed in chosen:
        data = meshed_feeders(seed, 18)
        other = by_enumeration if "r_pu" in data["grid"]["branches"][0] else by_program
        ours, theirs = (
            solve(alone(RESTORATION, search), RESTORATION.instance.model_validate(data), "exact")
            for search in (by_learning, other)
        )
        assert (ours.status, ours.settled) == (theirs.status, theirs.settled), seed
        if ours.solution:
            assert ours.objective == pytest.approx(theirs.objective, rel=1e-9), seed
            assert ours.solution.operations == theirs.solution.operations, seed


@pytest.mark.kernels
@seeds(60, 1500)
def test_the_proof_of_the_operations_begins_again_when_the_value_rises(chosen):
    rose = []

    def operations_first(best, deadline):
        best.consider(best.graph.radial_part(best.graph.closed))
        proof, first = LearningProof(best, count_operations=True), best.value
        if best.plan is not None and not best.by_loss:
            proof.search_whole(deadline, math.inf)
            proof.run(deadline)
        LearningProof(best, count_operations=False).search_whole(deadline, math.inf)
        if best.plan is not None and not best.by_loss:
            rose.append(-math.inf < first < best.value)
            proof.run(deadline)

    results = [compare(seed, search=operations_first) for seed in chosen]
    assert all(result.settled for result, data in results if data.get("prefer") != "losses")
    assert any(rose)


def test_learning_that_cannot_prove_soon_makes_way_however_long_the_limit(monkeypatch):
    search_nearby, calls = LearningProof.search_nearby, itertools.count()

    def counted(*arguments):
        assert next(calls) < 300
        return search_nearby(*arguments)

    monkeypatch.setattr(LearningProof, "search_nearby", counted)
    data = meshed_feeders(43, 22) | {"voltage_limits_pu": [0.975, 1.05], "shed_healthy": True}
    data["grid"]["buses"][7]["load_mvar"] = -0.3  # A capacitor hides the voltages from the clauses.
    assert solved(data, "exact", Deadline(3600)).settled


def test_a_neighbourhood_holds_its_forest_and_leaves_the_rest_alone():
    sizes = []

    def check(best, deadline):
        LearningProof(best, count_operations=False).run(deadline, 1e6)
        rng, graph, forest = np.random.default_rng(0), best.graph, best.plan
        for _ in range(0 if forest is None else 5):
            near = cut_out(graph, forest, 6, rng)
            part = forest[near.kept]
            assert (near.expand(part) == forest).all()
            lost = best.value - graph.value_of(near.expand(part & False))
            assert near.graph.value_of(part) - near.graph.value_of(part & False) == pytest.approx(
                lost
            )
            sizes.append(near.graph.node_count / graph.node_count)

    for seed in range(8):
        instance = RESTORATION.instance.model_validate(meshed_feeders(seed, 40))
        solve(alone(RESTORATION, check), instance, "exact", Deadline(60))
    assert np.mean(sizes) < 0.7
