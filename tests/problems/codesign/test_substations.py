"""Co-design as a utility buys it: substations, requirements, channels and guessed lengths."""

import csv
import io
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridwright
from gridwright.core.errors import InvalidInput
from gridwright.problems.codesign.family import FAMILY
from tests.exports.plans import checked
from tests.problems.codesign.brute_force import (
    as_a_utility_asks,
    meshed_instance,
    optimum,
    random_instance,
    run,
)
from tests.problems.codesign.test_methods import line_grid, model_alone

COSTS = {"pmu": 10, "fibre_per_km": 1, "switch": 2}


def two_levels(**line):
    """North and South have a 380 kV and a 220 kV bus each, and a line at each level."""
    buses = [
        {"id": f"{name[0]}{kv}", "name": f"{name} {kv}", "substation": name, "base_kv": kv}
        for name in ("North", "South")
        for kv in (380, 220)
    ]
    branches = [
        {"id": f"T{s}", "from": f"{s}380", "to": f"{s}220", "transformer": True} for s in "NS"
    ]
    branches += [{"id": f"L{kv}", "from": f"N{kv}", "to": f"S{kv}"} | line for kv in (380, 220)]
    return {"buses": buses, "branches": [branch | {"r_pu": 0, "x_pu": 0.1} for branch in branches]}


BY_SUBSTATION = {
    "grid": two_levels(length_km=7),
    "by_substation": True,
    "costs": COSTS | {"site": 100},
}


def assert_true_to_brute_force(seed):
    instance = as_a_utility_asks(random_instance(seed, 7), seed)
    best = optimum(instance)
    assert model_alone(instance) == pytest.approx(best, abs=1e-9)
    for method in ["heuristic", "exact", "two_stage", *["vns"] * (not instance["by_substation"])]:
        result = run(instance, method)
        if best is None:
            assert result.status == "infeasible" and result.reasons
        elif method == "exact":
            assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-9))
            bill = gridwright.export("codesign", instance, result, "bill").decode()
            assert float(bill.split(",")[-1]) == pytest.approx(best, abs=1e-9)
        else:
            assert (result.bound or 0) - 1e-9 <= best <= result.objective + 1e-9


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_every_method_is_true_to_brute_force(seed):
    assert_true_to_brute_force(seed)


@pytest.mark.exhaustive
@pytest.mark.slow
def test_brute_force_agrees_on_many_more_instances():
    for seed in range(200):
        assert_true_to_brute_force(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_exact_meets_the_model_where_the_relaxation_is_fractional(seed):
    instance, dice = meshed_instance(seed, 24), random.Random(seed)
    for bus in instance["grid"]["buses"]:
        bus["substation"] = (bus["id"] + dice.randrange(2)) // 2
    instance |= {"by_substation": True, "costs": instance["costs"] | {"site": dice.choice([3, 20])}}
    result = run(instance, "exact")
    assert (result.status, result.objective) == ("optimal", pytest.approx(model_alone(instance)))


def test_two_pmus_in_one_substation_share_its_price_and_its_switch():
    result = gridwright.solve("codesign", BY_SUBSTATION)
    plan = result.solution
    assert (result.status, result.objective, plan.fibre) == ("optimal", 100 + 2 * 10 + 2, [])
    assert plan.sites == plan.switches and len(plan.sites) == 1


def test_a_substation_with_a_pmu_pays_only_if_it_gets_another():
    instance = BY_SUBSTATION | {"existing": ["N380"]}
    assert gridwright.solve("codesign", instance).objective == 100 + 10 + 2
    assert gridwright.solve("codesign", instance | {"observe": ["S380"]}).objective == 2


@pytest.mark.parametrize(
    ("fibre", "violation"),
    [
        (["L220"], None),
        ([], "These substations are not joined to the largest: South"),
        (["L220", "L380"], "close loops: L380"),
        (["L220", "TN"], "within one substation: TN"),
    ],
)
def test_fibre_at_any_level_joins_two_substations(fibre, violation):
    verdict = gridwright.verify(
        "codesign", BY_SUBSTATION, {"pmus": ["N380", "S220"], "fibre": fibre}
    )
    assert [violation in text for text in verdict.violations] == [True] * bool(violation)


def test_the_price_of_a_site_needs_by_substation():
    with pytest.raises(InvalidInput, match=r"costs\.site: .* set `by_substation`"):
        gridwright.solve("codesign", BY_SUBSTATION | {"by_substation": False})


@pytest.mark.parametrize(
    ("options", "channels"),
    [({}, 1), ({"branch_outages": "all"}, 3), ({"required_branches": ["0", "2"]}, 2)],
)
def test_parallel_circuits_that_a_plan_relies_on_each_need_a_channel(options, channels):
    grid = line_grid(*[("a", "b", 1)] * 3)
    result = gridwright.solve(
        "codesign", {"grid": grid, "costs": COSTS | {"extra_channel": 1}} | options
    )
    assert result.solution.cost_breakdown.channels == channels


def test_by_substation_lines_share_the_total_by_ohms_and_transformers_get_none():
    instance = BY_SUBSTATION | {"grid": two_levels(), "total_length_km": 380**2 + 220**2}
    lengths, (warning,) = FAMILY.instance.model_validate(instance).lengths()
    assert lengths.tolist() == pytest.approx([0, 0, 380**2, 220**2])
    assert "2 of the 4 branches are guesses" in warning and "in ohms" in warning


def test_the_result_the_report_and_the_bill_say_that_lengths_are_guessed():
    instance = {"grid": "ieee14", "total_length_km": 1400, "costs": COSTS}
    result = gridwright.solve("codesign", instance)
    assert "are guesses" in result.warnings[0]
    assert "guessed from `total_length_km`" in result.claims.not_checked[0]
    assert "km (guessed)" in gridwright.export("codesign", instance, result, "html").decode()
    assert (
        "Fibre (guessed length),new"
        in gridwright.export("codesign", instance, result, "bill").decode()
    )


def test_missing_lengths_are_one_error_with_the_remedies():
    with pytest.raises(InvalidInput) as refusal:
        gridwright.solve("codesign", {"grid": "ieee118", "costs": COSTS})
    (fault,) = refusal.value.faults
    assert all(word in fault.msg for word in ("186 of 186", "`lat`", "`total_length_km`"))


def test_the_table_names_buses_and_substations_and_adds_up():
    plan = checked("codesign", BY_SUBSTATION, {"pmus": ["N380", "S220"], "fibre": ["L220"]})
    pmu, _, fibre, *others = rows = plan.rows()
    assert (pmu["name"], pmu["substation"]) == ("North 380", "North")
    assert (fibre["to_name"], fibre["to_substation"]) == ("South 220", "South")
    assert [row["item"] for row in others] == ["switch"] * 2 + ["substation"] * 2
    assert sum(float(row["cost"]) for row in rows) == plan.result.objective == 231
    assert [*csv.reader(io.StringIO(plan.text("bill")))][1] == [
        "Substation",
        "new",
        "2",
        "each",
        "100",
        "200",
    ]
