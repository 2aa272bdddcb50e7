"""What the verifier and the instance check accept and refuse."""

import pytest
from pydantic import ValidationError

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.problems.schedule.family import FAMILY
from tests.problems.schedule.brute_force import instance_of, run

THREE = instance_of([2, 3, 0.5], [1, 4, 2], [(0, 1)])


def judge(data, solution):
    instance = FAMILY.instance.model_validate(data)
    return FAMILY.verify(instance, FAMILY.solution.model_validate(solution), Deadline())


def fault_of(data):
    """Return the first fault of an instance, from the schema or from `check`."""
    with pytest.raises((InvalidInput, ValidationError)) as caught:
        FAMILY.check(FAMILY.instance.model_validate(data))
    error = caught.value
    return (error if isinstance(error, InvalidInput) else InvalidInput.from_pydantic(error)).faults[
        0
    ]


def line(**branch):
    return {"buses": [{"id": "a"}, {"id": "b"}], "branches": [{"from": "a", "to": "b", **branch}]}


def test_a_valid_order_gets_its_cost_and_times_whatever_it_claims():
    verdict = judge(THREE, {"order": [2, 0, 1], "tasks": [{"id": "2", "end": 0}], "makespan": 1})
    assert (verdict.valid, verdict.objective, verdict.analysis.makespan) == (True, 25.5, 5.5)
    times = [(task["id"], task["start"], task["end"]) for task in verdict.analysis.tasks]
    assert times == [("2", 0, 0.5), ("0", 0.5, 2.5), ("1", 2.5, 5.5)]


@pytest.mark.parametrize(
    ("order", "violation"),
    [
        ([1, 0, 2], "Task `0` must come before task `1`"),
        ([0, 1], "The order leaves out these tasks: 2"),
        ([], "The order leaves out these tasks: 0, 1, 2"),
    ],
)
def test_a_broken_precedence_or_a_missing_task_is_a_violation(order, violation):
    verdict = judge(THREE, {"order": order})
    assert (verdict.valid, verdict.violations) == (False, [violation])


def test_a_task_that_must_precede_itself_fits_no_order():
    assert judge(instance_of([1], [1], [(0, 0)]), {"order": [0]}).valid is False


@pytest.mark.parametrize(("order", "cause"), [([0, 9, 1], "unknown"), ([0, 0, 1], "repeated")])
def test_an_unknown_or_repeated_task_in_an_order_is_invalid_input(order, cause):
    with pytest.raises(InvalidInput, match=rf"order\.1: .*{cause}"):
        judge(THREE, {"order": order})


@pytest.mark.parametrize("data", [THREE, {"grid": "ieee57"}, *FAMILY.examples])
def test_a_returned_solution_verifies_unchanged(data):
    result = run(data)
    verdict = judge(data, result.solution.model_dump(mode="json"))
    assert (verdict.valid, verdict.objective) == (True, result.objective)


@pytest.mark.parametrize("data", [THREE, *FAMILY.examples])
def test_an_instance_survives_being_stored_as_json(data):
    stored = FAMILY.instance.model_validate(data).model_dump(mode="json")
    assert run(stored).solution == run(data).solution


def test_a_plan_cannot_bring_its_own_weights():
    data = {"grid": "ieee14", "pmus": [2, 6, 7, 9]}
    solution = run(data).solution.model_dump(mode="json")
    solution["derived"]["weights"] = dict.fromkeys(solution["order"], 0)
    assert judge(data, solution).objective == 55


@pytest.mark.parametrize(
    ("buses", "cause"),
    [([2, 6, 9], "not observed: 8"), ([1, 2, 6, 7, 9], "spared at each of these buses: 1")],
)
def test_a_plans_own_placement_must_observe_the_grid_with_none_to_spare(buses, cause):
    verdict = judge({"grid": "ieee14"}, {"order": buses})
    assert verdict.valid is False
    assert cause in verdict.violations[0]


@pytest.mark.parametrize("pmus", [[2, 6, 7, 9], [2, 6, 8, 9]])
def test_a_plan_on_any_smallest_placement_verifies_and_can_be_continued(pmus):
    named = run({"grid": "ieee14", "pmus": pmus})
    assert judge({"grid": "ieee14"}, named.solution.model_dump()).objective == named.objective
    again = run({"grid": "ieee14"}, start=named.solution)
    assert (again.status, again.solution) == ("optimal", named.solution)


@pytest.mark.parametrize(
    ("data", "loc", "cause"),
    [
        ({}, ("tasks",), "give `tasks` or `grid`"),
        ({"tasks": []}, ("tasks",), "at least 1"),
        (THREE | {"grid": "ieee14"}, ("grid",), "together"),
        (THREE | {"durations": 1}, ("durations",), "together"),
        (THREE | {"precedence": "none"}, ("precedence",), "together"),
        ({"grid": "ieee14", "precedences": [[1, 2]]}, ("precedences",), "together"),
        (THREE | {"precedences": [[0, 1], [1, 7]]}, ("precedences", 1, 1), "unknown task `7`"),
        ({"tasks": THREE["tasks"] * 2}, ("tasks", 3, "id"), "repeated"),
        (instance_of([-1], [1]), ("tasks", 0, "duration"), "greater than or equal to 0"),
        ({"grid": "ieee14", "pmus": [2, 99]}, ("pmus", 1), "no bus `99`"),
        ({"grid": "ieee14", "pmus": [2, 2]}, ("pmus", 1), "repeated"),
        ({"grid": "ieee14", "pmus": [2, 6], "durations": {2: 1}}, ("durations",), "none: 6"),
        ({"grid": "ieee14", "durations": {"x": 1}}, ("durations", "x"), "no bus `x`"),
        ({"grid": line()}, ("grid",), "no `r_pu` or `x_pu`: 0"),
        ({"grid": line(r_pu=0, x_pu=0)}, ("grid",), "(nearly) zero: 0"),
        ({"grid": line(x_pu=0.1, tap=1e-200)}, ("grid",), "(nearly) zero: 0"),
    ],
)
def test_a_faulty_instance_is_refused_at_its_field(data, loc, cause):
    fault = fault_of(data)
    assert fault.loc == loc
    assert cause in fault.msg


def test_a_missing_resistance_counts_as_zero_with_a_warning():
    result = run({"grid": line(x_pu=0.1), "pmus": ["a"]})
    assert result.solution.derived.singular_values == [10]
    assert "counts as 0" in result.warnings[0]


def test_a_cluster_too_large_for_the_svd_is_refused():
    buses = range(3001)
    branches = [{"from": bus - 1, "to": bus, "x_pu": 1} for bus in buses[1:]]
    grid = {"buses": [{"id": bus} for bus in buses], "branches": branches}
    assert "3001 PMUs form one cluster" in fault_of({"grid": grid, "pmus": list(buses)}).msg
