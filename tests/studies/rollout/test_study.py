"""The rollout meets brute force with every option of the placement, and its reference values."""

import csv
import io
import random

import pytest

import gridwright
from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.core.run import Run
from gridwright.core.solving import solve
from gridwright.grid.readers import read_grid
from gridwright.studies.rollout import model
from gridwright.studies.rollout.family import FAMILY
from gridwright.studies.rollout.neighbourhoods import Neighbourhoods
from gridwright.studies.rollout.opening import Best, open_search
from tests.problems.network.test_against_brute_force import batches
from tests.problems.placement import monitoring
from tests.support.data import matpower_case

SMALL = FAMILY.examples[0]


def solved(data, method="exact"):
    return solve(FAMILY, FAMILY.instance.model_validate(data), method, Deadline(300))


def random_rollout(seed):
    dice = random.Random(seed)
    data = monitoring.random_instance(seed, 4 if seed % 2 else 6, devices=seed % 2)
    data["budgets"] = [dice.choice([0, 0.5, 1, 1, 2, 3]) for _ in range(dice.randint(1, 3))]
    buses = [bus["id"] for bus in data["grid"]["buses"]]
    data["weights"] = {bus: dice.choice([0, 0.25, 3, 7]) for bus in buses if dice.random() < 0.3}
    return data | {"complete": dice.random() < 0.4}


def optimum(data):
    """Try every chain of plans in which each holds the one before. A plan is {bus: circuits}."""
    wanted, funds = monitoring.needed(data), 0
    plans = [
        p
        for p in monitoring._plans(data)
        if monitoring.cost(data, p) <= sum(data["budgets"]) + 1e-9
    ]
    secure = [wanted & monitoring.secure(data, plan) for plan in plans]
    parts = [{*plan, *((bus, c) for bus in plan for c in plan[bus])} for plan in plans]
    best = [(set(), 0)]
    for year, budget in enumerate(data["budgets"], 1):
        funds, earlier, best = funds + budget, best, []
        for plan, seen, own in zip(plans, secure, parts, strict=True):
            done = monitoring.meets_requirements(data, plan) and (
                seen == wanted or not data["complete"]
            )
            if monitoring.cost(data, plan) <= funds + 1e-9 and (
                done or year < len(data["budgets"])
            ):
                before = max(value for held, value in earlier if held <= own)
                best.append((own, before + sum(data["weights"].get(bus, 1) for bus in seen)))
    return max((value for _, value in best), default=None)


@batches(12, 1, 10)
def test_every_method_meets_brute_force(seeds):
    for seed in seeds:
        data = random_rollout(seed)
        best, instance = optimum(data), FAMILY.instance.model_validate(data)
        exact, quick = solved(data), solve(FAMILY, instance, "heuristic", Deadline(4.9))
        alone = model.solve(instance, Run(Deadline(300)))
        assert exact.status == ("infeasible" if best is None else "optimal"), seed
        assert alone.infeasible == (best is None), seed
        if best is None:
            assert exact.reasons, seed
            continue
        verdict = FAMILY.verify(instance, alone.solution, Deadline())
        assert verdict.valid, seed
        assert (exact.objective, verdict.objective, alone.bound) == pytest.approx((best,) * 3), seed
        assert quick.objective - 1e-9 <= best <= quick.bound + 1e-9, seed
        view = FAMILY.view(instance, exact.solution)
        assert view.tables[-1].columns[-1].values[-1] == pytest.approx(exact.solution.cost), seed


@pytest.mark.parametrize(
    ("case", "budgets", "value"),
    [
        ("case14", [1, 1, 1, 1, 0], 56),
        ("case_ieee30", [2, 2, 2, 2, 2], 117),
        ("case57", [4, 4, 3, 3, 3], 221),
        pytest.param("case118", [7, 7, 6, 6, 6], 461, marks=pytest.mark.slow),
        pytest.param("case300", [18, 18, 17, 17, 17], 1161, marks=pytest.mark.slow),
    ],
)
def test_the_reference_values_are_proved(case, budgets, value):
    result = solved({"grid": read_grid(matpower_case(case)), "budgets": budgets})
    assert (result.status, result.objective) == ("optimal", value)
    assert sum(year.observed for year in result.solution.years) == value


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"zero_injection": "kirchhoff"},
        {"devices": {"site_cost": 0.5, "device_cost": 0.2, "channels": 2}},
    ],
)
def test_the_neighbourhood_search_keeps_a_valid_plan_and_a_true_bound(options):
    data = {"grid": "ieee14", "budgets": [1, 1, 3]} | options
    instance = FAMILY.instance.model_validate(data)
    open_search(best := Best(instance, Run(Deadline(300))))
    first, search = best.value, Neighbourhoods(best, model.formulate(best.catalogue, 0))
    search.relax(Deadline(300))
    search.improve(Deadline(300), patience=1)
    verdict = FAMILY.verify(instance, best.answer().solution, Deadline())
    assert verdict.valid
    assert first <= verdict.objective == best.value <= solved(data).objective <= best.bound


def test_money_carries_over_and_is_not_borrowed():
    data = SMALL | {"budgets": [0.5, 0.5, 3]}
    assert [year.cost for year in solved(data).solution.years] == [0, 1, 3]
    early = {"years": [{"pmus": ["2"]}, {}, {"pmus": ["6", "7"]}]}
    assert gridwright.verify("rollout", data, early).violations == [
        "Year 1: The spending so far is 1, over the budgets' 0.5",
        "Year 3: These buses are not observed: 10, 14",
    ]


def test_money_that_buys_nothing_is_kept():
    assert solved(SMALL | {"budgets": [100, 100]}).solution.cost <= 5


def test_budgets_that_are_too_small_say_what_is_enough():
    result = solved(SMALL | {"budgets": [1, 2]})
    assert result.status == "infeasible"
    assert result.reasons[0].startswith("Observing every bus costs 4, and the budgets add up to 3.")


@pytest.mark.parametrize(
    ("change", "years", "message"),
    [
        ({}, [{}], "years: give 5 years"),
        ({}, [{"pmus": [2]}] * 5, "years.1.pmus.0: bus `2` has a PMU already"),
        ({}, [{"pmus": [99]}] * 5, "years.0.pmus"),
        ({"weights": {"99": 1}}, [{}] * 5, "weights.99: no bus"),
        ({"budget": 3}, [{}] * 5, "budget: unknown field"),
    ],
)
def test_bad_input_is_refused_by_its_place(change, years, message):
    with pytest.raises(InvalidInput, match=message):
        gridwright.verify("rollout", SMALL | change, {"years": years})


def test_the_report_draws_coverage_against_spending_and_the_table_has_the_years():
    result = solved(SMALL)
    years, instance = result.solution.years, FAMILY.instance.model_validate(SMALL)
    (series,) = FAMILY.view(instance, result.solution).chart.series
    assert series.x == [0, 1, 2, 3, 4]
    assert series.y == pytest.approx([0, *(100 * year.observed / 14 for year in years[:4])])
    report = gridwright.export("rollout", SMALL, result, "html").decode()
    assert "Coverage against spending" in report
    assert "Spent so far" in report
    rows = csv.DictReader(io.StringIO(gridwright.export("rollout", SMALL, result, "csv").decode()))
    assert [(row["year"], [row["bus"]]) for row in rows] == [
        (str(number), year.pmus) for number, year in enumerate(years[:4], 1)
    ]


def star(**options):
    """A hub with two lines, and a transformer to the bus `low`."""
    buses = [{"id": bus, "base_kv": 20 if bus == "low" else 220} for bus in ("hub", *"ab", "low")]
    branches = [
        {"id": far, "from": "hub", "to": far, "transformer": far == "low"} for far in (*"ab", "low")
    ]
    return {"grid": {"buses": buses, "branches": branches}, "min_kv": 100} | options


def test_a_required_branch_that_sees_nothing_takes_its_channel_in_a_later_year():
    data = star(unknown_taps=True, required_branches=["low"], devices={"channels": 2})
    instance = FAMILY.instance.model_validate(data | {"budgets": [1, 1]})
    plan = model.solve(instance, Run(Deadline(300))).solution
    assert [[d.circuits for d in year.devices] for year in plan.years] == [[["a", "b"]], [["low"]]]


def test_a_weight_below_min_kv_is_warned_of():
    result = gridwright.solve("rollout", star(budgets=[1], weights={"low": 9}), method="heuristic")
    assert result.objective == 3
    assert any("below `min_kv` count nothing" in warning for warning in result.warnings)


def test_a_required_branch_that_is_open_is_warned_of():
    data = star(budgets=[1], required_branches=["low"])
    data["grid"]["branches"][-1]["closed"] = False
    result = gridwright.solve("rollout", data, method="heuristic")
    assert "These `required_branches` are open, yet are measured: low" in result.warnings
