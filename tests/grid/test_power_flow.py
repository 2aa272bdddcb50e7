"""The power flow agrees with closed forms, with a plain sweep, and with published values."""

import math
import random

import numpy as np
import pytest

from gridwright.grid.flow.solve import power_flows
from gridwright.grid.flow.state import standing_ends
from gridwright.problems.partition.schema import PartitionInstance


def flow_of(grid):
    grid = PartitionInstance.model_validate({"grid": grid}).grid
    return power_flows(grid, np.flatnonzero(grid.buses.source), [standing_ends(grid)])[0]


def one_line(load_mw, **branch):
    buses = [{"id": 0, "source": True}, {"id": 1, "load_mw": load_mw}, {"id": 2, "load_mw": 1}]
    return {"buses": buses, "branches": [{"from": 0, "to": 1, **branch}]}


def swept(parents, impedances, loads):
    """Return the voltages and the loss of a tree in which parents come first, in per unit."""
    voltage = [1 + 0j] * len(loads)
    for _ in range(100):
        current = [(load / v).conjugate() for load, v in zip(loads, voltage, strict=True)]
        for bus in range(len(loads) - 1, 0, -1):
            current[parents[bus]] += current[bus]
        for bus in range(1, len(loads)):
            voltage[bus] = voltage[parents[bus]] - impedances[bus] * current[bus]
    loss = sum(z.real * abs(i) ** 2 for z, i in zip(impedances[1:], current[1:], strict=True))
    return np.abs(voltage), loss


def test_the_33_bus_feeder_has_its_published_losses_and_lowest_voltage():
    flow = flow_of("feeder33")
    assert flow.losses_mw == pytest.approx(0.202677, abs=1e-6)
    assert flow.low_pu.min() == pytest.approx(0.91309, abs=1e-5)


@pytest.mark.parametrize("load_mw", [0, 10, 24.9])
def test_a_resistive_line_meets_the_closed_form_up_to_the_edge_of_collapse(load_mw):
    flow = flow_of(one_line(load_mw, r_pu=1.0))
    voltage = (1 + math.sqrt(1 - 4 * load_mw / 100)) / 2
    assert flow.low_pu[1] == pytest.approx(voltage, abs=1e-8)
    assert flow.losses_mw == pytest.approx(100 * (1 - voltage) ** 2, abs=1e-6)
    assert math.isnan(flow.low_pu[2])


def test_a_load_past_collapse_has_no_flow():
    assert flow_of(one_line(25.1, r_pu=1.0)) is None


@pytest.mark.parametrize("load_mw", [0, 1e-4, 500])
def test_a_transformer_without_impedance_only_divides_the_voltage(load_mw):
    flow = flow_of(one_line(load_mw, r_pu=0, x_pu=0, tap=1.05))
    assert flow.low_pu[1] == pytest.approx(1 / 1.05, abs=1e-8)
    assert flow.losses_mw == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("total_pu", [1e-4, 0.1, 10])
def test_switches_of_tiny_impedance_among_lines_do_not_stop_convergence(total_pu):
    for seed in range(15):
        rng, count = random.Random(seed), 120
        parents = [0] + [rng.randrange(max(0, bus - 5), bus) for bus in range(1, count)]
        sizes = [rng.choice([1, 10 ** rng.uniform(-10, -3)]) * 0.004 / total_pu for _ in parents]
        impedances = [size * complex(rng.random(), rng.random()) for size in sizes]
        loads = [complex(rng.random(), rng.random()) * total_pu / count for _ in parents]
        buses = [
            {"id": bus, "source": bus == 0, "load_mw": 100 * s.real, "load_mvar": 100 * s.imag}
            for bus, s in enumerate(loads)
        ]
        branches = [
            {"from": parents[bus], "to": bus, "r_pu": z.real, "x_pu": z.imag}
            for bus, z in enumerate(impedances)
            if bus
        ]
        flow = flow_of({"buses": buses, "branches": branches})
        voltage, loss = swept(parents, impedances, loads)
        assert flow is not None, seed
        assert flow.low_pu == pytest.approx(voltage, abs=4e-8), seed
        assert flow.losses_mw == pytest.approx(100 * loss, rel=1e-4), seed


def test_a_state_that_does_not_converge_spoils_no_other_of_its_batch():
    grid = PartitionInstance.model_validate({"grid": one_line(30, r_pu=1.0)}).grid
    closed, opened = standing_ends(grid), ~standing_ends(grid)
    flows = power_flows(grid, np.array([0]), [opened, closed, opened])
    assert [flow is None for flow in flows] == [False, True, False]


def test_a_rated_branch_without_impedance_has_its_current():
    grid = one_line(10, r_pu=1.0)
    grid["branches"].append({"from": 1, "to": 2, "rating_mva": 5})
    flow = flow_of(grid)
    assert flow.current_mva[1] == pytest.approx(1 / flow.low_pu[2], rel=1e-6)
