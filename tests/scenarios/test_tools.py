"""Plans with scenarios, replayed step by step and scenario by scenario in the file's own tool."""

import copy
import random

import numpy as np
import pytest

import gridwright
from benchmarks.scenarios import generated, in_pandapower, simbench_year
from gridwright.domains.radial.schema import PartitionInstance
from gridwright.grid.flow.scenarios import ScenarioFlows
from gridwright.grid.flow.solve import power_flows
from gridwright.grid.flow.state import Flows, standing_ends
from tests.grid.test_opendss_flow import SCRIPT, STEPS, restored
from tests.support import replay
from tests.support.random_nets import random_net

LIMITS = (0.9, 1.08)
SCENARIOS = [
    {"name": "evening", "hours": 3, "load_scale": 0.9, "generation_scale": 0},
    {"name": "noon", "hours": 5, "load_scale": 0.3, "generation_scale": 0.8},
]


def scaled(net, scenario):
    net = copy.deepcopy(net)
    net.load.scaling *= scenario["load_scale"]
    net.sgen.scaling *= scenario["generation_scale"]
    return net


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 6))]
)
def test_pandapower_finds_every_step_safe_and_the_same_energy(seed, tmp_path):
    net, grid = random_net(seed, tmp_path)
    data = {"grid": grid, "scenarios": SCENARIOS, "prefer": "losses", "voltage_limits_pu": LIMITS}
    fault = "line:1" if seed % 2 else None
    if fault:
        data |= {"faults": {"branches": [fault]}, "shed_healthy": True}
    plan = gridwright.solve(
        "restoration" if fault else "partition", data, method="heuristic"
    ).solution
    energy = 0.0
    for scenario, ours in zip(SCENARIOS, plan.scenarios, strict=True):
        seen = replay.in_pandapower(scaled(net, scenario), plan.steps, fault, early_flows=False)
        assert not replay.unsafe(plan.steps, seen, LIMITS)
        assert ours.served_mw == pytest.approx(seen[-1].served_mw)
        assert ours.power_flow.min_voltage_pu == pytest.approx(seen[-1].low_pu, abs=1e-5)
        assert ours.power_flow.max_voltage_pu == pytest.approx(seen[-1].high_pu, abs=1e-5)
        energy += scenario["hours"] * seen[-1].losses_kw / 1e3
    assert plan.energy_loss_mwh == pytest.approx(energy, rel=1e-4)


def _assert_like_single_flows(instance, rng):
    grid, demand = instance.node_grid(), instance.demand()
    sources, ends = np.flatnonzero(grid.buses.source), standing_ends(grid)
    batch, converged = ScenarioFlows(grid, demand), set()
    for _ in range(12):
        ours = next(batch(sources, [ends]))
        each = [power_flows(demand.grid(grid, n), sources, [ends])[0] for n in range(len(demand))]
        alone = Flows.of(each, grid)
        for name in ("low_pu", "high_pu", "current_mva", "losses_mw"):
            np.testing.assert_allclose(getattr(ours, name), getattr(alone, name), atol=1e-5)
        converged.update(ours.converged.tolist())
        branch = rng.randrange(len(grid.branches))
        ends[rng.choice([0, 1, slice(None)]), branch] = not ends[:, branch].all()
    return converged


@pytest.mark.slow
def test_a_batch_that_solves_only_what_changed_gives_the_flows_of_each_scenario_alone(tmp_path):
    for seed in range(3):
        data = {"grid": random_net(seed, tmp_path)[1], "scenarios": SCENARIOS}
        _assert_like_single_flows(PartitionInstance.model_validate(data), random.Random(seed))
    feeders = PartitionInstance.model_validate(generated(700, 2))
    assert _assert_like_single_flows(feeders, random.Random(0)) == {True}


def test_a_batch_converges_just_where_a_single_flow_does():
    data = {"grid": "feeder33", "scenarios": [{"load_scale": scale} for scale in (1, 3.5, 9)]}
    instance = PartitionInstance.model_validate(data)
    assert _assert_like_single_flows(instance, random.Random(1)) == {True, False}


def test_opendss_scales_its_own_loads_and_generators(tmp_path):
    given = [{"hours": 2, "load_scale": 0.5, "generation_scale": 0.2}, {"load_mw": {"d": 2.0}}]
    edits = [
        "edit load.d kw=750 kvar=250\nedit load.g kw=200 kvar=50\nedit generator.pv kw=180",
        "edit load.d kw=2000 kvar=500",
    ]
    analysis = restored(tmp_path, scenarios=given)[1].analysis
    for ours, edit in zip(analysis.scenarios, edits, strict=True):
        master = tmp_path / "edited.dss"
        master.write_text(SCRIPT.format(band=2, tie="", more=f"open line.tie term=1\n{edit}"))
        seen = replay.in_opendss(master, STEPS, "line.gate")[-1]
        assert ours.served_mw == pytest.approx(seen.served_mw)
        assert ours.power_flow.losses_kw == pytest.approx(seen.losses_kw, rel=1e-3)
        assert ours.power_flow.min_voltage_pu == pytest.approx(seen.low_pu, abs=2e-4)


def test_an_opendss_backfeed_is_refused_for_the_one_scenario_that_it_cannot_carry(tmp_path):
    restored(tmp_path)
    data = {
        "grid": gridwright.read_grid(tmp_path / "town.dss"),
        "faults": {"branches": ["line.spur"]},
    }

    def solved(*scales):
        scenarios = [{"load_mw": {"g": 0.4 * scale}} for scale in scales]
        return gridwright.solve("restoration", data | {"scenarios": scenarios}).solution

    assert solved(1, 0.5).unserved == ["e", "f"]
    plan = solved(1, 3)
    assert "g" in plan.unserved
    assert ("current", "1") in [(area.limit, area.scenario) for area in plan.limited_by]
    with pytest.raises(gridwright.InvalidInput, match="has none here"):
        gridwright.solve("restoration", data | {"scenarios": [{"load_mw": {"a": 1}}]})


@pytest.mark.slow
def test_simbench_rural_loses_a_quarter_less_in_its_lines_over_a_year():
    net, times, data = simbench_year(48)
    plan = gridwright.solve("partition", data, method="heuristic", time_limit_s=20).solution
    before, after = (in_pandapower(net, times, steps) for steps in ([], plan.steps))
    assert after["lines"] < 0.75 * before["lines"]
    assert 0.9 <= after["low"] < after["high"] <= 1.1
    assert plan.energy_loss_mwh == pytest.approx(8784 * after["all"], rel=1e-3)
    assert plan.energy_loss_before_mwh == pytest.approx(8784 * before["all"], rel=1e-3)
