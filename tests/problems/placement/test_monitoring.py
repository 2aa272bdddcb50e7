"""Devices, requirements, voltage levels, taps, idle generators and joint equations."""

import random

import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.core.run import Run
from gridwright.problems.placement import model
from gridwright.problems.placement.family import FAMILY
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution
from gridwright.problems.placement.verify import cost_of, judge_placement
from tests.problems.placement import monitoring
from tests.problems.placement.solving import solved

DEVICES = {"site_cost": 120, "device_cost": 10, "channels": 4}
SEEDS = [
    pytest.param(range(6), id="few"),
    pytest.param(range(6, 90), id="many", marks=pytest.mark.slow),
]


def verdict_of(plan, **options):
    instance = PlacementInstance.model_validate({"grid": "ieee14"} | options)
    FAMILY.check(instance)
    return FAMILY.verify(instance, PlacementSolution.model_validate(plan), Deadline())


def random_plan(data, rng):
    """Return a plan as the definition takes it, and as a solution."""
    share, prices = rng.choice([0.15, 0.3, 0.6]), data.get("devices")
    plan = {bus: monitoring.circuits(data, bus) for bus in data["existing"]}
    devices = []
    for bus in monitoring.candidates(data):
        if rng.random() < share:
            wires = [c for c in monitoring.circuits(data, bus) if not prices or rng.random() < 0.7]
            plan[bus], step = wires, prices["channels"] if prices else 99
            devices += [
                {"bus": bus, "circuits": wires[at : at + step]}
                for at in range(0, len(wires) or 1, step)
            ]
    return plan, PlacementSolution(pmus=list(plan), devices=devices if prices else None)


@pytest.mark.parametrize("seeds", SEEDS)
def test_the_verifier_agrees_with_the_definition(seeds):
    for seed in range(8 * seeds.start, 8 * seeds.stop):
        data = monitoring.random_instance(seed, 12, devices=seed % 2)
        instance = PlacementInstance.model_validate(data)
        plan, solution = random_plan(data, random.Random(seed))
        judged, needed = judge_placement(instance, solution, Deadline()), monitoring.needed(data)
        seen, secure = monitoring.observed(data, plan), monitoring.secure(data, plan)
        without = {bus: {b: wires for b, wires in plan.items() if b != bus} for bus in plan}
        critical = {b for b in plan if needed & seen - monitoring.observed(data, without[b])}
        running = monitoring.secure(data | {"idle_generators_may_run": True}, plan)
        assert set(judged.analysis.unobserved) == set(instance.grid.buses.id) - seen, seed
        assert set(judged.analysis.at_risk) == seen - secure, seed
        assert set(instance.grid.bus_ids(judged.secure)) == needed & secure, seed
        assert set(judged.analysis.critical_pmus) == critical, seed
        assert (not judged.misplaced) == monitoring.meets_requirements(data, plan), seed
        assert bool(judged.warnings) == bool(needed & secure - running), seed
        assert cost_of(instance, solution) == pytest.approx(monitoring.cost(data, plan)), seed


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("devices", [False, True])
@pytest.mark.parametrize("budget", [False, True])
def test_every_method_matches_brute_force(seeds, devices, budget):
    """The model gets no start, so its plan is its own."""
    for seed in seeds:
        data = monitoring.random_instance(seed, 5 if devices else 7, devices=devices, budget=budget)
        instance, best = PlacementInstance.model_validate(data), monitoring.optimum(data)
        outcome, exact, quick = (
            model.solve(instance, Run()),
            solved(data),
            solved(data, "heuristic"),
        )
        if best is None:
            assert outcome.infeasible and exact.status == "infeasible" and not quick.solution, seed
            continue
        verdict = FAMILY.verify(instance, outcome.solution, Deadline())
        assert verdict.valid and outcome.proved, seed
        assert verdict.objective == pytest.approx(best) == outcome.bound, seed
        assert (exact.status, exact.objective) == ("optimal", pytest.approx(best)), seed
        low, high = sorted([quick.objective, quick.bound])
        assert low - 1e-9 <= best <= high + 1e-9, seed


def test_joint_equations_accept_the_28_pmus_that_single_ones_reject():
    result = solved({"grid": "ieee118", "zero_injection": "joint"})
    assert (result.status, result.objective) == ("optimal", 28)
    plan = {"pmus": result.solution.pmus}
    assert verdict_of(plan, grid="ieee118", zero_injection="kirchhoff").valid is False


@pytest.mark.parametrize(("reactance", "pmus"), [(0.4, 2), (0.5, 1)])
def test_proportional_equations_count_as_one(reactance, pmus):
    """Buses y and z each join a and b. A PMU at the hub sees y and z, and a and b cannot host."""
    lines = {"hy": 0.1, "hz": 0.1, "ya": 0.1, "yb": 0.2, "za": 0.2, "zb": reactance, "ac": 0.1}
    grid = {
        "buses": [{"id": bus, "zero_injection": bus in "yz"} for bus in "hyzabc"],
        "branches": [{"from": a, "to": b, "x_pu": x} for (a, b), x in lines.items()],
    }
    data = {"grid": grid, "zero_injection": "joint", "forbidden": [*"yzab"], "observe": [*"hyzab"]}
    assert solved(data).objective == solved(data, "milp").objective == pmus


@pytest.mark.parametrize(("reactance", "pmus"), [(-0.1, 2), (-0.3, 1)])
def test_an_outage_can_leave_circuits_that_cancel(reactance, pmus):
    """Only z's equation gives a, and without the spare circuit it may not mention a."""
    lines = [("h", "z", 0.1), ("z", "a", 0.1), ("z", "a", reactance), ("z", "a", 0.2)]
    branches = [{"from": a, "to": b, "x_pu": x} for a, b, x in lines]
    branches[-1]["id"] = "spare"
    buses = [{"id": bus, "zero_injection": bus == "z"} for bus in "hza"]
    data = {"grid": {"buses": buses, "branches": branches}, "zero_injection": "joint"}
    data |= {"branch_outages": ["spare"], "required": ["h"]}
    assert verdict_of({"pmus": ["h"]}, **data).valid is (pmus == 1)
    assert solved(data).objective == pmus


@pytest.mark.parametrize(
    ("change", "violation"),
    [
        ({"devices": []}, "These new PMUs have no device: 2"),
        ({"pmus": []}, "have a device, but are not in `pmus`: 2"),
        ({"devices": [{"bus": 2, "circuits": [0, 2, 3]}]}, "more circuits than its 2 channels: 2"),
        ({"devices": [{"bus": 2, "circuits": [2]}]}, "These buses are not observed: 1"),
        ({"sites": []}, "get a PMU, but are not in `sites`: 2"),
    ],
)
def test_each_broken_rule_of_devices_is_named(change, violation):
    options = {"devices": DEVICES | {"channels": 2}, "observe": [1, 2]}
    plan = {"pmus": [2], "devices": [{"bus": 2, "circuits": [0]}]}
    assert (verdict_of(plan, **options).valid, verdict_of(plan, **options).objective) == (True, 130)
    assert violation in verdict_of(plan | change, **options).violations[0]


def test_a_plan_without_devices_wires_every_circuit():
    """Buses 7 and 9 share a substation, and buses 2, 6 and 9 have four circuits."""
    verdict = verdict_of({"pmus": [2, 6, 7, 9]}, devices=DEVICES | {"channels": 3})
    assert (verdict.valid, verdict.objective) == (True, 3 * 120 + 7 * 10)


LINE = {
    "buses": [{"id": "a", "base_kv": 20, "zero_injection": True}, {"id": "b", "base_kv": 110}],
    "branches": [{"id": "L", "from": "a", "to": "b"}],
}


@pytest.mark.parametrize(
    ("options", "plan", "message"),
    [
        ({"required": [99]}, {}, "required.0: no bus `99`"),
        ({"required": [1], "forbidden": [1]}, {}, "required.0: bus `1` is also in `forbidden`"),
        ({"grid": LINE, "required": ["a"], "min_kv": 100}, {}, "is below `min_kv`"),
        ({"required_branches": ["x"]}, {}, "required_branches.0: no branch `x`"),
        ({"grid": LINE, "zero_injection": "joint"}, {}, "zero_injection: it needs impedances.*: L"),
        ({"grid": LINE, "audit": {}}, {}, "audit: it needs impedances"),
        ({"devices": DEVICES, "bus_costs": {"1": 2}}, {}, "bus_costs: it cannot go with `devices`"),
        ({"devices": DEVICES | {"site_costs": {"7": 1}}}, {}, "`7` is in the substation `4`"),
        ({"devices": DEVICES}, {"devices": [{"bus": 99}]}, "devices.0.bus: no bus `99`"),
        ({"devices": DEVICES}, {"devices": [{"bus": 8, "circuits": [0]}]}, "ends at bus `8`"),
        ({"devices": DEVICES}, {"sites": ["x"]}, "sites: these are no substations: x"),
        ({}, {"devices": [{"bus": 1}]}, "the instance has no `devices`"),
    ],
)
def test_bad_input_names_its_field(options, plan, message):
    with pytest.raises(InvalidInput, match=message):
        verdict_of({"pmus": []} | plan, **options)


def test_a_plan_that_rests_on_an_idle_generator_warns():
    buses = [
        {"id": bus, "zero_injection": bus == 2, "idle_generator": bus == 2} for bus in range(4)
    ]
    grid = {"buses": buses, "branches": [{"from": bus, "to": bus + 1} for bus in range(3)]}
    result = solved({"grid": grid, "zero_injection": "kirchhoff"})
    assert result.objective == 1 and "`idle_generators_may_run`" in result.warnings[0]
    result = solved({"grid": grid, "zero_injection": "kirchhoff", "idle_generators_may_run": True})
    assert (result.objective, result.warnings) == (2, [])


@pytest.mark.parametrize("method", ["heuristic", "exact", "milp"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"required": [1, 2], "budget": 1}, "cost at least 2, and the `budget` is 1"),
        ({"required_branches": [0], "forbidden": [1, 2]}, "`required_branches` can take a PMU: 0"),
        ({"required": [1], "budget": 100, "devices": DEVICES}, "cost at least 130"),
        ({"forbidden": [7, 8], "devices": DEVICES}, "can take a PMU: 8"),
    ],
)
def test_infeasibility_names_the_requirement(method, options, cause):
    result = solved({"grid": "ieee14"} | options, method)
    assert result.status == "infeasible" and cause in result.reasons[0]
