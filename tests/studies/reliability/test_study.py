"""The study's rules, on two feeders whose figures can be worked out by hand."""

from copy import deepcopy

import pytest

import gridwright
from benchmarks.reliability import feeders
from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.core.solving import solve
from gridwright.studies.reliability.family import EXAMPLE, FAMILY
from tests.support.data import shared_path


def example(*remote, **fields):
    study = deepcopy(EXAMPLE) | {"invest": None} | fields
    for switch in study["grid"]["switches"]:
        switch["remote"] = switch["id"] in (remote or ("CB1", "CB2"))
    return study


def solved(study, **options):
    options = {"method": "exact", "time_limit_s": 300, "cores": 1} | options
    return gridwright.solve("reliability", study, **options)


def hours(result):
    return {point.bus: round(point.hours_per_year, 9) for point in result.solution.load_points}


def verdict(study, *contributions, **fields):
    return gridwright.verify("reliability", study, {"contributions": contributions, **fields})


def order(*moves):
    return [dict(zip(("action", "branch"), move.split(), strict=True)) for move in moves]


def test_a_bus_waits_for_the_crew_if_a_switch_parts_it_from_the_fault_and_else_for_the_repair():
    result = solved(example())
    assert hours(result) == {"a": 1.7, "b": 1.3, "c": 0.9, "d": 2.1}
    found = result.solution
    assert (result.status, result.objective) == ("optimal", pytest.approx(7.9))
    assert (found.saifi, found.saidi_h, found.caidi_h) == pytest.approx((0.5, 1.5, 3.0))
    assert [one.branch for one in found.contributions] == ["cd", "ab", "Sa", "Sc"]
    assert sum(one.share for one in found.contributions) == pytest.approx(1)


def test_a_manual_breaker_stays_open_until_the_crew_comes():
    assert hours(solved(example("CB1", "D1")))["a"] == 0.3 * 5 + 0.2 * 0.05
    assert hours(solved(example("D1")))["a"] == 1.7


def test_nobody_waits_longer_than_the_repair():
    assert hours(solved(example(repair_h=0.5))) == dict.fromkeys("abcd", 0.25)


def test_each_order_is_a_valid_restoration():
    study = example("CB1", "CB2", "D1", "NO")
    for one in solved(study).solution.contributions:
        restoration = {"grid": study["grid"], "faults": {"branches": [one.branch]}}
        closed = {"Sa", "ab", "Sc", "cd"}
        for step in one.steps:
            (closed.add if step.action == "close" else closed.discard)(step.branch)
        plan = {"closed": sorted(closed), "steps": [step.model_dump() for step in one.steps]}
        assert gridwright.verify("restoration", restoration, plan).valid


def test_each_scenario_is_restored_apart_and_weighted_by_its_hours():
    """The tie can take a feeder's end only while the load is low."""
    scenarios = [{"name": "low", "hours": 3, "load_scale": 0.25}, {"name": "peak", "hours": 1}]
    study = example(scenarios=scenarios)
    study["grid"]["branches"][-1]["rating_mva"] = 1
    result = solved(study)
    assert hours(result)["b"] == 0.2 * 5 + 0.3 * (0.75 * 1 + 0.25 * 5)
    peak = 7.9 + 4 * (0.3 * 2 + 0.1 * 1.5)
    assert result.objective == pytest.approx(0.75 * 0.25 * 7.9 + 0.25 * peak)
    assert (result.status, len(result.solution.contributions)) == ("optimal", 8)


def test_customers_without_load_are_restored_too():
    study = example()
    study["grid"]["buses"][2]["load_mw"] = 0
    assert hours(solved(study))["b"] == 1.3


def test_a_priority_that_costs_energy_leaves_a_gap():
    """Only one of a and b fits the tie, and the restoration prefers the smaller."""
    study = example(failures_per_km_year=None, failures_per_year={"Sa": 1})
    study["grid"]["switches"].append({"id": "D0", "branch": "Sa", "at": "a"})
    study["grid"]["branches"] += [
        {"id": "ad", "from": "a", "to": "d", "closed": False, "switchable": True}
    ]
    study["grid"]["branches"][3]["rating_mva"] = 3.5
    study["grid"]["buses"][1]["priority"] = 10
    result = solved(study)
    assert (result.status, result.objective) == ("feasible", pytest.approx(1 + 2 * 5))
    assert result.bound <= 2 + 1 * 5


def test_maps_replace_the_grids_own_figures():
    maps = {"customers": {"a": 0}, "failures_per_year": {"Sa": 1}, "branch_repair_h": {"ab": 10}}
    result = solved(example(**maps))
    assert hours(result)["b"] == 1 + 0.2 * 10
    assert result.solution.saifi == pytest.approx((50 * 1.2 + 250 * 0.5) / 300)


def test_a_grid_that_lists_no_switches_can_buy_remote_ones():
    """With no breaker each fault interrupts all, and two remote switches serve half at once."""
    lines = [{"id": line, "from": line[0], "to": line[1]} for line in ("Sa", "ab")]
    buses = [{"id": "S", "source": True}, *({"id": bus, "load_mw": 1} for bus in "ab")]
    study = {"grid": {"buses": buses, "branches": lines}, "failures_per_year": {"ab": 1}}
    result = solved(study | {"repair_h": 5, "invest": {"budget": 2, "prices": {"remote": 1}}})
    assert (result.solution.chosen, hours(result)) == (["ab@a"], {"a": 0.05, "b": 5})
    assert any("counts as one" in text for text in result.warnings)


def test_prices_put_a_new_switch_at_the_sources_end_of_a_line():
    study = example(invest={"budget": 1, "prices": {"new_switch": 1}})
    study["grid"]["switches"] = study["grid"]["switches"][:3]
    study["grid"]["branches"][3:] = [{"id": "cd", "from": "d", "to": "c", "length_km": 4}]
    result = solved(study)
    assert (result.solution.chosen, hours(result)["c"]) == (["new:cd"], 0.5 + 0.4 * 0.05)
    for form in ("csv", "svg", "html", "bill"):
        assert gridwright.export("reliability", study, result, form)
    assert b"new:cd on cd at c" in gridwright.export("reliability", study, result, "csv")


def test_a_fault_without_an_order_waits_for_its_repair_and_says_so():
    found = verdict(example())
    assert (found.valid, found.objective) == (True, pytest.approx(0.5 * 5 * (3 + 2)))
    assert found.analysis.faults_without_plan == 4
    assert found.warnings[0].startswith("IMPORTANT: Faults without a plan: 4")


def test_a_fault_that_can_have_no_plan_names_what_stands_in_the_way():
    def why(study):
        [text] = [text for text in solved(study).warnings if "no plan within the limits" in text]
        return text

    overloaded = example()
    overloaded["grid"]["branches"][2]["rating_mva"] = 1
    text = why(overloaded)
    assert text.startswith("IMPORTANT") and "Sc" in text and "`tolerate`" in text
    text = why(example(max_operations=0))
    assert "`max_operations`" in text and "`tolerate`" not in text


def test_a_study_without_time_still_bounds_the_hours_from_above():
    result = solve(FAMILY, FAMILY.instance.model_validate(example()), "exact", Deadline(0))
    assert (result.status, result.objective) == ("feasible", pytest.approx(12.5))
    assert result.solution.saifi == pytest.approx(0.5)


RECLOSE, BACKFEED = order("open Sa", "open ab", "close Sa"), order("open Sa", "open ab", "close bd")


@pytest.mark.parametrize(
    ("remote", "contribution", "why"),
    [
        ((), {"branch": "ab", "steps": []}, "still live"),
        ((), {"branch": "ab", "steps": RECLOSE, "remote_steps": RECLOSE}, "cannot be switched"),
        (("D1",), {"branch": "ab", "steps": RECLOSE, "remote_steps": RECLOSE}, "CB1 is manual"),
        (
            ("D1",),
            {"branch": "ab", "steps": RECLOSE, "remote_steps": RECLOSE[1:2]},
            "CB1 is manual",
        ),
        (
            ("D1", "NO"),
            {"branch": "Sa", "steps": BACKFEED[:2], "remote_steps": BACKFEED},
            "must keep",
        ),
        (("D1", "NO"), {"branch": "Sa", "remote_steps": BACKFEED}, "need `steps`"),
        ((), {"branch": "bd", "steps": []}, "no fault of this study"),
    ],
)
def test_the_verifier_refuses(remote, contribution, why):
    found = verdict(example(*remote), contribution)
    assert found.valid is False
    assert why in " ".join(found.violations)


def test_the_verifier_holds_the_budget_and_believes_no_figure():
    assert "budget" in verdict(EXAMPLE, chosen=["D1", "D2", "NO"]).violations[0]
    found = verdict(example(), {"branch": "ab", "steps": RECLOSE, "saifi": 9}, saidi_h=0)
    assert found.objective == pytest.approx(12.5 - 0.2 * 4)
    with pytest.raises(InvalidInput, match=r"chosen\.0"):
        verdict(EXAMPLE, chosen=["CB1"])


def test_other_feeders_count_against_a_sources_capacity_when_an_order_is_checked():
    study = example(sources={"S": 5, "T": 2.5})
    study["grid"]["buses"] += [{"id": "T"}, {"id": "e", "load_mw": 1}, {"id": "f", "load_mw": 1}]
    study["grid"]["branches"] += [{"id": f"T{bus}", "from": "T", "to": bus} for bus in "ef"]
    study["grid"]["branches"][4] |= {"to": "e"}
    study["grid"]["buses"][2]["load_mw"] = 1
    found = verdict(study, {"branch": "Sa", "steps": BACKFEED})
    assert "Source T feeds 3 MW" in found.violations[0]


def candidate(**fields):
    return {"invest": {"budget": 1, "candidates": [{"id": "x", "cost": 1, **fields}]}}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"failures_per_km_year": None}, "give `failures_per_km_year`"),
        ({"repair_h": None}, "no repair time"),
        ({"customers": {"z": 1}}, "customers.z"),
        ({"customers": dict.fromkeys("abcd", 0)}, "has customers"),
        ({"invest": {"budget": 1}}, "either `candidates` or `prices`"),
        (candidate(), "buys nothing"),
        (candidate(remote=["CB1"]), "remote already"),
        (candidate(remote=["z"]), "candidates.0.remote.0"),
        (candidate(switches=[{"id": "D1", "branch": "Sa"}]), "id of another switch"),
        (candidate(switches=[{"id": "w", "branch": "Sa", "at": "d"}]), "no end at `d`"),
        (candidate(switches=[{"id": "w", "branch": "Sa", "closed": False}]), "must be closed"),
        (candidate(branches=[{"id": "t", "from": "a", "to": "c"}]), "must be a tie"),
    ],
)
def test_bad_input_names_its_cause(fields, message):
    with pytest.raises(InvalidInput, match=message):
        solved(example(**fields))


@pytest.mark.slow
def test_two_cores_give_what_one_gives_on_a_grid_that_is_cut_into_feeders():
    study = feeders(320, 10, 0.05, seed=1, ac=True)
    one, two = solved(study), solved(study, cores=2)
    assert (two.status, two.objective) == ("optimal", pytest.approx(one.objective))
    again = gridwright.verify("reliability", study, two.solution, time_limit_s=300)
    assert (again.valid, again.objective) == (True, pytest.approx(one.objective))


@pytest.mark.slow
@pytest.mark.parametrize(
    "file", ["pitfalls/pandapower/ring_bus_switches.json", "opendss/123Bus/IEEE123Master.dss"]
)
def test_grids_with_couplers_or_phases_get_an_order_for_every_fault(file):
    grid = gridwright.read_grid(shared_path("files", file)).live()
    study = {"grid": grid, "failures_per_year": dict.fromkeys(grid.branches.id[::3], 0.1)}
    study |= {"repair_h": 4, "existing_breaches": "tolerate"}
    found = solved(study).solution
    assert found.faults_without_plan == 0
    assert 1 <= found.caidi_h <= 4


@pytest.mark.parametrize("method", ["heuristic", "milp"])
@pytest.mark.parametrize("fields", [{"failures_per_km_year": 0}, {"manual_switching_h": 0}])
def test_nothing_is_bought_where_nothing_helps(fields, method):
    result = solved(EXAMPLE | fields, method=method)
    assert (result.status, result.solution.chosen, result.solution.cost) == ("optimal", [], 0)
    assert gridwright.export("reliability", EXAMPLE | fields, result, "svg")
