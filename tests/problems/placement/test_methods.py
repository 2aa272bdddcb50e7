import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwright.core.deadline import Deadline
from gridwright.core.run import Run
from gridwright.problems.placement import model
from gridwright.problems.placement.family import FAMILY
from gridwright.problems.placement.heuristic.pricing import PricingSearch
from gridwright.problems.placement.schema import PlacementSolution
from tests.problems.placement import brute_force
from tests.problems.placement.solving import solved

SEEDS = st.integers(0, 10**9)


def test_the_random_instances_are_mostly_feasible_but_not_all():
    """So the tests below take both of their paths."""
    optima = [brute_force.optimum(brute_force.random_instance(seed, 6)) for seed in range(60)]
    assert 5 <= optima.count(None) <= 25


@settings(max_examples=300)
@given(SEEDS)
def test_exact_matches_brute_force(seed):
    """Under any options the cheapest plan is proved, or the lack of one."""
    data = brute_force.random_instance(seed, 9)
    best, result = brute_force.optimum(data), solved(data)
    if best is None:
        assert result.status == "infeasible" and result.reasons
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.slow
@settings(max_examples=200)
@given(SEEDS)
def test_exact_matches_brute_force_within_a_budget(seed):
    data = brute_force.random_instance(seed, 9, budget=True)
    best, result, quick = brute_force.optimum(data), solved(data), solved(data, "heuristic")
    assert (result.status, result.objective) == ("optimal", best)
    assert quick.objective <= best <= quick.bound


@pytest.mark.slow
@settings(max_examples=120)
@given(SEEDS, st.booleans())
def test_the_model_matches_brute_force(seed, budget):
    """It gets no start here, so the plan is its own too."""
    data = brute_force.random_instance(seed, budget=budget)
    instance, best = FAMILY.instance.model_validate(data), brute_force.optimum(data)
    outcome = model.solve(instance, Run())
    if best is None:
        assert outcome.infeasible
    else:
        verdict = FAMILY.verify(instance, outcome.solution, Deadline())
        assert verdict.valid and outcome.proved
        assert verdict.objective == pytest.approx(best) == outcome.bound


@pytest.mark.kernels
@pytest.mark.parametrize("options", [{"zero_injection": "kirchhoff"}, {"branch_outages": "all"}])
def test_the_budgets_program_alone_matches_the_model(monkeypatch, options):
    data = {"grid": "ieee30", "budget": 5} | options
    expected = solved(data, "milp")
    monkeypatch.setattr(PricingSearch, "improve", lambda *_: None)
    result = solved(data)
    assert (result.status, expected.status) == ("optimal", "optimal")
    assert result.objective == expected.objective


@settings(max_examples=60)
@given(SEEDS, st.sampled_from(["heuristic", "vns"]))
def test_heuristics_bracket_the_optimum(seed, method):
    data = brute_force.random_instance(seed)
    best, result = brute_force.optimum(data), solved(data, method)
    if best is None:
        assert result.status == "infeasible"
    else:
        assert (result.bound or 0) - 1e-9 <= best <= result.objective + 1e-9
        assert (result.bound is None) == (method == "vns" and result.objective > 0)


@pytest.mark.parametrize("method", ["heuristic", "exact", "milp", "vns"])
def test_a_seed_gives_one_plan(method):
    data = {"grid": "ieee30", "zero_injection": "kirchhoff", "survive_pmu_loss": True}
    first, second = (solved(data, method, seed=5) for _ in range(2))
    assert first.solution == second.solution


@pytest.mark.parametrize("method", ["heuristic", "exact", "vns"])
def test_a_returned_plan_serves_as_a_start(method):
    data = {"grid": "ieee57", "zero_injection": "propagation"}
    start = PlacementSolution.model_validate_json(solved(data).solution.model_dump_json())
    result = solved(data, method, start=start)
    assert (result.objective, result.warnings) == (12, [])


@pytest.mark.parametrize("method", ["heuristic", "exact", "milp", "vns"])
def test_a_plan_comes_even_without_time(method):
    data = {"grid": "ieee118", "zero_injection": "kirchhoff", "branch_outages": "all"}
    assert solved(data, method, 0).status in ("feasible", "optimal")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"forbidden": [7, 8]}, "no bus that sees them can take a PMU: 8."),
        ({"forbidden": [7], "survive_pmu_loss": True}, "only one PMU can serve them: 8."),
        ({"forbidden": [8], "branch_outages": "all"}, "depend on one branch: 8."),
    ],
)
def test_infeasibility_names_the_buses_and_the_cause(options, cause):
    result = solved({"grid": "ieee14"} | options, "auto")
    assert result.status == "infeasible"
    [reason] = result.reasons
    assert cause in reason and "allow PMUs at" in reason


@pytest.mark.parametrize("scale", [1e-9, 1 / 3, 1e11])
@pytest.mark.parametrize("method", ["exact", "milp"])
def test_the_size_of_costs_does_not_change_the_plan(scale, method):
    costs = {str(bus): 1 + bus % 7 for bus in range(1, 119)}
    whole = solved({"grid": "ieee118", "bus_costs": costs})
    scaled = solved(
        {"grid": "ieee118", "bus_costs": {b: c * scale for b, c in costs.items()}}, method
    )
    assert (scaled.status, scaled.objective / scale) == ("optimal", pytest.approx(whole.objective))


@pytest.mark.parametrize("method", ["exact", "milp"])
def test_a_budget_is_not_passed_by_a_solver_tolerance(method):
    costs = dict.fromkeys(map(str, range(1, 15)), 1 + 1e-10)
    result = solved({"grid": "ieee14", "bus_costs": costs, "budget": 2}, method)
    assert (result.status, result.objective) == ("optimal", 6)


@pytest.mark.parametrize("method", ["heuristic", "exact", "milp"])
@pytest.mark.parametrize(
    ("options", "observed", "pmus"),
    [
        ({"grid": "ieee118", "budget": 118}, 118, 32),
        ({"budget": 20, "zero_injection": "kirchhoff"}, 14, 3),
        ({"budget": 5, "observe": [1]}, 1, 1),
        ({"budget": 1, "survive_pmu_loss": True}, 0, 0),
        ({"budget": 0, "observe": [8], "bus_costs": {"1": 0, "7": 0}, "existing": [2]}, 1, 2),
    ],
)
def test_a_budget_buys_no_needless_pmu(method, options, observed, pmus):
    result = solved({"grid": "ieee14"} | options, method)
    assert (result.objective, len(result.solution.pmus)) == (observed, pmus)
