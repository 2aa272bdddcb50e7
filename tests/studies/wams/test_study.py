import csv
import io
import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridwright
from gridwright.core.errors import InvalidInput
from gridwright.problems.network.heuristic.router import Router
from gridwright.studies.wams import hosts
from tests.exports.plans import checked
from tests.studies.wams.brute_force import model_alone, network_of, optimum, small_study
from tests.support.data import shared_path

COSTS = {
    "pmu": 40_000,
    "fibre_per_km": 4_000,
    "switch": 4_000,
    "included_channels": 2,
    "extra_channel": 4_000,
}
IEEE14 = {"grid": "ieee14", "total_length_km": 1400, "control_centre": 4, "costs": COSTS}
IEEE118 = {"grid": "ieee118", "total_length_km": 9884, "control_centre": 69, "costs": COSTS}


@pytest.mark.slow
@settings(max_examples=90)
@given(seed=st.integers(0, 10**6))
def test_every_method_is_true_to_brute_force_and_each_part_to_its_own_verifier(seed):
    study = small_study(seed)
    least = optimum(study)
    exact = gridwright.solve("wams", study, method="exact")
    if math.isinf(least):
        assert exact.status == "infeasible"
        assert exact.reasons
        return
    assert (exact.status, exact.objective) == ("optimal", pytest.approx(least))
    quick, in_turn = (
        gridwright.solve("wams", study, method=m) for m in ("heuristic", "sequential")
    )
    assert (quick.bound or 0) - 1e-6 <= least <= min(quick.objective, in_turn.objective) + 1e-6
    plan = exact.solution
    assert gridwright.verify("network", network_of(study, plan.placement.pmus), plan.network).valid
    assert sum(item.cost for item in plan.bill_of_materials) == pytest.approx(least)


@pytest.mark.slow
@settings(max_examples=50)
@given(seed=st.integers(0, 10**6))
def test_the_model_alone_meets_brute_force(seed):
    assert model_alone(small_study(seed)) == pytest.approx(optimum(small_study(seed)))


def test_the_small_studies_often_have_a_plan_and_often_none():
    assert 15 <= sum(math.isfinite(optimum(small_study(seed))) for seed in range(50)) <= 40


def test_a_delay_that_binds_is_met_at_the_least_cost():
    """Long free fibre round a ring tempts the plan, and short chords cost money."""
    binding = 0
    buses = [{"id": str(bus), "can_host_pmu": True, "zero_injection": False} for bus in range(5)]
    for seed in range(8):
        dice, faults = random.Random(seed), seed % 2
        pairs = [(k, (k + 1) % 5) for k in range(5)] + [(0, 2), (0, 3), (1, 4)]
        lines = [
            {"id": f"{a}-{b}", "from": str(a), "to": str(b), "closed": False, "x_pu": 0.1}
            | {"length_km": dice.uniform(2, 4) if row < 5 else dice.uniform(1, 2)}
            for row, (a, b) in enumerate(pairs)
        ]
        study = small_study(seed) | {
            "grid": {"buses": buses, "branches": lines},
            "costs": dict.fromkeys(COSTS, 1),
            "existing_fibre": [line["id"] for line in lines[:5]],
            "control_centre": "0",
            "faults": faults,
            "delay_per_km": 1,
            "delay_per_hop": 0,
        }
        study |= {"existing": [], "forbidden": [], "bus_costs": {}, "observe": ["2", "3"]}
        study |= {"zero_injection": "ignore", "zero_injection_buses": None}
        study |= {"survive_pmu_loss": False, "branch_outages": None, "max_delay": 4 + 4 * faults}
        least = optimum(study)
        binding += optimum(study | {"max_delay": 1e6}) < least < math.inf
        exact = gridwright.solve("wams", study, method="exact")
        assert exact.settled
        assert (exact.objective or math.inf) == pytest.approx(least) == model_alone(study)
    assert binding >= 5


@pytest.mark.parametrize(
    "options",
    [
        {"max_delay": 800},
        {"faults": 0, "max_delay": 300, "zero_injection": "kirchhoff"},
        {"faults": 1, "disjoint": "sites", "allow_spurs": True, "survive_pmu_loss": True},
        pytest.param({"grid": "ieee30", "allow_spurs": True}, marks=pytest.mark.slow),
        pytest.param({"max_delay": 1000, "delay_limit_on": "cycle"}, marks=pytest.mark.slow),
    ],
)
def test_exact_matches_the_model(options):
    result = gridwright.solve("wams", IEEE14 | options, method="exact")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(model_alone(IEEE14 | options))


@pytest.mark.parametrize(
    ("old", "fibre", "cost", "delay"), [([], "short", 13, 3), (["long"], "long", 10, 8)]
)
def test_the_verifier_takes_the_circuit_with_fibre_or_else_the_shortest(old, fibre, cost, delay):
    circuits = [("long", "a", "b", 8), ("short", "b", "a", 3), ("as short", "a", "b", 3)]
    branches = [
        {"id": n, "from": a, "to": b, "length_km": km, "x_pu": 1} for n, a, b, km in circuits
    ]
    study = {"grid": {"buses": [{"id": "a"}, {"id": "b"}], "branches": branches}, "faults": 0}
    study |= {"costs": {"pmu": 10, "fibre_per_km": 1}, "control_centre": "a", "existing_fibre": old}
    plan = {
        "placement": {"pmus": ["b"]},
        "network": {"links": [{"from": "a", "to": "b"}]},
        "schedule": {"order": ["b"]},
    }
    verdict = gridwright.verify("wams", study, plan)
    assert (verdict.valid, verdict.objective, verdict.analysis.fibre) == (True, cost, [fibre])
    assert verdict.analysis.network.worst_delay == {"b": delay}


@pytest.fixture(scope="module")
def plan():
    return gridwright.solve("wams", IEEE14).solution.model_dump()


def test_the_placement_and_the_schedule_pass_their_own_verifiers(plan):
    assert gridwright.verify("placement", {"grid": "ieee14"}, plan["placement"]).valid
    scheduling = {"grid": "ieee14", "pmus": plan["placement"]["pmus"]}
    best = gridwright.solve("schedule", scheduling).objective
    assert gridwright.verify("schedule", scheduling, plan["schedule"]).objective == best
    assert plan["weighted_completion"] == best


def test_the_schedule_follows_the_durations():
    study = IEEE14 | {"precedence": "none", "durations": dict.fromkeys(map(str, range(1, 15)), 1)}
    first, *others = gridwright.solve("wams", study).solution.schedule.order
    study["durations"][first] = 1000
    assert gridwright.solve("wams", study).solution.schedule.order == [*others, first]


@pytest.mark.parametrize(
    ("part", "field", "blamed"),
    [
        ("placement", "pmus", "without a PMU"),
        ("network", "links", "lacks"),
        ("schedule", "order", "leaves out"),
    ],
)
def test_a_gap_in_any_part_fails_the_whole(plan, part, field, blamed):
    broken = plan | {part: plan[part] | {field: plan[part][field][1:]}}
    verdict = gridwright.verify("wams", IEEE14, broken)
    assert verdict.valid is False
    assert any(blamed in violation for violation in verdict.violations)


def test_a_link_off_the_corridors_is_a_violation_and_an_unknown_bus_an_error(plan):
    def with_link(to):
        return plan | {"network": {"links": [*plan["network"]["links"], {"from": "1", "to": to}]}}

    assert gridwright.verify("wams", IEEE14, with_link("14")).violations == [
        "Link 1-14 is not a candidate."
    ]
    with pytest.raises(InvalidInput, match=r"network\.links\.\d+\.to: unknown site `99`"):
        gridwright.verify("wams", IEEE14, with_link("99"))


def test_a_start_is_kept_when_there_is_no_time(plan):
    again = gridwright.solve("wams", IEEE14, method="sequential", start=plan)
    assert again.solution.cost_breakdown.model_dump() == plan["cost_breakdown"]


def test_buses_behind_bridges_are_named_with_the_remedy():
    result = gridwright.solve("wams", IEEE118)
    assert result.status == "infeasible"
    assert all(word in " ".join(result.reasons) for word in ("10, 87", "86-87", "`allow_spurs`"))


def test_a_delay_that_is_too_short_names_one_that_would_do():
    result = gridwright.solve("wams", IEEE14 | {"max_delay": 100})
    assert result.status == "infeasible"
    assert "The smallest `max_delay`" in " ".join(result.reasons)


def test_a_grid_without_impedances_is_refused_before_any_search():
    grid = {"buses": [{"id": 4}, {"id": 5}], "branches": [{"from": 4, "to": 5, "length_km": 1}]}
    with pytest.raises(InvalidInput, match="no `r_pu` or `x_pu`"):
        gridwright.solve("wams", {"grid": grid, "control_centre": 4, "costs": COSTS})


def test_the_exports_add_up_and_a_pmu_shows_its_paths(plan):
    shown = checked("wams", IEEE14, plan)
    rows = list(csv.DictReader(io.StringIO(shown.text("csv"))))
    routes = {
        row["id"]: [route.split(" > ") for route in row["routes"].split(" | ")]
        for row in rows
        if row["routes"]
    }
    assert routes == {pmu: own for pmu, own in plan["network"]["paths"].items() if pmu != "4"}
    assert sum(float(row["cost"]) for row in rows) == pytest.approx(shown.result.objective)
    assert all(title in shown.text("html") for title in ("Bill of materials", "Timetable", "Paths"))
    drawn = shown.view().map
    pmu = next(bus for bus in plan["placement"]["pmus"] if bus != "4")
    trails = drawn.highlights[drawn.nodes.highlight[drawn.nodes.id.index(pmu)]].trails
    for trail, path in zip(trails, plan["network"]["paths"][pmu], strict=True):
        ends = (end[edge] for edge in trail.edges for end in (drawn.edges.start, drawn.edges.end))
        assert {drawn.nodes.id[end] for end in ends} == set(path)


@pytest.mark.parametrize("grid", ["ieee118", "rts-gmlc"])
def test_planning_together_is_proved_and_beats_the_steps_in_turn(grid):
    study = IEEE118 | {"allow_spurs": True}
    if grid == "rts-gmlc":
        tables = gridwright.read_grid(*shared_path("files", "tables", grid).glob("*.csv"))
        study = {"grid": tables, "control_centre": 113, "costs": COSTS}
    exact, quick, in_turn = (
        gridwright.solve("wams", study, method=method, time_limit_s=30)
        for method in ("exact", "heuristic", "sequential")
    )
    assert exact.status == "optimal"
    assert exact.objective - 1e-6 <= quick.objective < 0.95 * in_turn.objective


def test_the_bound_holds_where_highs_follows_a_fractional_relaxation():
    study = IEEE118 | {"allow_spurs": True, "zero_injection": "kirchhoff", "survive_pmu_loss": True}
    result = gridwright.solve("wams", study)
    assert (result.status, round(result.objective)) == ("optimal", 20_483_717)


@pytest.mark.parametrize("method", ["heuristic", "exact", "milp"])
@pytest.mark.parametrize(("seed", "best"), [(0, 0.087), (1, 0.08), (2, 0.109)])
def test_a_prohibitive_corridor_in_the_first_plan_does_not_blur_the_proof(method, seed, best):
    """Bus `a` is the cheap place to observe `t` from, but its second path costs 2e12."""
    dice = random.Random(seed)
    pairs = [(k, (k + 1) % 9) for k in range(9)] + [dice.sample(range(9), 2) for _ in range(5)]
    lines = [(one, other, dice.randint(1, 9) / 1000) for one, other in pairs]
    lines += [(0, "a", 0.001), ("a", "t", 1e12), ("t", "b", 1e12), ("b", 0, 0.005), ("b", 1, 0.005)]
    grid = {
        "buses": [{"id": bus} for bus in [*range(9), *"abt"]],
        "branches": [{"from": a, "to": b, "x_pu": 0.1, "length_km": km} for a, b, km in lines],
    }
    study = {"grid": grid, "control_centre": 0, "bus_costs": {"b": 0.05}}
    study["costs"] = {"pmu": 0.002, "fibre_per_km": 1}
    result = gridwright.solve("wams", study, method=method, time_limit_s=30)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize(("hard", "passes"), [(["1"], 1), (["7"], 2)])
def test_a_bus_that_is_hard_to_decide_gets_all_the_time_only_if_it_is_needed(
    hard, passes, monkeypatch
):
    """Bus 8 can be observed from bus 7 alone, and bus 1 from its neighbours too."""
    shares, unserved = [], Router.unserved

    def slow(router, deadline, share=1.0):
        shares.append(share)
        failed, undecided = unserved(router, deadline)
        return failed, [router.graph.sites.index[bus] for bus in hard] if share < 1 else undecided

    monkeypatch.setattr(hosts, "Router", type("Slow", (Router,), {"unserved": slow}))
    assert gridwright.solve("wams", IEEE14, method="sequential").solution
    assert len(shares) == passes
