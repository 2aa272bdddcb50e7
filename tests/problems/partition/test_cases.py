"""Odd grids, voltages and losses, as a user meets them."""

import pytest

import gridwright
from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from tests.problems.partition.drawing import draw, judged, solved

both_methods = pytest.mark.parametrize("method", ["heuristic", "exact"])
# The line collapses at 25 MW, which the two loads pass together.
WEAK = draw("A-b b-c", {"A": 99}, {"b": 5, "c": 22}, Ab={"r_pu": 1, "x_pu": 0}, bc={"r_pu": 0})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"grid": draw("a-b", {}, {"b": 1})}, "give a bus `capacity_mw`"),
        ({"grid": "feeder33", "sources": {}}, "there is no source"),
        ({"grid": "feeder33", "sources": {"99": 1}}, "99"),
        ({"grid": "feeder33", "voltage_limits_pu": [1.1, 0.9]}, "low limit comes first"),
        ({"grid": draw("A-b", {"A": 1}, {}), "prefer": "losses"}, "needs a power flow"),
        ({"grid": draw("A-b", {"A": 1}, {}), "voltage_limits_pu": [0, 2]}, "needs a power flow"),
    ],
)
def test_bad_input_says_what_to_change(data, message):
    with pytest.raises(InvalidInput, match=message):
        gridwright.solve("partition", data)


@both_methods
@pytest.mark.parametrize(
    ("grid", "reason"),
    [
        (draw("A=b b=c c=d d=b d=e", {"A": 9}, {}), "branches bc, cd, db form a loop"),
        (draw("A=b b=C b=d", {"A": 9, "C": 9}, {}), "A, C are joined by the unswitchable"),
        (draw("A=b", {"A": 2}, {"A": 1, "b": 2}), "3 MW cannot be switched off"),
        (draw("A=b", {"A": 9}, {"b": 2}, Ab={"rating_mva": 1}), "the ratings"),
    ],
)
def test_what_no_switch_can_mend_is_infeasible_and_named(method, grid, reason):
    result = solved({"grid": grid}, method)
    assert result.status == "infeasible"
    assert reason in result.reasons[0]


@both_methods
def test_a_loop_that_can_be_cut_off_stays_dark_with_a_warning(method):
    result = solved({"grid": draw("A-b b-c c=d d=e e=c", {"A": 9}, {"b": 1, "d": 1})}, method)
    assert (result.status, result.objective) == ("optimal", 1)
    assert "cd, de, ec form a loop" in result.warnings[0]


@both_methods
def test_junctions_islands_and_a_source_with_its_own_load(method):
    grid = draw("A.b b.c b.d e-f", {"A": 5, "Z": 1}, {"A": 2, "c": 3, "d": 4, "f": 1, "Z": 1})
    result = solved({"grid": grid}, method)
    assert (result.status, result.objective) == ("optimal", 6)
    assert result.solution.unserved == ["d", "e", "f"]
    assert result.solution.closed == ["Ab", "bc", "ef"]


@both_methods
def test_a_grid_without_load_is_left_alone(method):
    plan = solved({"grid": draw("A-b b.c", {"A": 0}, {})}, method).solution
    assert (plan.fraction_served, plan.operations, plan.operations_optimal) == (1, 0, True)


@both_methods
def test_priority_outweighs_load(method):
    grid = draw("A-b A-c", {"A": 3}, {"b": 3, "c": 1}, c={"priority": 4})
    result = solved({"grid": grid}, method)
    assert (result.objective, result.solution.served_mw) == (4, 1)


def test_generation_and_negative_load_count_as_zero_with_a_warning():
    grid = draw("A-b b-c", {"A": 1}, {"b": -5, "c": 2}, c={"generation_mw": 9})
    result = solved({"grid": grid})
    assert result.objective == 0
    assert [warning.split()[0] for warning in result.warnings] == ["Generation", "Negative"]


@both_methods
@pytest.mark.parametrize(("prefer", "losses_kw"), [("operations", 202.677), ("losses", 139.551)])
def test_the_33_bus_feeder_has_its_published_losses(method, prefer, losses_kw):
    plan = solved({"grid": "feeder33", "prefer": prefer}, method).solution
    assert plan.power_flow.losses_kw == pytest.approx(losses_kw, abs=1e-3)
    assert plan.operations_optimal or method == "heuristic"


@both_methods
def test_a_voltage_limit_is_met_by_switching_before_shedding(method):
    data = {"grid": "feeder33", "voltage_limits_pu": [0.93, 1.05]}
    as_it_stands = judged(data, [str(branch) for branch in range(32)])
    assert "below 0.93 p.u." in as_it_stands.violations[0]
    plan = solved(data, method).solution
    assert (plan.unserved, plan.operations) == ([], 2)
    assert plan.power_flow.min_voltage_pu >= 0.93


@both_methods
def test_a_flow_that_does_not_converge_is_reported(method):
    result = solved({"grid": WEAK}, method)
    assert result.objective == 27
    assert result.solution.power_flow.converged is False


@both_methods
def test_with_voltage_limits_a_flow_must_converge(method):
    data = {"grid": WEAK, "voltage_limits_pu": [0.1, 1.1]}
    assert "does not converge" in judged(data, "Ab bc").violations[0]
    result = solved(data, method)
    assert (result.objective, result.solution.power_flow.converged) == (5, True)


@both_methods
def test_a_cancelled_solve_still_gives_a_plan(method):
    data = {"grid": "feeder33", "sources": {"1": 1.865, "18": 1.85}}
    assert solved(data, method, Deadline(60, lambda: True)).objective > 0


def test_one_seed_gives_one_plan():
    data = {"grid": "feeder33", "sources": {"1": 1.3, "18": 1.1, "25": 0.9}, "prefer": "losses"}
    first, second = (solved(data, "heuristic", Deadline(2), seed=7).solution for _ in range(2))
    assert first.closed == second.closed


def test_the_heuristic_has_a_plan_where_shedding_cannot_clear_a_block():
    grid = draw("A-b b=c", {"A": 9}, {"b": 1, "c": 2}, bc={"rating_mva": 1})
    result = solved({"grid": grid}, "heuristic", Deadline(0))
    assert (result.objective, result.solution.closed) == (0, ["bc"])
