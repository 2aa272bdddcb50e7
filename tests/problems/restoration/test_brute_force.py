"""On small networks with real equipment, no setting of the switches beats a proved plan.

The verifier judges each rival, and pandapower replays the plan on the network's own switches.
"""

import itertools
import random

import networkx as nx
import pytest

from gridwright.core.deadline import Deadline
from gridwright.grid.nodes import split_buses
from tests.problems.partition.drawing import judged, solved
from tests.support.random_nets import random_net
from tests.support.replay import assert_safe, in_pandapower


def random_case(seed, grid):
    """Return a restoration, or now and then a partition, that mixes the options at random."""
    rng, data = random.Random(seed), {"grid": grid}
    lines = [branch for branch in grid.live().branches.id if branch.startswith("line")]
    if rng.random() < 0.85:
        fault = rng.choice(lines[:3] * 3 + lines + ["trafo:0"])
        data |= {"faults": {"branches": [fault]}, "shed_healthy": rng.random() < 0.6}
    options = {
        "voltage_limits_pu": (0.7, (rng.choice([0.9, 0.96]), 1.05)),
        "existing_breaches": (0.3, "tolerate"),
        "max_operations": (0.25, rng.randint(1, 3)),
        "locked": (0.25, [rng.choice(grid.switches.id + lines)]),
    }
    return data | {name: value for name, (odds, value) in options.items() if rng.random() < odds}


def best_score(data, floor):
    """Return the most load and the fewest operations of all valid states that serve `floor`."""
    grid = data["grid"].live()
    nodes, found = split_buses(grid), []
    branches, fault = nodes.branches, data.get("faults", {}).get("branches", [])
    ends = dict(zip(branches.id, zip(branches.from_bus, branches.to_bus, strict=True), strict=True))
    within = {name for name, (a, b) in ends.items() if name not in grid.branch_index}
    couplers = within & set(nodes.branch_ids(branches.closed))
    free = [name for name in nodes.branch_ids(branches.switchable) if "trafo" not in name] + fault
    free, standing = sorted(set(free)), set(nodes.branch_ids(branches.closed))
    for states in itertools.product([False, True], repeat=len(free)):
        closed = (standing - set(free)) | set(itertools.compress(free, states))
        graph = nx.MultiGraph([ends[name] for name in closed])
        graph.add_node(source := nodes.buses.source.argmax())
        served = nodes.buses.load_mw[list(nx.node_connected_component(graph, source))].sum()
        if served >= floor - 1e-9:
            opened = sorted(couplers - closed)
            verdict = judged(data, sorted(closed - couplers), opened_couplers=opened)
            found += [(round(served, 9), -verdict.tie_break)] if verdict.valid else []
    return max(found, default=None)


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.slow) for n in range(quick, slow))]


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_each_method_claims_only_what_brute_force_confirms(seed, tmp_path):
    net, grid = random_net(seed, tmp_path)
    data = random_case(seed, grid)
    methods = ["exact", "milp", "heuristic"]
    results = {method: solved(data, method, Deadline(120)) for method in methods}
    truth = best_score(data, min(result.objective or 0.0 for result in results.values()))
    for method, result in results.items():
        if truth is None:
            assert result.solution is None, method
            assert result.reasons, method
            continue
        assert result.bound >= truth[0] - 1e-9, method
        if result.settled or method != "heuristic":
            assert (result.status, result.objective) == ("optimal", pytest.approx(truth[0])), method
        if result.settled:
            assert result.solution.operations == -truth[1], method
    if plan := results["exact"].solution:
        [fault] = data.get("faults", {"branches": [None]})["branches"]
        seen = in_pandapower(net, plan.steps, fault)
        assert seen[-1].served_mw == pytest.approx(plan.served_mw)
        if "existing_breaches" not in data and not plan.breaches:
            assert_safe(plan.steps, seen, data.get("voltage_limits_pu"))
