"""`milp` agrees with brute force, and `exact` with `milp` where brute force is too slow."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.distribution_grids import lost_feeder, rated_lost_feeder
from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome
from gridwright.core.solving import solve
from gridwright.problems.partition import model
from gridwright.problems.partition.family import FAMILY as PARTITION
from tests.problems.partition.brute_force import Definition, random_instance
from tests.problems.partition.drawing import draw, family_of, solved
from tests.problems.partition.test_cases import WEAK
from tests.support.data import shared_instance


def by_model_alone(data):
    """Solve by `milp`, with no plan from the heuristic to start from."""
    family = family_of(data)
    idle = replace(family.method("heuristic"), solve=lambda *_: Outcome())
    family = replace(family, methods=(idle, family.method("milp")))
    return solve(family, family.instance.model_validate(data), "milp", Deadline(300))


def assert_meets_brute_force(seed, faults, electrical):
    data = random_instance(seed, faults=faults, electrical=electrical)
    definition, result = Definition(data), by_model_alone(data)
    assert result.settled, seed
    if (truth := definition.best()) is None:
        assert result.status == "infeasible", seed
    else:
        assert definition.score(set(result.solution.closed)) == pytest.approx(truth, abs=1e-4), seed
        assert result.solution.operations_optimal, seed


@pytest.mark.slow
@settings(max_examples=100)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_the_model_settles_every_small_instance(seed, faults, electrical):
    assert_meets_brute_force(seed, faults, electrical)


@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_model_settles_many_more():
    for seed in range(300):
        assert_meets_brute_force(seed, faults=seed % 2 == 1, electrical=seed % 5 < 3)


def sagging_feeder(buses, feeders, headroom, seed):
    """A lost feeder whose low voltage limit forbids the plan that would otherwise be best."""
    data = lost_feeder(buses, feeders, headroom, seed) | {"shed_healthy": True}
    lowest = solved(data).solution.power_flow.min_voltage_pu
    return data | {"voltage_limits_pu": [lowest + (1 - lowest) / 5, 1.1]}


@pytest.mark.parametrize("build", [lost_feeder, rated_lost_feeder, sagging_feeder])
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_exact_agrees_with_the_model_on_mid_size_feeders(build, seed):
    data = build(25 if build is sagging_feeder else 60, 3, 1.2, seed)
    fast, oracle = solved(data, "exact", Deadline(300)), by_model_alone(data)
    assert fast.settled and oracle.settled
    assert fast.objective == pytest.approx(oracle.objective, rel=1e-9)
    assert fast.solution.operations == oracle.solution.operations


@pytest.mark.parametrize(
    ("problem", "name"),
    [
        ("partition", "feeder-72"),
        pytest.param("partition", "feeder-412", marks=pytest.mark.slow),
        pytest.param("restoration", "reds-83-1.2", marks=pytest.mark.slow),
        pytest.param("restoration", "reds-83-1.2-keep-healthy", marks=pytest.mark.slow),
    ],
)
def test_milp_proves_the_small_references(problem, name):
    file = shared_instance(problem, name)
    result = solved(file["instance"], "milp", Deadline(300))
    assert result.settled
    assert result.objective == pytest.approx(file["reference"]["optimum"])


def test_a_loop_without_load_cannot_feed_itself():
    """Bus b cannot be kept, and with it goes the only way to the healthy loop."""
    grid = draw("A-b b-c c-d d-e e-c", {"A": 1}, {"b": 2})
    assert by_model_alone({"grid": grid, "faults": {}}).status == "infeasible"


@pytest.mark.parametrize("extras", [{}, {"Ab": {"rating_mva": 1}}])
def test_an_overload_within_the_solvers_tolerance_is_refused(extras):
    loads = {"c": 0.5, "d": 0.5 + 4e-9, "e": 0.3}
    grid = draw("A-b b-c b-d b-e", {"A": 9 if extras else 1}, loads, **extras)
    assert by_model_alone({"grid": grid}).objective == pytest.approx(0.8)


def test_a_cut_against_a_low_voltage_spares_the_larger_tree_with_a_capacitor():
    line = {"r_pu": 1, "x_pu": 1}
    grid = draw("A-b b.c", {"A": 9}, {"b": 4}, Ab=line, bc=line, c={"shunt_mvar": 3})
    result = by_model_alone({"grid": grid, "voltage_limits_pu": [0.97, 1.05]})
    assert (result.objective, result.solution.closed, result.settled) == (4, ["Ab", "bc"], True)


def test_a_flow_that_does_not_converge_breaks_voltage_limits_and_proves_no_losses():
    assert by_model_alone({"grid": WEAK, "voltage_limits_pu": [0.1, 1.1]}).objective == 5
    result = by_model_alone({"grid": WEAK, "prefer": "losses"})
    assert (result.status, result.objective, result.settled) == ("optimal", 27, False)


def test_a_constraint_that_is_added_to_the_model_holds(monkeypatch):
    def with_b_dark(case, build=model.build_model):
        built = build(case)
        built.served[case.setting.grid.bus_index["b"]].fix(0)
        return built

    monkeypatch.setattr(model, "build_model", with_b_dark)
    result = by_model_alone({"grid": draw("A-b b-c c.A", {"A": 9}, {"b": 1, "c": 2})})
    assert (result.objective, result.solution.closed) == (2, ["cA"])


def test_the_fast_methods_know_every_option():
    assert PARTITION.model_options() == family_of({"faults": {}}).model_options() == []
