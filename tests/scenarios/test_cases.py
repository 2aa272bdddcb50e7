"""Small cases whose answers can be worked out by hand, and the search for open points."""

import itertools
import math
import random

import pytest

import gridwright
from gridwright.domains.radial.schema import PartitionInstance
from gridwright.problems.partition.task import case_of
from gridwright.registry import FAMILIES

# Homes and a shop peak at different times, so one source can feed both.
TOWN = {
    "buses": [
        {"id": "S", "capacity_mw": 5},
        {"id": "T", "capacity_mw": 9},
        {"id": "homes", "load_mw": 4},
        {"id": "shop", "load_mw": 4},
    ],
    "branches": [
        {"id": "Sh", "from": "S", "to": "homes"},
        {"id": "Ts", "from": "T", "to": "shop"},
        {"id": "tie", "from": "homes", "to": "shop", "closed": False},
    ],
}
DAY = {"name": "day", "hours": 3, "load_mw": {"homes": 1}}
NIGHT = {"name": "night", "hours": 1, "load_mw": {"shop": 0.5}}
FAULT = {"grid": TOWN, "faults": {"branches": ["Ts"]}}


@pytest.mark.parametrize("method", ["heuristic", "exact", "milp"])
def test_peaks_that_do_not_coincide_share_a_source(method):
    result = gridwright.solve("restoration", FAULT | {"scenarios": [DAY, NIGHT]}, method=method)
    assert (result.status, result.objective) == ("optimal", (3 * 5 + 4.5) / 4)
    [nearest] = result.solution.nearest_limits
    assert (nearest.scenario, nearest.element, nearest.value) == ("day", "S", 5)
    assert "all of this in each of 2 scenarios" in result.claims.checked


def test_a_scenario_of_no_hours_binds_but_has_no_weight():
    data = FAULT | {"scenarios": [DAY, {"name": "both", "hours": 0}]}
    result = gridwright.solve("restoration", data)
    assert (result.status, result.objective) == ("optimal", 1)
    [area] = result.solution.limited_by
    assert (area.limit, area.scenario, area.value) == ("capacity", "both", 8)
    verdict = gridwright.verify("restoration", data, {"closed": ["Sh", "tie"]})
    assert verdict.violations == [
        "In scenario both: Source S feeds 8 MW, more than its capacity of 5 MW"
    ]


def test_a_step_is_held_to_every_scenario():
    steps = [("open", "Ts"), ("close", "tie"), ("open", "Sh")]
    plan = {"closed": ["tie"], "steps": [{"action": a, "branch": b} for a, b in steps]}
    assert gridwright.verify("partition", {"grid": TOWN, "scenarios": [DAY]}, plan).valid
    verdict = gridwright.verify("partition", {"grid": TOWN, "scenarios": [DAY, {}]}, plan)
    assert verdict.violations[0].startswith("After step 2: In scenario 1: Source S")


def test_each_scenario_tolerates_only_its_own_breach():
    scenarios = [{"load_mw": {"homes": 8, "shop": 0}}, {"load_mw": {"homes": 3}}]
    data = FAULT | {"scenarios": scenarios, "existing_breaches": "tolerate"}
    assert not gridwright.verify("restoration", data, {"closed": ["Sh", "tie"]}).valid
    for method in ("exact", "milp"):
        result = gridwright.solve("restoration", data, method=method)
        assert (result.status, result.objective) == ("optimal", 5.5)
        assert [(one.element, one.value) for one in result.solution.breaches] == [("S", 8)]


def test_a_study_restores_each_fault_in_each_scenario_apart():
    data = {"grid": TOWN, "contingencies": [FAULT["faults"]], "scenarios": [DAY, {"name": "both"}]}
    result = gridwright.solve("resilience", data)
    study = result.solution
    assert [(case.scenario, case.lost_mw) for case in study.cases] == [("both", 4), ("day", 0)]
    assert (result.status, study.mean_lost_mw) == ("optimal", 1)
    assert result.objective == pytest.approx((3 * 5 + 4) / (3 * 5 + 8))
    swapped = study.model_dump()
    swapped["cases"][0]["steps"] = swapped["cases"][1]["steps"]
    assert not gridwright.verify("resilience", data, swapped).valid
    family = FAMILIES["resilience"]
    view = family.view(family.instance.model_validate(data), study)
    assert view.map.highlights[0].follow_up.options["scenarios"][0]["name"] == "both"


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ([{"load_mw": {"nowhere": 1}}], "no bus `nowhere`"),
        ([DAY, DAY], "repeated: day"),
        ([{"hours": 0}], "`hours` above 0"),
        ([{"load_scale": -1}], "load_scale"),
        ([{}] * 1001, "1000"),
    ],
)
def test_a_bad_scenario_is_named(scenarios, message):
    data = {"grid": TOWN, "scenarios": scenarios}
    with pytest.raises(gridwright.InvalidInput, match=message):
        gridwright.solve("partition", data)
    with pytest.raises(gridwright.InvalidInput, match=message):
        gridwright.verify("partition", data, {"closed": []})


@pytest.mark.slow
def test_the_nodes_of_a_bus_take_their_own_amounts(tmp_path):
    import pandapower

    net = pandapower.create_empty_network()
    source, first, second = pandapower.create_buses(net, 3, 20)
    pandapower.create_ext_grid(net, source)
    pandapower.create_line_from_parameters(net, source, first, 1, 0.1, 0.1, 0, 1)
    pandapower.create_switch(net, first, second, "b")
    pandapower.create_loads(net, [first, second], [1, 3])
    pandapower.to_json(net, str(tmp_path / "net.json"))
    maps = [{"1": 8}, {"2": 5}, {"1": 2, "2": 5}]
    data = {"grid": gridwright.read_grid(tmp_path / "net.json")}
    data["scenarios"] = [{"load_mw": given} for given in maps]
    demand = PartitionInstance.model_validate(data).demand()
    assert demand.load_mw[:, 1:].tolist() == [[2, 6], [1, 5], [2, 5]]


@pytest.mark.parametrize("method", ["heuristic", "exact", "milp"])
@pytest.mark.parametrize("scenarios", [[], [{}, {"generation_scale": 0.5}]])
@pytest.mark.parametrize("farm", [{"generation_mw": 5}, {"load_mw": -5}])
def test_a_wind_farm_is_not_cut_off_to_save_losses(method, scenarios, farm):
    buses = [{"id": "S", "source": True}, {"id": "a", "load_mw": 1}, {"id": "w", **farm}]
    branches = [{"from": "S", "to": bus, "r_pu": 0.5, "x_pu": 0.5} for bus in "aw"]
    grid = {"buses": buses, "branches": branches}
    data = {"grid": grid, "prefer": "losses", "scenarios": scenarios}
    result = gridwright.solve("partition", data, method=method)
    plan, without = result.solution, gridwright.verify("partition", data, {"closed": ["0"]})
    assert (plan.unserved, plan.operations_optimal) == ([], False)
    assert (plan.losses_bound_kw or 0) <= without.analysis.power_flow.losses_kw + 1e-6
    assert (plan.energy_loss_bound_mwh or 0) <= (without.analysis.energy_loss_mwh or 0) + 1e-9
    assert "disconnects the generation at buses w" in "".join(without.warnings)
    assert method != "exact" or "generation at buses w would lower" in "".join(result.warnings)


@pytest.mark.parametrize("method", ["exact", "milp"])
def test_a_wind_farm_is_cut_off_to_mend_a_limit(method):
    buses = [{"id": "S", "source": True}, {"id": "a", "load_mw": 1}]
    buses.append({"id": "w", "generation_mw": 40})
    branches = [{"from": "S", "to": bus, "r_pu": 0.5, "x_pu": 0.1} for bus in "aw"]
    data = {"grid": {"buses": buses, "branches": branches}, "prefer": "losses"}
    result = gridwright.solve("partition", data | {"voltage_limits_pu": [0.9, 1.1]}, method=method)
    assert (result.solution.unserved, result.solution.operations_optimal) == (["w"], True)
    assert "disconnects the generation at buses w" in "".join(result.warnings)


def test_a_proof_says_that_it_leaves_out_cables_that_stay_charged_from_one_end():
    buses = [{"id": "S", "source": True}, {"id": "a", "load_mw": 1, "load_mvar": 1}]
    buses.append({"id": "b", "load_mw": 1})
    pairs = {"Sa": 0.0, "Sb": 0.0, "ab": 0.008}
    branches = [
        {"id": name, "from": name[0], "to": name[1], "r_pu": 0.5, "x_pu": 0.5, "b_pu": charging}
        for name, charging in pairs.items()
    ]
    switches = [{"id": at, "branch": "ab", "at": at} for at in "ab"]
    data = {"grid": {"buses": buses, "branches": branches, "switches": switches}}
    data["prefer"] = "losses"
    result = gridwright.solve("partition", data, method="exact")
    steps = [{"action": "open", "branch": "ab", "switches": ["b"]}]
    charged = gridwright.verify("partition", data, {"closed": ["Sa", "Sb"], "steps": steps})
    assert charged.valid
    assert charged.analysis.power_flow.losses_kw < result.solution.losses_bound_kw
    assert "losses with lines opened by all their switches" in "".join(result.claims.proved)


def sunny_feeder(seed, count):
    """Return a ring of feeders with solar, too large for the heuristic to enumerate."""
    rng, buses, branches = random.Random(seed), [{"id": 0, "source": True}], []
    for bus in range(1, 121):
        made = rng.uniform(0, 0.4) * (bus // 30 % 2)
        buses.append({"id": bus, "load_mw": rng.uniform(0.02, 0.2), "generation_mw": made})
        branches.append({"from": 0 if bus % 30 == 1 else bus - 1, "to": bus})
    branches += [{"from": bus, "to": bus + 30, "closed": False} for bus in (30, 50, 90)]
    for branch in branches:
        branch |= {"r_pu": rng.uniform(0.02, 0.1), "x_pu": 0.05}
    scenarios = [
        {"load_scale": rng.random(), "generation_scale": rng.random()} for _ in range(count)
    ]
    return {
        "grid": {"buses": buses, "branches": branches},
        "scenarios": scenarios,
        "prefer": "losses",
    }


@pytest.mark.parametrize("count", [pytest.param(0, marks=pytest.mark.slow), 6])
def test_one_move_of_an_open_point_is_the_best_of_all(count):
    data = sunny_feeder(count, count) | {"max_operations": 2}
    case, least = case_of(PartitionInstance.model_validate(data)), math.inf
    for tie, cut in itertools.product(range(120, 123), range(120)):
        state = case.network.closed.copy()
        state[[tie, cut]] = True, False
        if case.network.joined(case.isolation.sources, state).all():
            least = min(least, case.appraise(state).losses_mw)
    plan = gridwright.solve("partition", data, method="heuristic", time_limit_s=20).solution
    assert plan.operations == 2
    assert plan.power_flow.losses_kw == pytest.approx(1e3 * least)
    assert plan.losses_before_kw > plan.power_flow.losses_kw


def test_the_view_compares_the_energy_and_lists_the_scenarios():
    data = {"grid": "feeder33", "prefer": "losses", "voltage_limits_pu": (0.9, 1.1)}
    data |= {"scenarios": [{"hours": 1000}], "max_operations": 2}
    plan = gridwright.solve("partition", data, method="heuristic").solution
    view = FAMILIES["partition"].view(PartitionInstance.model_validate(data), plan)
    facts = {fact.label: fact.value for fact in view.facts}
    assert facts["Lost before switching"] == pytest.approx(202.68, abs=0.01)
    assert facts["Energy lost"] == pytest.approx(plan.power_flow.losses_kw)
    assert {"Nearest to each limit", "Scenarios"} <= {table.title for table in view.tables}
