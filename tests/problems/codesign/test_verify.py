"""The verifier's judgement, and the errors for bad input."""

import pytest
from pydantic import ValidationError

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.grid.lengths import branch_lengths
from gridwright.problems.codesign.family import FAMILY

COSTS = {"pmu": 100, "fibre_per_km": 10, "switch": 3, "included_channels": 1, "extra_channel": 7}
LINES = {"ab": 1, "bc": 2, "cb": 4, "cd": 8, "de": 16, "ac": 32}
GRID = {
    "buses": [{"id": bus} for bus in "abcde"],
    "branches": [
        {"id": name, "from": name[0], "to": name[1], "length_km": km, "closed": name != "ac"}
        for name, km in LINES.items()
    ],
}


def instance_of(grid=GRID, **options):
    return FAMILY.instance.model_validate({"grid": grid, "costs": COSTS} | options)


def judge(pmus, fibre, **options):
    solution = FAMILY.solution(pmus=list(pmus), fibre=fibre.split())
    return FAMILY.verify(instance_of(**options), solution, Deadline())


def path(*branches, buses=({}, {}, {})):
    return {
        "buses": [{"id": row, **more} for row, more in enumerate(buses)],
        "branches": [{"from": row, "to": row + 1, **more} for row, more in enumerate(branches)],
    }


def test_channels_count_distinct_neighbours_across_closed_branches():
    verdict = judge("bcd", "bc cd")
    assert verdict.valid
    parts = {"pmus": 300, "channels": 21, "fibre": 100, "switches": 9}
    assert verdict.analysis.cost_breakdown.model_dump() == parts | {"sites": 0}
    assert verdict.objective == sum(parts.values())


def test_existing_pmus_and_fibre_are_free_but_their_switches_are_not():
    verdict = judge("bd", "bc cd", existing=["b"], existing_fibre=["cd", "de"], bus_costs={"d": 5})
    assert verdict.objective == 5 + 7 + 20 + 9
    assert (verdict.analysis.switches, verdict.analysis.fibre_km) == (["b", "c", "d"], 10)


@pytest.mark.parametrize(
    ("pmus", "fibre", "options", "message"),
    [
        ("bd", "bc", {}, "not joined to the largest: d"),
        ("bd", "bc cd", {"control_centre": "e"}, "not joined to the largest: e"),
        ("b", "de", {"observe": ["a"]}, "2 pieces"),
        ("bd", "bc cb cd", {}, "close loops: cb"),
        ("bd", "ab bc cd ac", {}, "close loops: ac"),
        ("ad", "ac cd", {"observe": ["c"], "branch_outages": ["cd"]}, "not observed: c"),
        ("bd", "bc cd", {"existing": ["e"]}, "not listed: e"),
    ],
)
def test_a_faulty_plan_is_refused_with_the_cause(pmus, fibre, options, message):
    verdict = judge(pmus, fibre, **options)
    assert verdict.valid is False
    assert any(message in violation for violation in verdict.violations)


def test_derived_fields_of_a_plan_are_recomputed():
    instance = instance_of()
    claimed = FAMILY.solution(pmus=["b", "d"], fibre=["bc", "cd"], switches=["x"], fibre_km=0)
    plan = FAMILY.annotate(instance, claimed, FAMILY.verify(instance, claimed, Deadline()))
    assert (plan.switches, plan.fibre_km, plan.analysis.unobserved) == (["b", "c", "d"], 10, [])


@pytest.mark.parametrize(("fibre", "loc"), [("bc zz", ("fibre", 1)), ("bc bc", ("fibre",))])
def test_an_unknown_or_repeated_branch_in_a_plan_is_an_input_error(fibre, loc):
    with pytest.raises(InvalidInput) as error:
        judge("b", fibre)
    assert error.value.faults[0].loc == loc


def test_check_reports_all_faults_together():
    instance = instance_of(control_centre="z", existing_fibre=["ab", "ab", "z"], forbidden=["z"])
    with pytest.raises(InvalidInput) as error:
        FAMILY.check(instance)
    assert {fault.loc for fault in error.value.faults} == {
        ("forbidden", 0),
        ("control_centre",),
        ("existing_fibre", 1),
        ("existing_fibre", 2),
    }


@pytest.mark.parametrize("name", COSTS)
def test_a_negative_cost_is_named(name):
    with pytest.raises(ValidationError) as error:
        instance_of(costs=COSTS | {name: -1})
    assert error.value.errors()[0]["loc"] == ("costs", name)


@pytest.mark.parametrize(
    ("branches", "total", "lengths"),
    [
        (({"r_pu": 3, "x_pu": -4}, {"x_pu": 15}), 100, [25, 75]),
        (({"length_km": 30}, {"x_pu": 15}), 100, [30, 70]),
        (({"length_km": 0}, {"length_km": 2}), None, [0, 2]),
    ],
)
def test_a_total_is_shared_by_impedance_among_branches_without_a_length(branches, total, lengths):
    found, warnings = branch_lengths(instance_of(path(*branches)).grid, total)
    assert found.tolist() == lengths
    assert ["are guesses" in warning for warning in warnings] == [True] * (total is not None)


@pytest.mark.parametrize(
    ("places", "km"),
    [
        ([{"lat": 0, "lon": 179.5}, {"lat": 0, "lon": -179.5}], 111.19508),
        ([{"x": 0, "y": 0}, {"x": 3, "y": 4}], 5),
    ],
)
def test_coordinates_give_a_missing_length_with_a_warning(places, km):
    instance = instance_of(path({"length_km": 9}, {"id": "far"}, buses=[{}, *places]))
    assert branch_lengths(instance.grid, None)[0].tolist() == pytest.approx([9, km])
    assert FAMILY.check(instance)[0].endswith("is used: far")


@pytest.mark.parametrize(
    ("branches", "total", "message"),
    [
        (({"length_km": 1}, {"id": "L"}), None, r"1 of 2 have no `length_km` \(L\)"),
        (({"x_pu": 1}, {"id": "L"}), 10, r"\(L\). Give each a length, or `r_pu` or `x_pu`"),
        (({"x_pu": 0}, {"x_pu": 0}), 10, "total_length_km: .* every impedance is zero"),
        (({"length_km": 11}, {"x_pu": 1}), 10, "total_length_km: .* add up to 11"),
        (({"length_km": 1}, {"length_km": 1}), 10, "total_length_km: .* nothing to share"),
    ],
)
def test_lengths_that_cannot_be_found_are_an_input_error(branches, total, message):
    with pytest.raises(InvalidInput, match=message):
        FAMILY.check(instance_of(path(*branches), total_length_km=total))
