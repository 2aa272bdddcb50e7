"""The fast methods for `devices` against the model, and what people see of their plans."""

import random
from dataclasses import replace

import pytest

from benchmarks.suites.devices import CASES, OPTIMA, VARIANTS
from gridwright.core.run import Run
from gridwright.grid.readers import read_grid
from gridwright.problems.placement import model
from gridwright.problems.placement.devices import search
from gridwright.problems.placement.family import FAMILY
from tests.problems.placement.solving import solved
from tests.support.data import matpower_case

DEVICES = {"site_cost": 120, "device_cost": 10, "channels": 4}


def random_instance(seed):
    """A grid with hubs, leaves and parallel circuits, in which each bus needs one provider."""
    rng = random.Random(seed)
    size = rng.randint(8, 36)
    ends = [(bus, rng.randrange(bus) // rng.choice([1, 3])) for bus in range(1, size)]
    ends += [rng.sample(range(size), 2) for _ in range(rng.randint(0, size))]
    sites = [f"s{rng.choice([bus, bus, bus // 3, rng.randrange(size)])}" for bus in range(size)]
    picked = rng.sample(range(size), 4)
    return {
        "grid": {
            "buses": [{"id": bus, "substation": site} for bus, site in enumerate(sites)],
            "branches": [{"from": a, "to": b} for a, b in ends],
        },
        "existing": picked[: rng.randrange(2)],
        "required": picked[1 : rng.randint(1, 3)],
        "required_branches": rng.sample(range(len(ends)), rng.choice([0, 4])),
        "forbidden": picked[3:],
        "observe": rng.choice([None, rng.sample(range(size), 2 * size // 3)]),
        "devices": {
            "site_cost": rng.choice([0, 1, 3, 12]),
            "device_cost": rng.choice([0, 1, 1, 1, 2, 1 / 3]),
            "channels": rng.randint(1, 4),
            "site_costs": {site: rng.choice([0, 2, 20]) for site in sites if rng.random() < 0.2},
        },
    }


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 140), marks=pytest.mark.slow)])
def test_presolve_windows_and_components_keep_the_models_optimum(seeds, monkeypatch):
    small = {"batch_buses": 4, "small_buses": 4, "window_buses": (4,)}
    monkeypatch.setattr(search, "PARAMS", replace(search.PARAMS, **small))
    for seed in seeds:
        data = random_instance(seed)
        expected = model.solve(FAMILY.instance.model_validate(data), Run())
        result = solved(data)
        assert expected.proved, seed
        assert (result.status, result.objective) == ("optimal", pytest.approx(expected.bound)), seed


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_exact_proves_the_known_optima(variant):
    for case, optimum in zip(CASES, OPTIMA[variant], strict=False):
        result = solved({"grid": read_grid(matpower_case(case))} | VARIANTS[variant])
        assert (result.status, result.objective) == ("optimal", optimum), case


@pytest.mark.parametrize("method", ["heuristic", "exact", "milp"])
@pytest.mark.parametrize("options", [{}, {"zero_injection": "joint"}, {"budget": 500}])
def test_a_plan_comes_even_without_time(method, options):
    assert solved({"grid": "ieee118", "devices": DEVICES} | options, method, 0).solution


@pytest.mark.parametrize("scale", [1e-9, 1 / 3, 1e9])
def test_the_size_of_costs_does_not_change_the_plan(scale):
    """Nor does a substation that is priced out."""
    prices = {"site_cost": 120 * scale, "device_cost": 10 * scale, "site_costs": {"1": 1e12}}
    result = solved({"grid": "ieee57", "devices": DEVICES | prices})
    expected = solved({"grid": "ieee57", "devices": DEVICES, "forbidden": [1]})
    assert result.status == "optimal"
    assert result.objective / scale == pytest.approx(expected.objective)


def view_of(data):
    instance = FAMILY.instance.model_validate(data)
    result = solved(data)
    return result, FAMILY.view(instance, result.solution)


def cells(view, title):
    [table] = [table for table in view.tables if table.title == title]
    return {column.key: column.values for column in table.columns}


def test_the_tables_name_each_devices_circuits_and_add_up_to_the_cost():
    buses = [{"id": "hub", "name": "Main", "substation": "North"}, *({"id": b} for b in "abc")]
    branches = [{"id": f"L{bus}", "from": "hub", "to": bus} for bus in "abc"]
    data = {"grid": {"buses": buses, "branches": branches}, "devices": DEVICES | {"channels": 2}}
    result, view = view_of(data)
    assert (result.objective, result.solution.sites) == (140, ["North"])
    assert cells(view, "Devices")["circuits"] == ["La to bus a, Lb to bus b", "Lc to bus c"]
    pmus, bill = cells(view, "PMUs"), cells(view, "Bill of materials")
    assert (pmus["name"], pmus["substation"], pmus["cost"]) == (["Main"], ["North"], [140])
    assert pmus["circuits"] == ["device 1: La to bus a, Lb to bus b | device 2: Lc to bus c"]
    assert (bill["quantity"], bill["cost"]) == ([1, 2, None], [120, 20, 140])


def test_counts_are_of_what_was_asked_and_forbidden_buses_show():
    _, view = view_of({"grid": "ieee14", "observe": [1, 2, 3], "forbidden": [1, 14], "audit": {}})
    facts, nodes = {fact.label: fact for fact in view.facts}, view.map.nodes
    assert (facts["Buses observed"].value, facts["Buses observed"].unit) == (3, "of 3")
    assert (facts["Critical measurements"].value, facts["Critical measurements"].unit) == (
        5,
        "of 5",
    )
    labels = dict(zip(nodes.id, (nodes.styles[style].label for style in nodes.style), strict=True))
    assert [bus for bus, label in labels.items() if label == "PMU forbidden"] == ["1", "14"]
