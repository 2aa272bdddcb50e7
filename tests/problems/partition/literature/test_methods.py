"""The thesis's methods, as a user runs them."""

import random

import pytest

from benchmarks.distribution_grids import lattice_edges, lost_feeder, thesis_graph, tight_feeder
from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.core.solving import solve
from gridwright.domains.radial.family import HEURISTICS
from gridwright.problems.partition.family import FAMILY as PARTITION
from gridwright.problems.restoration.family import FAMILY as RESTORATION
from tests.problems.partition.literature.small_cases import (
    best_colouring,
    grid_of,
    optimum,
    tiny_grid,
)

PROGRAMS = ("edge_ip", "vertex_ip")
ALL = (*PROGRAMS, *HEURISTICS)
SEEDS = [range(12), pytest.param(range(12, 120), marks=pytest.mark.slow)]


def run(method, data, family=PARTITION, seconds=120, **options):
    instance = family.instance.model_validate(data)
    family.admit(method, instance)
    return solve(family, instance, method, Deadline(seconds), **options)


@pytest.mark.parametrize("seeds", SEEDS)
def test_programs_meet_brute_force_and_heuristics_bracket_it(seeds):
    for seed in seeds:
        data = {"grid": tiny_grid(seed)}
        best = optimum(PARTITION, PARTITION.instance.model_validate(data))
        for method in ALL:
            result = run(method, data, seed=seed)
            if best is None:
                assert result.status == "infeasible", (seed, method)
                continue
            assert result.objective - 1e-9 <= best <= result.bound + 1e-9, (seed, method)
            assert result.status == "optimal" or method not in PROGRAMS, (seed, method)


@pytest.mark.parametrize("seeds", SEEDS)
def test_restorations_are_valid_and_never_claim_too_much(seeds):
    for seed in seeds:
        faults = {"buses": ["0"]} if seed % 3 == 0 else {"branches": ["0"]}
        data = {"grid": tiny_grid(seed), "faults": faults, "shed_healthy": seed % 2 == 0}
        best = optimum(RESTORATION, RESTORATION.instance.model_validate(data))
        for method in HEURISTICS:
            result = run(method, data, RESTORATION, seed=seed)
            if result.solution is not None:
                assert result.objective - 1e-9 <= best <= result.bound + 1e-9, (seed, method)
            else:
                assert result.reasons
                assert best is None or (result.status == "unknown" and not data["shed_healthy"])


@pytest.mark.parametrize("seeds", SEEDS)
def test_programs_meet_brute_force_on_meshes_that_growth_does_not_settle(seeds):
    for seed in seeds:
        rng = random.Random(seed)
        loads = [rng.choice([0, rng.random(), 3 * rng.random()]) for _ in range(9)]
        capacities = {bus: loads[bus] + rng.choice([0, 1, 2, 3]) for bus in rng.sample(range(9), 2)}
        priority = {bus: rng.choice([0.1, 1, 10]) for bus in range(9)}
        ends = rng.sample(lattice_edges(3), 11)
        best = best_colouring(loads, capacities, ends, priority)
        for method in PROGRAMS:
            result = run(method, {"grid": grid_of(loads, capacities, ends, priority=priority)})
            assert (result.status, result.objective) == ("optimal", pytest.approx(best)), seed


@pytest.mark.parametrize("method", ["flow", "flow2"])
def test_shedding_a_huge_load_leaves_no_rounding_behind(method):
    grid = grid_of([0, 0.1, 1e12, 0.2], {0: 0.3}, [(0, 1), (0, 2), (0, 3)])
    assert run(method, {"grid": grid}).solution.unserved == ["2"]


@pytest.mark.parametrize("method", PROGRAMS)
def test_programs_cut_off_a_rich_loop_that_is_too_far_to_feed(method):
    """Without cuts, a program would serve the triangle 3-4-5 and skip bus 2 on the way to it."""
    ends = [(0, 1), (0, 2), (2, 3), (3, 4), (4, 5), (5, 3)]
    grid = grid_of([0, 1, 2, 1, 1, 1], {0: 4}, ends, priority={2: 0.1, 3: 5, 4: 5, 5: 5})
    result = run(method, {"grid": grid})
    assert (result.status, result.objective) == ("optimal", pytest.approx(10.2))


@pytest.mark.parametrize("method", PROGRAMS)
def test_programs_refuse_an_overload_within_the_solvers_tolerance(method):
    loads = [0, 0.5, 0.5 + 2e-9, 0.3]
    result = run(method, {"grid": grid_of(loads, {0: 1}, [(0, 1), (0, 2), (0, 3)])})
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.8))


@pytest.mark.parametrize("method", PROGRAMS)
def test_programs_serve_all_of_a_tight_feeder(method):
    result = run(method, tight_feeder(30, 3, 20, 2))
    assert (result.status, result.solution.fraction_served) == ("optimal", 1)


def test_bfs_spreads_out_and_dfs_runs_deep():
    grid = grid_of([0, 1, 1, 1, 1], {0: 2}, [(0, 1), (1, 2), (0, 3), (3, 4)])
    assert run("bfs", {"grid": grid}).solution.unserved == ["2", "4"]
    assert run("dfs", {"grid": grid}).solution.unserved in (["1", "2"], ["3", "4"])


def test_priority_bfs_grows_away_from_the_other_source():
    """On the line 2-0-1-3, source 0 takes bus 2 and leaves bus 1 to source 3."""
    grid = grid_of([0, 1, 1, 0], {0: 1, 3: 1}, [(0, 1), (0, 2), (1, 3)])
    assert run("priority_bfs", {"grid": grid}).objective == 2


@pytest.mark.parametrize("method", ["local_search", "hill_climbing", "flow", "flow2"])
def test_transfers_free_a_source_that_growth_walls_in(method):
    """The thesis's Figure 13: one source in a corner of a lattice, and one in its centre."""
    loads = [0 if bus in (0, 210) else 1 for bus in range(400)]
    data = {"grid": grid_of(loads, {0: 199, 210: 199}, lattice_edges(20))}
    assert run("bfs", data).solution.fraction_served < 0.98
    assert run(method, data).solution.fraction_served > 0.99


@pytest.mark.parametrize("method", ["flow", "flow2"])
def test_flow_sheds_the_leaves_of_lowest_priority(method):
    grid = grid_of([0, 1, 1, 1], {0: 2}, [(0, 1), (0, 2), (0, 3)], priority={1: 3, 3: 2})
    assert run(method, {"grid": grid}).solution.unserved == ["2"]


@pytest.mark.parametrize("method", HEURISTICS)
def test_a_restoration_starts_from_the_state_and_keeps_healthy_customers(method):
    easy = run(method, {"grid": "feeder33", "faults": {"branches": ["6"]}}, RESTORATION)
    assert (easy.solution.fraction_served, easy.solution.operations) == (pytest.approx(1), 1)
    hard = run(method, lost_feeder(60, 4, 1.15, 1), RESTORATION)
    assert hard.solution.shed == []
    assert hard.solution.restored_mw > 0


@pytest.mark.parametrize("method", HEURISTICS)
def test_one_seed_gives_one_plan(method):
    data = tight_feeder(80, 4, 20, 3)
    assert run(method, data, seed=4).solution.closed == run(method, data, seed=4).solution.closed


@pytest.mark.parametrize("method", ALL)
def test_a_cancelled_method_still_gives_a_valid_plan(method):
    instance = PARTITION.instance.model_validate(thesis_graph("graph", 20, 1))
    looks = iter(range(12))
    result = solve(PARTITION, instance, method, Deadline(600, lambda: next(looks, None) is None))
    assert result.status == "feasible"
    assert result.objective < 900


def test_a_start_is_grown_further():
    grid = grid_of([0, 1, 1, 1, 1], {0: 2}, [(0, 1), (1, 2), (0, 3), (3, 4)])
    result = run("dfs", {"grid": grid}, start=PARTITION.solution(closed=["2"]))
    assert "3" not in result.solution.unserved
    assert result.objective == 2


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("option", [{"prefer": "losses"}, {"voltage_limits_pu": [0.9, 1.1]}])
def test_electrical_options_are_refused(method, option):
    with pytest.raises(
        InvalidInput, match=r"cannot honour.*Methods that can: heuristic, exact, milp$"
    ):
        run(method, {"grid": "feeder33"} | option)


@pytest.mark.parametrize("method", ALL)
def test_only_a_rating_that_could_bind_is_refused(method):
    grid = grid_of([0, 1, 1], {0: 5}, [(0, 1), (1, 2)])
    grid["branches"][0]["rating_mva"] = 2
    assert run(method, {"grid": grid}).objective == 2
    grid["buses"][2]["load_mvar"] = 0.5
    with pytest.raises(InvalidInput, match="`rating_mva`, on branches 0"):
        run(method, {"grid": grid})


def test_a_program_that_would_not_fit_in_memory_is_refused():
    with pytest.raises(InvalidInput, match="variables"):
        run("edge_ip", thesis_graph("lattice", 200, 1))
