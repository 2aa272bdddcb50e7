"""Every method against brute force, known optima and hard corners."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.case import matpower_grid
from benchmarks.suites.codesign import PAPER
from gridwright.core.deadline import Deadline
from gridwright.core.run import Run
from gridwright.core.solving import solve
from gridwright.domains.observability.forts import Observability
from gridwright.problems.codesign.family import FAMILY
from gridwright.problems.codesign.heuristic.search import LocalSearch
from gridwright.problems.codesign.presolve.feasibility import Feasibility
from gridwright.problems.codesign.presolve.reduced import Reduced
from tests.problems.codesign.brute_force import meshed_instance, optimum, random_instance, run
from tests.problems.codesign.flow_model import highs
from tests.support.data import shared_instance

METHODS = [method.name for method in FAMILY.methods]
COSTS = {"pmu": 10, "fibre_per_km": 1, "switch": 2}
IEEE57 = FAMILY.examples[1]
REFERENCES = [*PAPER, "ieee-300-a", "ieee-300-b", "ieee-300-b-pmu-loss"]


def line_grid(*lines):
    """Each line is (from, to, km), or has a fourth entry of further fields."""
    buses = sorted({bus for line in lines for bus in line[:2]})
    branches = [
        {"from": a, "to": b, "length_km": km, **(more[0] if more else {})}
        for a, b, km, *more in lines
    ]
    return {"buses": [{"id": bus} for bus in buses], "branches": branches}


def assert_all_methods_agree_with_brute_force(seed):
    instance = random_instance(seed)
    best = optimum(instance)
    for method in METHODS:
        result = run(instance, method)
        if best is None:
            assert result.status == "infeasible"
            assert result.reasons
            continue
        assert result.objective >= best - 1e-9
        assert (result.bound or 0) <= best + 1e-9
        if method in ("exact", "milp"):
            assert result.status == "optimal"
            assert result.objective == pytest.approx(best, abs=1e-9)


@settings(max_examples=70)
@given(st.integers(0, 10**6))
def test_no_method_contradicts_brute_force_and_exact_and_milp_meet_it(seed):
    assert_all_methods_agree_with_brute_force(seed)


@pytest.mark.exhaustive
@pytest.mark.slow
def test_brute_force_agrees_on_many_more_instances():
    for seed in range(600):
        assert_all_methods_agree_with_brute_force(seed)
        instance = random_instance(seed)
        assert model_alone(instance) == pytest.approx(optimum(instance), abs=1e-9)


def model_alone(instance):
    """Solve the model from no plan, so that the heuristic cannot cover for it."""
    checked = FAMILY.instance.model_validate(instance)
    outcome = FAMILY.method("milp").solve(checked, Run())
    if outcome.infeasible:
        return None
    verdict = FAMILY.verify(checked, outcome.solution, Deadline())
    assert outcome.proved and verdict.valid
    assert outcome.bound == pytest.approx(verdict.objective, abs=1e-9)
    return verdict.objective


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_the_model_alone_meets_brute_force(seed):
    instance = random_instance(seed)
    assert model_alone(instance) == pytest.approx(optimum(instance), abs=1e-9)


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))]
)
def test_exact_matches_the_model_where_the_relaxation_is_fractional(seed):
    instance = meshed_instance(seed, 20 + seed)
    result = run(instance, "exact", 300)
    assert (result.status, result.objective) == ("optimal", pytest.approx(model_alone(instance)))


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * ("118" in n or "300" in n)) for n in REFERENCES],
)
def test_milp_proves_the_reference_optimum(name):
    case = shared_instance("codesign", name)
    result = run(case["instance"], "milp", 300)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(case["reference"]["optimum"], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_exact_matches_the_textbook_flow_model(seed):
    instance = meshed_instance(seed, 14 + seed % 8)
    textbook = highs(FAMILY.instance.model_validate(instance), 300)
    result = run(instance, "exact", 300)
    assert textbook.proved
    assert result.status == "optimal"
    assert result.objective == pytest.approx(textbook.objective, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [*REFERENCES, pytest.param("pegase-1354-b", marks=pytest.mark.slow)]
)
def test_exact_proves_the_reference_optimum_and_the_heuristic_is_within_a_percent(name):
    case = shared_instance("codesign", name)
    best = case["reference"]["optimum"]
    result = run(case["instance"], "exact", 300)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best, abs=0.01)
    quick = run(case["instance"], "heuristic", 10)
    assert quick.bound - 0.01 <= best <= quick.objective + 0.01 <= 1.01 * best
    assert round(quick.objective / 1e6, 1) <= PAPER.get(name, math.inf)


@pytest.mark.parametrize("name", PAPER)
def test_vns_is_within_five_percent_of_the_papers_tables(name):
    result = run(shared_instance("codesign", name)["instance"], "vns")
    assert result.objective <= 1.05e6 * PAPER[name]


@pytest.mark.slow
def test_a_large_grid_gets_a_plan_within_three_percent_of_its_bound():
    instance = IEEE57 | {"grid": matpower_grid("case9241pegase"), "total_length_km": 300_000}
    gaps = []
    deadline = Deadline(400, cancelled=lambda: any(gap is not None and gap <= 0.03 for gap in gaps))
    checked = FAMILY.instance.model_validate(instance | {"survive_pmu_loss": False})
    result = solve(FAMILY, checked, "exact", deadline, on_result=lambda r: gaps.append(r.gap))
    assert result.gap <= 0.03


def test_two_stage_places_the_fewest_pmus_and_pays_for_it():
    instance = FAMILY.examples[0]
    staged, joint = run(instance, "two_stage"), run(instance, "exact")
    assert len(staged.solution.pmus) == 4 < len(joint.solution.pmus)
    assert staged.objective > joint.objective
    assert staged.bound is None


@pytest.mark.parametrize("method", METHODS)
def test_one_pmu_needs_a_switch_and_no_fibre(method):
    result = run({"grid": line_grid(("a", "b", 5), ("b", "c", 5)), "costs": COSTS}, method)
    plan = result.solution
    assert (plan.pmus, plan.fibre, plan.switches, result.objective) == (["b"], [], ["b"], 12)


@pytest.mark.parametrize("method", METHODS)
def test_nothing_to_observe_costs_nothing_but_the_switch_of_a_control_centre(method):
    instance = {"grid": line_grid(("a", "b", 5)), "costs": COSTS, "observe": []}
    assert run(instance, method).objective == 0
    assert run(instance | {"control_centre": "b"}, method).solution.switches == ["b"]


@pytest.mark.parametrize("method", METHODS)
def test_fibre_takes_the_shorter_circuit_and_branches_of_no_length(method):
    grid = line_grid(("a", "b", 0), ("b", "c", 9), ("c", "b", 4), ("c", "d", 0))
    result = run({"grid": grid, "costs": COSTS, "existing": ["a", "d"]}, method)
    assert result.solution.fibre == ["0", "2", "3"]
    assert result.objective == 4 + 4 * 2


@pytest.mark.parametrize("method", METHODS)
def test_fibre_crosses_an_open_branch_that_no_pmu_sees_across(method):
    grid = line_grid(("a", "b", 1), ("b", "c", 7, {"closed": False}))
    result = run({"grid": grid, "costs": COSTS}, method)
    assert "c" in result.solution.pmus
    assert "1" in result.solution.fibre


@pytest.mark.parametrize("method", METHODS)
def test_islands_are_named_unless_everything_keeps_to_one(method):
    grid = line_grid(("a", "b", 1), ("b", "c", 1, {"in_service": False}), ("c", "d", 1))
    instance = {"grid": grid, "costs": COSTS}
    result = run(instance, method)
    assert result.status == "infeasible"
    assert [reason[-4:] for reason in result.reasons[1:]] == ["a, b", "c, d"]
    within = instance | {"observe": ["c", "d"]}
    assert run(within, method).objective == 12
    assert "the control centre: a, b" in run(within | {"control_centre": "a"}, method).reasons[1]
    assert "existing PMUs: a, b" in run(within | {"existing": ["b"]}, method).reasons[1]


@pytest.mark.parametrize("method", ["exact", "milp"])
@pytest.mark.parametrize("factor", [1e-300, 1e-9, 1e7])
def test_the_optimum_does_not_depend_on_the_currency(factor, method):
    costs = {k: v if k == "included_channels" else v * factor for k, v in IEEE57["costs"].items()}
    result = run(IEEE57 | {"costs": costs}, method)
    assert result.status == "optimal"
    assert result.objective / factor == pytest.approx(run(IEEE57, "exact").objective, rel=1e-8)


def test_a_prohibitive_price_acts_like_a_ban():
    instance, buses = meshed_instance(2, 20), ["0", "3", "7"]
    priced = run(instance | {"bus_costs": dict.fromkeys(buses, 1e12)}, "exact")
    assert priced.status == "optimal"
    banned = run(instance | {"forbidden": buses}, "exact")
    assert priced.objective == pytest.approx(banned.objective, rel=1e-9)


@pytest.mark.kernels
@pytest.mark.parametrize("method", METHODS)
def test_a_seed_gives_one_plan_and_its_json_is_a_start(method):
    # The limit is far off, since the first run may have to compile the kernels.
    first = run(IEEE57, method, 3000, seed=3)
    assert run(IEEE57, method, 3000, seed=3).solution == first.solution
    start = FAMILY.solution.model_validate(json.loads(first.solution.model_dump_json()))
    instance = FAMILY.instance.model_validate(IEEE57)
    if method not in ("two_stage", "milp"):  # These leave it to the solve loop to keep a start.
        again = FAMILY.method(method).solve(instance, Run(Deadline(0), start=start)).solution
        assert FAMILY.verify(instance, again, Deadline()).objective <= first.objective * (1 + 1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_spent_deadline_still_gives_a_valid_plan(method):
    assert run(IEEE57, method, 0).status == "feasible"


def test_every_plan_and_bound_that_is_reported_on_the_way_is_true():
    instance, plans, bounds = FAMILY.instance.model_validate(IEEE57), [], []
    outcome = FAMILY.method("exact").solve(instance, Run(offer=plans.append, bound=bounds.append))
    verdicts = [FAMILY.verify(instance, plan(), Deadline()) for plan in plans]
    assert len(verdicts) > 1
    assert all(verdict.valid for verdict in verdicts)
    assert 0 < bounds[0] <= max(bounds) <= outcome.bound == pytest.approx(verdicts[-1].objective)


@pytest.mark.parametrize("method", ["heuristic", "vns"])
def test_a_first_plan_takes_few_searches_for_forts_once_time_is_up(method, monkeypatch):
    """On a lattice of zero-injection buses, each search finds only a few more forts."""
    side, searches, forts = 30, [], Observability.forts
    across = [(bus, bus + 1, 1) for bus in range(side**2) if (bus + 1) % side]
    down = [(bus, bus + side, 1) for bus in range(side**2 - side)]
    instance = {
        "grid": line_grid(*across, *down),
        "costs": COSTS,
        "zero_injection": "kirchhoff",
        "zero_injection_buses": list(range(side**2)),
        "branch_outages": "all",
    }

    def counted(*arguments, **options):
        searches.append(None)
        return forts(*arguments, **options)

    monkeypatch.setattr(Observability, "forts", counted)
    result = solve(FAMILY, FAMILY.instance.model_validate(instance), method, Deadline(0))
    assert result.status == "feasible"
    assert len(searches) <= 20 and len(result.solution.pmus) < side**2 / 3


def test_rounding_does_not_put_given_lengths_over_the_total():
    grid = line_grid((1, 2, 0.1), (2, 3, 0.2), (3, 4, None, {"x_pu": 0.1}))
    result = run({"grid": grid, "costs": COSTS, "total_length_km": 0.3}, "exact")
    assert result.objective == pytest.approx(24.2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["015", "045", "055", "115"])
def test_exact_proves_the_published_optimum_of_a_steiner_tree(name):
    case = shared_instance("steiner", f"pace-2-{name}")
    result = run(case["instance"], "exact", 300)
    assert (result.status, result.objective) == ("optimal", case["reference"]["optimum"])


@pytest.mark.parametrize("rungs", [False, True])
def test_joining_a_deep_forest_takes_work_in_proportion_to_the_grid(rungs):
    """On a chain or a ladder, walks to the root and searches of a growing component are long."""

    def work(size):
        lines = [(bus, bus + 1 + rungs, 1 + bus * bus % 11) for bus in range(size - 1 - rungs)]
        lines += [(bus, bus + 1, 3) for bus in range(0, size * rungs, 2)]
        existing = {"existing": list(range(0, size, 7)), "observe": []}
        data = {"grid": line_grid(*lines), "costs": COSTS} | existing
        instance = FAMILY.instance.model_validate(data)
        search = LocalSearch(Reduced(instance, Feasibility(instance, 0)), Run())
        search.round(np.zeros(size), np.zeros(len(search.reduced.branches)))
        assert FAMILY.verify(instance, search.describe(search.plan), Deadline()).valid
        return search._state.status["work"][0]

    assert work(8_000) < 7 * work(2_000)
