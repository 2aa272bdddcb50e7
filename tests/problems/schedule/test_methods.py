"""Every method against brute force, the reference optima and the edge cases."""

from itertools import count

import pytest
from hypothesis import given, settings

from gridwright.core.deadline import Deadline
from gridwright.core.errors import TooLarge
from gridwright.core.solving import solve
from gridwright.kernels.digraph import Digraph
from gridwright.problems.schedule.exact.params import PARAMS
from gridwright.problems.schedule.family import FAMILY
from tests.problems.schedule.brute_force import (
    EXACT_METHODS,
    METHODS,
    instance_of,
    optimum,
    random_tasks,
    run,
    small_instances,
    two_layers,
)
from tests.support.data import shared_instance


def close_to(value, rel=1e-10):
    return pytest.approx(value, rel=rel, abs=0)


def assert_agrees_with_brute_force(data):
    best = optimum(data)
    for method in METHODS:
        result = run(data, method)
        assert result.bound <= best * (1 + 1e-9), method
        assert result.status == "optimal" or method not in EXACT_METHODS, method
        if result.status == "optimal":
            assert result.objective == close_to(best, 1e-8 if "ilp" in method else 1e-10), method


@pytest.mark.slow
@settings(deadline=None, max_examples=150)
@given(small_instances())
def test_proofs_and_bounds_agree_with_brute_force(data):
    assert_agrees_with_brute_force(data)


@pytest.mark.slow
@settings(deadline=None, max_examples=1000)
@given(small_instances(most=11))
def test_proofs_and_bounds_agree_with_brute_force_at_length(data):
    assert_agrees_with_brute_force(data)


@pytest.mark.parametrize(
    "data",
    [
        instance_of([0.7, 0.3, 0.2, 0, 1e12], [0.2, 0.3, 0.7, 1e12, 0], [(0, 2)]),
        instance_of([7e-151, 4e-151, 5e-151], [7e-151, 9e-151, 9e-151], [(0, 1), (0, 2)]),
        instance_of([1e-310, 0], [0.3, 1e12]),
        instance_of(
            [5, 0, 0, 0, 3, 1e9, 0, 0, 5, 1e12, 0],
            [0, 1, 1, 1, 0, 0, 1, 3, 0, 0, 1e9],
            [
                (first, task)
                for task, needs in {
                    10: (4, 8, 0),
                    6: (4, 8, 5),
                    7: (5, 8, 0),
                    3: (8, 5),
                    1: (8, 0),
                }.items()
                for first in needs
            ],
        ),
    ],
)
def test_numbers_of_very_different_sizes_are_proved(data):
    assert_agrees_with_brute_force(data)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_branching_agrees_with_brute_force_where_the_relaxation_is_weak(seed, real):
    assert_agrees_with_brute_force(two_layers(seed, half=7, real=real))


@pytest.mark.slow
@pytest.mark.parametrize("half", [5, 6, 7, 8])
def test_rounding_errors_never_make_a_false_proof(half):
    for seed in range(100):
        data = two_layers(seed, half, needs=2 + seed % 3, real=True)
        result = run(data)
        assert (result.status, result.objective) == ("optimal", close_to(optimum(data)))


@pytest.mark.parametrize("real", [False, True])
def test_tightening_the_bound_step_by_step_ends_at_the_optimum(monkeypatch, real):
    monkeypatch.setitem(vars(PARAMS), "proof_share", 0)
    for seed in range(12):
        data = two_layers(seed, half=7, real=real)
        result = run(data)
        assert (result.status, result.objective) == ("optimal", close_to(optimum(data)))


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(3))
def test_the_exact_methods_agree_beyond_brute_force(seed):
    for data in (random_tasks(seed, 36, 100), two_layers(seed, half=10)):
        results = [run(data, method) for method in EXACT_METHODS]
        assert {(result.status, result.objective) for result in results} == {
            ("optimal", results[0].objective)
        }


@pytest.mark.parametrize("name", ["32-64", "156-312", "156-780", "971-971", "1384-2768"])
def test_the_reference_optima_are_proved(name):
    case = shared_instance("schedule", f"random-{name}")
    for method in ("heuristic", "exact"):
        result = run(case["instance"], method)
        assert (result.status, result.objective) == ("optimal", case["reference"]["optimum"])


@pytest.mark.parametrize("name", ["32-64", pytest.param("156-312", marks=pytest.mark.slow)])
def test_the_model_proves_the_small_reference_optima(name):
    case = shared_instance("schedule", f"random-{name}")
    result = run(case["instance"], "milp", seconds=300)
    assert (result.status, result.objective) == ("optimal", case["reference"]["optimum"])


@pytest.mark.slow
def test_the_densest_reference_instance_is_proved():
    result = run(shared_instance("schedule", "random-1384-6920")["instance"], seconds=500)
    assert (result.status, result.objective) == ("optimal", 116_157_178)


@pytest.mark.slow
def test_twenty_thousand_tasks_are_proved():
    assert run(random_tasks(0, 20_000, 40_000), seconds=500).status == "optimal"


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_a_cycle_is_infeasible_and_named(method):
    result = run(instance_of([1] * 5, [1] * 5, [(0, 1), (1, 2), (2, 3), (3, 1), (4, 4)]), method)
    assert (result.status, result.solution) == ("infeasible", None)
    assert "1 -> 2 -> 3 -> 1" in result.reasons[0]
    assert "4 -> 4" in result.reasons[1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("data", "best"),
    [
        (instance_of([2.5], [2]), 5),
        (instance_of([0, 0], [0, 0], [(1, 0)]), 0),
        (instance_of([3, 4], [0, 0]), 0),
        (instance_of([0, 0.5], [9, 0], [(1, 0), (1, 0)]), 4.5),
    ],
)
def test_one_task_zeros_fractions_and_repeated_precedences_work(method, data, best):
    assert run(data, method).objective == best


@pytest.mark.parametrize("method", METHODS)
def test_a_cancel_at_any_moment_leaves_a_valid_order_and_a_true_bound(method):
    data = two_layers(1, half=7)
    instance, best = FAMILY.instance.model_validate(data), optimum(data)
    for polls in [*range(30), 45, 70, 100, 150, 250, 400]:
        clock = count()
        deadline = Deadline(cancelled=lambda clock=clock, polls=polls: next(clock) >= polls)
        result = solve(FAMILY, instance, method, deadline)
        assert best <= result.objective
        assert (result.bound or 0 if method == "milp" else result.bound) <= best


@pytest.mark.parametrize("method", METHODS)
def test_a_start_is_improved_on_or_kept(method):
    data = random_tasks(3, 25, 50)
    poor, best = run(data, "greedy"), run(data)
    assert run(data, method, start=best.solution).objective == best.objective
    result = run(data, method, start=poor.solution)
    assert result.objective < poor.objective or method == "greedy"


@pytest.mark.parametrize("method", ["heuristic", "group_moves"])
def test_one_seed_gives_one_order(method):
    data = random_tasks(0, 200, 1000)
    assert run(data, method, seed=4).solution == run(data, method, seed=4).solution


def test_the_examples_need_branching_so_that_they_warm_its_kernel(monkeypatch):
    calls, reachable = [], Digraph.reachable
    monkeypatch.setattr(Digraph, "reachable", lambda *given: calls.append(1) or reachable(*given))
    for example in FAMILY.examples:
        run(example)
    assert calls


def test_greedy_runs_the_heaviest_ready_task():
    result = run(instance_of([9, 1, 1, 1], [5, 1, 9, 2], [(1, 2)]), "greedy")
    assert result.solution.order == ["0", "3", "1", "2"]


def test_group_moves_moves_a_chain_that_no_single_task_can_follow():
    """Task 1 alone is not worth running early, and task 2 cannot pass it."""
    data = instance_of([1, 1, 1, 1], [0, 0, 9, 4], [(0, 3), (1, 2)])
    start = FAMILY.solution(order=["0", "3", "1", "2"])
    assert run(data, "group_moves", start=start).solution.order == ["1", "2", "0", "3"]


@pytest.mark.kernels
def test_a_block_too_large_to_prove_is_improved_in_windows_and_says_so(monkeypatch):
    data = random_tasks(1, 400, 2400)
    best = run(data).objective
    monkeypatch.setitem(vars(PARAMS), "narrowest_window", 10**6)
    monkeypatch.setitem(vars(PARAMS), "most_pairs", 5000)
    plain = run(data)
    monkeypatch.setitem(vars(PARAMS), "narrowest_window", 20)
    result = run(data)
    assert result.status == "feasible"
    assert result.bound < best <= result.objective < plain.objective
    assert "too large to be proved" in result.warnings[0]


def test_the_heuristic_is_close_and_bounded_without_any_relaxation(monkeypatch):
    monkeypatch.setitem(vars(PARAMS), "heuristic_effort", 0)
    data = random_tasks(2, 300, 1500)
    result, best = run(data, "heuristic"), run(data).objective
    assert 0.98 * best < result.bound < best <= result.objective < 1.005 * best


@pytest.mark.parametrize(("method", "size"), [("ilp", 971), ("lagrangian", 20_000)])
def test_a_model_that_would_not_fit_is_refused_with_one_that_does(method, size):
    instance = FAMILY.instance.model_validate(instance_of([1] * size, [1] * size))
    with pytest.raises(TooLarge, match="Methods that can: heuristic, exact"):
        FAMILY.admit(method, instance)
