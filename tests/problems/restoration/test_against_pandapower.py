"""On random networks, the verifier and the solver's orders agree with pandapower."""

import random

import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.grid.flow.solve import power_flows
from gridwright.grid.flow.state import connected_ends
from gridwright.grid.nodes import split_buses
from gridwright.problems.restoration.schema import SwitchingStep
from tests.problems.partition.drawing import judged, solved
from tests.support.random_nets import random_net
from tests.support.replay import assert_safe, in_pandapower, unsafe

LIMITS = (0.95, 1.05)
# What the verifier refuses although a power flow would show nothing wrong.
OTHER_RULES = ("Parallel units", "MVA, more than its rating", "not being moved")


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.slow) for n in range(quick, slow))]


def random_order(rng, grid, fault):
    """Open some switches, most likely near the fault, and then close some. Return `closed` too."""
    nodes = split_buses(grid.live())
    switches, branches = nodes.switches, nodes.branches
    ends = np.array([branches.from_bus, branches.to_bus])
    near = np.isin(ends, ends[:, nodes.branch_index[fault]]).any(axis=0)[switches.branch]
    chance = np.where(near, 0.45, 0.04) + 0.5 * (switches.branch == nodes.branch_index[fault])
    closed, steps = switches.closed.copy(), []
    for action in ("open", "close"):
        for switch in rng.sample(range(len(closed)), len(closed)):
            odds = chance[switch] if action == "open" else 0.1 if switches.closed[switch] else 0.4
            if closed[switch] == (action == "open") and rng.random() < odds:
                closed[switch] ^= True
                branch, named = branches.id[switches.branch[switch]], [switches.id[switch]]
                steps.append(SwitchingStep(action=action, branch=branch, switches=named))
    final = nodes.branch_ids(connected_ends(nodes, branches.closed, closed).all(axis=0))
    return steps, [branch for branch in final if branch not in grid.couplers.id]


@pytest.mark.parametrize("seed", seeds(0, 8))
def test_a_random_order_is_valid_just_when_pandapower_finds_it_safe(seed, tmp_path):
    (net, grid), rng = random_net(seed, tmp_path), random.Random(seed)
    lines = [branch for branch in grid.live().branches.id if branch.startswith("line")]
    left = {True: 2, False: 2}
    for _ in range(60):
        steps, closed = random_order(rng, grid, fault := rng.choice(lines))
        data = {"grid": grid, "faults": {"branches": [fault]}, "voltage_limits_pu": LIMITS}
        verdict = judged(data | {"shed_healthy": True}, closed, steps=steps)
        comparable = not any(rule in text for text in verdict.violations for rule in OTHER_RULES)
        if steps and comparable and left[verdict.valid]:
            left[verdict.valid] -= 1
            seen = in_pandapower(net, steps, fault)
            assert verdict.valid == (not unsafe(steps, seen, LIMITS)), (verdict.violations, steps)
            if verdict.valid:
                assert_safe(verdict.analysis.steps, seen, LIMITS)
    assert sum(left.values()) < 3


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_a_solved_order_is_safe_in_pandapower(seed, tmp_path):
    net, grid = random_net(seed, tmp_path)
    lines = [branch for branch in grid.live().branches.id if branch.startswith("line")]
    for fault in lines[:2]:
        data = {"grid": grid, "faults": {"branches": [fault]}, "voltage_limits_pu": LIMITS}
        plan = solved(data | {"shed_healthy": True}, "auto", Deadline(10)).solution
        assert_safe(plan.steps, in_pandapower(net, plan.steps, fault), LIMITS)


@pytest.mark.parametrize("seed", seeds(2, 6))
def test_each_current_is_pandapowers_at_the_worse_end_also_where_one_end_is_open(seed, tmp_path):
    import pandapower

    net, grid = random_net(seed, tmp_path)
    grid, found = split_buses(grid.live()), []
    ends = connected_ends(grid, grid.branches.closed, grid.switches.closed)
    [flow] = power_flows(grid, np.flatnonzero(grid.buses.source), [ends])
    for net.sgen["in_service"] in (False, True):
        pandapower.runpp(net, numba=False)
        found.append([*net.res_line.loading_percent, *net.res_trafo.loading_percent])
    names = [f"{table}:{index}" for table in ("line", "trafo") for index in net[table].index]
    rows = grid.find_branches(names, ())
    loading = 100 * flow.current_mva[rows] / grid.branches.rating_mva[rows]
    assert loading == pytest.approx(np.max(found, axis=0), abs=1e-4)
    assert (loading[ends[0, rows] != ends[1, rows]] > 0.1).sum() == 2
    lost = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    assert flow.losses_mw == pytest.approx(lost, abs=1e-7)
