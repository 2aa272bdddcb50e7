"""What a plan may operate, what stops it, and what a solver may claim when it finds no order."""

import pytest

from gridwright.domains.radial.family import HEURISTICS
from gridwright.domains.radial.order import Order
from tests.problems.partition.drawing import draw, solved
from tests.problems.restoration.test_steps import CHAIN, text

METHODS = ["heuristic", "exact", "milp"]
LINE = {"r_pu": 0.1, "x_pu": 0.1}


def backfeed(capacity=9, **tie):
    """Bus c loses source A, and has one tie, to B."""
    grid = draw("A-c c.B", {"A": 9, "B": capacity}, {"c": 2}, cB=tie)
    return {"grid": grid, "faults": {"branches": ["Ac"]}}


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (backfeed(1.5), ("capacity", "cB", "B", 2, 1.5)),
        (backfeed(rating_mva=1), ("rating", "cB", "cB", 2, 1)),
        (backfeed(phases="a"), ("phases", "cB", "c", None, None)),
        (backfeed() | {"locked": ["cB"]}, ("locked", "cB", None, None, None)),
        (backfeed() | {"max_operations": 0}, ("max_operations", "cB", None, 1, 0)),
        (backfeed() | {"faults": {"branches": ["Ac", "cB"]}}, ("no_tie", None, None, None, None)),
        (backfeed() | {"faults": {"buses": ["c"]}}, ("fault", None, None, None, None)),
    ],
)
def test_a_dark_area_names_what_stops_its_backfeed(data, expected):
    result = solved(data)
    [area] = result.solution.limited_by
    assert (result.status, area.buses, area.load_mw) == ("optimal", ["c"], 2)
    assert (area.limit, area.tie, area.element, area.value, area.allowed) == expected


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("most", "served"), [(2, 6), (3, 8)])
def test_a_transfer_is_made_only_within_max_operations(method, most, served):
    result = solved(CHAIN | {"max_operations": most}, method)
    assert (result.status, result.objective) == ("optimal", served)


def test_a_partition_has_steps_too():
    plan = solved({"grid": draw("A-b b-c c.B", {"A": 2, "B": 2}, {"b": 2, "c": 2})}).solution
    assert text(plan) == "-bc +cB"
    assert [step.purpose for step in plan.steps] == ["relieve", "transfer"]


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_for_which_no_order_is_found_stays_within_the_bound(method, monkeypatch):
    monkeypatch.setattr(Order, "find", lambda order: None if order.preferred else [])
    data = backfeed(b_pu=0.01, **LINE) | {"voltage_limits_pu": [0.9, 1.1]}
    result = solved(data, method)
    assert (result.status, result.objective, result.bound) == ("feasible", 0, 2)
    assert "no valid order of steps was found. More time will not" in result.warnings[-1]


@pytest.mark.parametrize("method", METHODS)
def test_a_busbar_is_split_where_its_weaker_transformer_would_take_too_much(method):
    unit = {"from": "S", "to": "bar", "transformer": True, "r_pu": 0.001, "x_pu": 0.05}
    grid = {
        "buses": [{"id": "S", "source": True}, {"id": "bar", "load_mw": 10}],
        "branches": [
            unit | {"id": "big", "rating_mva": 10},
            unit | {"id": "small", "rating_mva": 3},
        ],
        "couplers": {
            "nodes": [
                {"id": "left", "bus": "bar", "load_mw": 8, "branches_to": ["big"]},
                {"id": "right", "bus": "bar", "load_mw": 2, "branches_to": ["small"]},
            ],
            "switches": [{"id": "coupler", "from": "left", "to": "right"}],
        },
    }
    result = solved({"grid": grid}, method)
    assert (result.status, result.objective) == ("optimal", 10)
    assert (result.solution.opened_couplers, text(result.solution)) == (["coupler"], "-coupler")


@pytest.mark.parametrize("method", HEURISTICS)
def test_the_thesis_methods_keep_no_plan_that_the_power_flow_refuses(method):
    # The rating is just above the load, and below its current.
    result = solved(backfeed(rating_mva=2.001, **LINE), method)
    assert (result.status, result.objective, result.bound) == ("feasible", 0, 2)


def test_without_a_plan_the_reasons_name_the_breach_and_the_ways_out():
    grid = draw("A-b b-c", {"A": 9}, {"b": 2, "c": 1}, Ab=LINE | {"rating_mva": 2.001})
    result = solved({"grid": grid, "faults": {"branches": ["bc"]}})
    assert result.status == "infeasible"
    assert "Ab breaks its current limit" in result.reasons[1]
    assert "`tolerate`" in result.reasons[2]
