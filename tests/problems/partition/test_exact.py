"""Each exact search, alone and together, agrees with brute force on both problems."""

import math
from dataclasses import replace

import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.family import Method
from gridwright.core.solving import solve
from gridwright.domains.radial import bounds
from gridwright.domains.radial.exact import program_proofs
from gridwright.domains.radial.exact.assignment_proofs import OperationsProof, ValueProof
from gridwright.domains.radial.exact.enumeration import enumerate_forests
from gridwright.domains.radial.exact.program import ForestProgram
from gridwright.domains.radial.exact.reduction import reduce
from gridwright.domains.radial.exact.tree_knapsack import solve_tree
from gridwright.domains.radial.incumbent import BestForest
from gridwright.problems.partition import task as partition_task
from gridwright.problems.partition.family import FAMILY as PARTITION
from gridwright.problems.restoration import task as restoration_task
from gridwright.problems.restoration.family import FAMILY as RESTORATION
from tests.problems.partition.brute_force import Definition, random_instance
from tests.problems.partition.brute_force import reach as reached
from tests.problems.partition.drawing import draw


def by_enumeration(best, deadline):
    enumerate_forests(best, deadline, 1e12)


def by_assignment(best, deadline):
    ValueProof(best).run(deadline)
    if best.plan is not None and not best.by_loss:
        OperationsProof(best).run(deadline)


def by_program(best, deadline):
    program_proofs.prove_value(best, deadline)
    if best.plan is not None and not best.by_loss:
        program_proofs.prove_operations(best, deadline)


def by_tree(best, deadline):
    solve_tree(best, deadline)


def by_flow(best, deadline):
    best.tighten(bounds.flow_bound(best.graph, deadline))


def alone(family, search):
    """Return the family with one search, which gets no help from the heuristic, as `exact`."""
    prepare = (partition_task if family is PARTITION else restoration_task).prepare

    def method(instance, run):
        task = prepare(instance, detailed=True)
        if outcome := task.forced_outcome():
            return outcome
        best = BestForest(task, run)
        best.tighten(bounds.knapsack_bound(task.graph))
        search(best, run.deadline)
        return best.outcome()

    return replace(family, methods=(Method("exact", "exact", "", method),))


def compare(seed, method="exact", search=None, change=lambda data: data):
    """Hold whatever is claimed to the truth, and return the result and the instance."""
    data = change(random_instance(seed, faults=seed % 2 == 1, electrical=seed % 5 < 2))
    family = RESTORATION if "faults" in data else PARTITION
    solver = alone(family, search) if search else family
    result = solve(solver, family.instance.model_validate(data), method, Deadline(60), seed=seed)
    definition = Definition(data)
    truth, plan = definition.best(), result.solution
    if truth is None:
        assert result.status in ("infeasible", "unknown"), seed
        assert result.reasons, seed
        return result, data
    assert result.status != "infeasible", seed
    assert result.bound >= truth[0] - 1e-9, seed
    if plan is not None:
        value, tie = definition.score(set(plan.closed))
        assert value == pytest.approx(result.objective), seed
        assert result.status != "optimal" or math.isclose(value, truth[0]), seed
        assert plan.operations_optimal == result.settled, seed
        assert not result.settled or tie == pytest.approx(truth[1], abs=1e-4), seed
    return result, data


def seeds(quick, slow):
    return pytest.mark.parametrize(
        "chosen",
        [
            range(quick),
            pytest.param(range(quick, slow), marks=[pytest.mark.slow, pytest.mark.exhaustive]),
        ],
    )


@pytest.mark.kernels
@seeds(200, 1500)
def test_exact_settles_every_small_instance(chosen):
    for seed in chosen:
        assert compare(seed)[0].settled, seed


@seeds(60, 500)
def test_heuristic_claims_only_what_is_true_and_finds_the_most_load(chosen):
    solved = [compare(seed, "heuristic") for seed in chosen]
    pairs = [(r.objective, truth[0]) for r, data in solved if (truth := Definition(data).best())]
    assert [found for found, _ in pairs] == pytest.approx([most for _, most in pairs])
    assert len(pairs) > len(chosen) / 2


@seeds(150, 1500)
def test_enumeration_alone_settles_every_small_instance(chosen):
    for seed in chosen:
        assert compare(seed, search=by_enumeration)[0].settled, seed


@seeds(200, 1500)
def test_assignment_alone_settles_every_instance_that_has_only_capacities(chosen):
    solved = [compare(seed, search=by_assignment) for seed in chosen]
    plain = [r for r, data in solved if "prefer" not in data and "rating_mva" not in str(data)]
    assert all(result.settled for result in plain)
    assert len(plain) > len(chosen) / 4


def without_loops(data):
    """Drop each branch that closes a loop, and round the loads to a common step."""
    buses, kept = data["grid"]["buses"], []
    for branch in data["grid"]["branches"]:
        if branch["to"] not in reached([branch["from"]], kept):
            kept.append(branch)
    for bus in buses:
        bus["load_mw"] = round(bus["load_mw"], 2)
    if "faults" in data:
        data["faults"]["branches"] = [
            b["id"] for b in kept if b["id"] in data["faults"]["branches"]
        ]
    return data | {"grid": {"buses": buses, "branches": kept}}


@seeds(300, 3000)
def test_dynamic_program_alone_settles_graphs_without_loops(chosen):
    solved = [compare(seed, search=by_tree, change=without_loops) for seed in chosen]
    plain = [r for r, data in solved if "prefer" not in data and "load_mvar" not in str(data)]
    plain = [result for result in plain if result.bound != 0]
    assert all(result.settled for result in plain)
    assert len(plain) > len(chosen) / 5


@seeds(300, 3000)
@pytest.mark.parametrize("levels", [bounds.MOST_LEVELS, 2])
def test_no_plan_passes_the_flow_bound(chosen, levels, monkeypatch):
    monkeypatch.setattr(bounds, "MOST_LEVELS", levels)
    for seed in chosen:
        compare(seed, search=by_flow)


@pytest.mark.parametrize(
    ("grid", "bound"),
    [
        (draw("A-b b-C C-d d-e", {"A": 9, "C": 1}, {"b": 1, "d": 1, "e": 1}), 2),
        (draw("A-b B-b b-c b-d b-e", {"A": 2, "B": 2}, dict.fromkeys("cde", 1)), 2),
        (draw("A-b b-c c-d", {"A": 9}, dict.fromkeys("bcd", 1), bc={"rating_mva": 1.5}), 2),
    ],
    ids=["no-way-through-a-source", "one-source-to-a-node", "a-rating"],
)
def test_the_flow_bound_sees_bottlenecks(grid, bound):
    task = partition_task.prepare(PARTITION.instance.model_validate({"grid": grid}))
    assert bounds.flow_bound(task.graph, Deadline()) == bound


def test_the_program_accepts_the_best_forest_as_its_start():
    def fixed_at_the_start(best, deadline):
        by_enumeration(best, deadline)
        if best.plan is not None:
            reduced = reduce(best, count_operations=True)
            model = ForestProgram(reduced.graph)
            columns, weights = model.count_operations()
            point = model.point_of(reduced.shrink(best.graph, best.plan))
            ones = np.flatnonzero(point)
            model.add(1, (0, ones, 1), lower=len(ones))
            assert model.program.solve(deadline).ending == "optimal"
            assert point[model.served] @ reduced.graph.value == pytest.approx(best.value)
            assert best.by_loss or point[columns] @ weights == best.tie

    for seed in range(60):
        compare(seed, search=fixed_at_the_start)


@seeds(80, 700)
def test_program_alone_proves_the_load_and_the_operations(chosen):
    solved = [compare(seed, search=by_program) for seed in chosen]
    assert all(result.status in ("optimal", "infeasible") for result, _ in solved)
    by_operations = [result for result, data in solved if data.get("prefer") != "losses"]
    assert all(result.settled for result in by_operations)
    assert len(by_operations) > len(chosen) / 2


@pytest.mark.parametrize(
    ("grid", "value", "operations"),
    [
        (draw("A-b b-c", {"A": 2.6e-5}, {"b": 2.6e-5, "c": 79}), 2.6e-5, 1),
        (draw("A.b b.c", {"A": 99}, {"b": 1.2e-6, "c": 23}, Ab={"rating_mva": 1.2e-6}), 1.2e-6, 1),
        (
            draw("A-b A-c A-d", {"A": 4e-5}, {"b": 130, "c": 4e-5, "d": 0.1}, c={"priority": 0}),
            0,
            2,
        ),
        (draw("A.b A.c A.d", {"A": 3}, {"b": 2, "c": 3, "d": 4}, d={"priority": 1e9}), 3, 1),
        (draw("A.b b.c A.d", {"A": 3e-9}, {"b": 2e-9, "c": 5e-10, "d": 2e-9}), 2.5e-9, 2),
    ],
    ids=["tiny-capacity", "tiny-rating", "tiny-and-worthless", "priceless-and-too-big", "all-tiny"],
)
@pytest.mark.parametrize("search", [by_program, by_enumeration, by_assignment, "exact", "milp"])
def test_no_proof_overlooks_a_small_load(grid, value, operations, search):
    instance = PARTITION.instance.model_validate({"grid": grid})
    family, method = (
        (alone(PARTITION, search), "exact") if callable(search) else (PARTITION, search)
    )
    result = solve(family, instance, method)
    assert result.settled
    assert result.objective == pytest.approx(value, rel=1e-9, abs=0)
    assert result.solution.operations == operations


def test_the_program_stays_feasible_where_a_full_source_leaves_a_trace_of_room():
    loads = {"b": 7.2e-6, "C": 11, "d": 0.98, "e": 3.2, "g": 1.1, "h": 86}
    priorities = {"b": 0.001, "d": 1000, "e": 0.37, "h": 0.001}
    grid = draw(
        "b-A C.b d-b e-d F-d b-g h-e h-A",
        {"A": 2.082, "C": 34.9600144, "F": 0.98},
        loads,
        **{bus: {"priority": priority} for bus, priority in priorities.items()},
    )
    instance = PARTITION.instance.model_validate({"grid": grid})
    result = solve(alone(PARTITION, by_program), instance, "exact")
    assert (result.status, result.objective) == ("optimal", pytest.approx(993.284))


def test_a_feeder_past_voltage_collapse_counts_as_needing_a_tie():
    line = {"r_pu": 0.01, "x_pu": 0.01}
    weak = {"r_pu": 100, "x_pu": 100}
    grid = draw("A-b b.A A-c c.A", {"A": 9}, {"b": 1, "c": 1}, Ab=weak, bA=line, Ac=line, cA=line)
    instance = PARTITION.instance.model_validate({"grid": grid, "voltage_limits_pu": [0.9, 1.1]})

    def from_a_wasteful_plan(best, deadline):
        assert best.consider(~best.graph.closed)
        OperationsProof(best).run(deadline)

    result = solve(alone(PARTITION, from_a_wasteful_plan), instance, "exact")
    # It cannot tell the parallel lines apart, so it must leave the proof open.
    assert (result.solution.operations, result.settled) == (4, False)
    assert solve(PARTITION, instance, "exact").solution.operations == 2
