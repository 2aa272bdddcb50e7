"""The study as a utility buys it: substations, a backup centre, bandwidth, and helpful reasons."""

import math
import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridwright
from gridwright.core.errors import InvalidInput
from tests.exports.plans import checked, roles
from tests.problems.codesign.test_substations import COSTS, two_levels
from tests.studies.wams.brute_force import model_alone, network_of, optimum, utility_study
from tests.studies.wams.test_study import IEEE14, IEEE118

TWO_LEVELS = {"grid": two_levels(length_km=7), "costs": COSTS, "control_centre": "N380"}


def assert_true_to_brute_force(study):
    least = optimum(study)
    assert model_alone(study) == pytest.approx(least)
    exact = gridwright.solve("wams", study, method="exact")
    if math.isinf(least):
        assert exact.status == "infeasible"
        if "`max_delay` is too tight" in exact.reasons[0]:
            assert_smallest_delay(study, exact.reasons[0], lambda s: math.isfinite(optimum(s)))
        else:
            assert math.isinf(optimum(study | {"max_delay": 1e6}))
        return
    assert (exact.status, exact.objective) == ("optimal", pytest.approx(least))
    quick = gridwright.solve("wams", study, method="heuristic")
    assert (quick.bound or 0) - 1e-6 <= least <= quick.objective + 1e-6
    plan = exact.solution
    assert gridwright.verify("network", network_of(study, plan.placement.pmus), plan.network).valid
    assert sum(item.cost for item in plan.bill_of_materials) == pytest.approx(least)
    total = gridwright.export("wams", study, exact, "bill").decode().split(",")[-1]
    assert float(total) == pytest.approx(least)


def assert_smallest_delay(study, reason, has_plan):
    enough = float(re.search(r"smallest `max_delay` that is enough is ([\d.]+\d|\d)", reason)[1])
    study = study | ({"allow_spurs": True} if "`allow_spurs`" in reason else {})
    assert has_plan(study | {"max_delay": enough})
    assert not has_plan(study | {"max_delay": enough * (1 - 1e-6)})


def ring_study(seed):
    """A ring with chords, whose far sides tempt the plan, so that delay and backup both matter."""
    study, dice = utility_study(seed), random.Random(seed)
    buses = [
        {"id": f"b{k}", "substation": f"S{min(k, 4)}", "can_host_pmu": True, "base_kv": None}
        for k in range(6)
    ]
    pairs = [(k, (k + 1) % 6) for k in range(6)] + [(0, 2), (1, 4), (3, 5)]
    lines = [
        {"id": f"{a}-{b}", "from": f"b{a}", "to": f"b{b}", "closed": True, "x_pu": 0.1}
        | {"b_pu": 0, "tap": 1, "transformer": False}
        | {"length_km": dice.uniform(2, 4) if row < 6 else dice.uniform(1, 3)}
        for row, (a, b) in enumerate(pairs)
    ]
    emptied = ("existing", "forbidden", "required", "required_branches")
    study |= {name: [] for name in emptied} | {"bus_costs": {}, "zero_injection": "ignore"}
    study |= dict.fromkeys(("observe", "min_kv", "zero_injection_buses", "branch_outages"))
    return study | {
        "grid": {"buses": buses, "branches": lines},
        "existing_fibre": [line["id"] for line in lines[:6] if dice.random() < 0.5],
        "costs": study["costs"] | {"fibre_per_km": 1},
        "control_centre": "b0",
        "backup_centre": dice.choice(["b2", "b3", "b5"]),
        "faults": seed % 2,
        "delay_per_km": 1,
        "delay_per_hop": 0,
        "max_delay": dice.uniform(3, 5) * (1 + seed % 2),
    }


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_every_method_is_true_to_brute_force(seed):
    assert_true_to_brute_force(utility_study(seed))


@pytest.mark.exhaustive
@pytest.mark.slow
def test_brute_force_agrees_on_many_more_studies():
    for seed in range(100):
        assert_true_to_brute_force(utility_study(seed))
    for seed in range(20):
        assert_true_to_brute_force(ring_study(seed))


def test_two_voltage_levels_are_one_corridor_by_substation_and_else_warned_of():
    study = TWO_LEVELS | {"grid": two_levels(length_km=7), "required": ["S380"]}
    for branch in study["grid"]["branches"][:2]:
        branch["length_km"] = 0
    (warning,) = gridwright.solve("wams", study).warnings
    assert all(word in warning for word in ("S380", "North-South", "`by_substation`"))
    refused = gridwright.solve("wams", study | {"by_substation": True})
    assert refused.status == "infeasible" and "bridges North-South" in " ".join(refused.reasons)
    spur = gridwright.solve("wams", study | {"by_substation": True, "allow_spurs": True})
    assert (len(spur.solution.network.spurs), spur.warnings) == (1, [])


def test_paths_through_different_substations_get_no_warning():
    ring = [
        {"from": a, "to": b, "length_km": 1, "r_pu": 0, "x_pu": 0.1}
        for a, b in ("ab", "bc", "cd", "da")
    ]
    buses = [{"id": bus, "substation": "AB" if bus in "ab" else bus} for bus in "abcd"]
    study = {"grid": {"buses": buses, "branches": ring}, "costs": COSTS, "control_centre": "a"}
    assert gridwright.solve("wams", study | {"required": ["c"]}).warnings == []


BACKED_UP = TWO_LEVELS | {"by_substation": True, "backup_centre": "S220", "faults": 0}
IN_THE_NORTH = {
    "placement": {"pmus": ["N380", "N220"]},
    "network": {"links": [{"from": "North", "to": "South"}]},
    "schedule": {"order": ["N380", "N220"]},
}


def test_pmus_at_the_control_centre_must_reach_the_backup():
    study = BACKED_UP | {"precedence": "none"}
    assert gridwright.verify("wams", study, IN_THE_NORTH).objective == 2 * 10 + 7 + 2 * 2
    assert not gridwright.verify("wams", study, IN_THE_NORTH | {"network": {"links": []}}).valid
    plan = checked("wams", study, IN_THE_NORTH)
    assert "North 380 → South 380" in plan.text("html")
    drawn = plan.view().map
    assert roles(drawn.nodes)["S220"] == "Backup centre"
    shown = drawn.highlights[drawn.nodes.highlight[drawn.nodes.id.index("N220")]]
    assert [drawn.edges.id[edge] for trail in shown.trails for edge in trail.edges] == ["L380"]


@pytest.mark.parametrize(("backup", "error"), [("N220", "another substation"), ("x", "no bus `x`")])
def test_a_backup_centre_must_be_another_site(backup, error):
    with pytest.raises(InvalidInput, match=f"backup_centre: .*{error}"):
        gridwright.solve("wams", BACKED_UP | {"backup_centre": backup})


@pytest.mark.parametrize(("durations", "late"), [(10, False), (10.1, True)])
def test_a_link_carries_each_pmus_frames_and_the_schedule_must_fit_in_one(durations, late):
    """Each of the two PMUs sends a voltage and two currents."""
    study = BACKED_UP | {"precedence": "none", "frames_per_second": 50, "durations": durations}
    plan = checked("wams", study, IN_THE_NORTH)
    rate = 2 * (28 + 8 * 3 + 46) * 8 * 50 / 1e6
    assert plan.result.solution.mbit_per_s == [pytest.approx(rate)]
    assert float(plan.rows()[2]["mbit_per_s"]) == pytest.approx(rate)
    assert ["a frame lasts 20 ms" in text for text in plan.result.warnings] == [True] * late


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_delay": 0, "backup_centre": 9},
        {"delay_limit_on": "cycle", "by_substation": True, "allow_spurs": True},
        pytest.param(IEEE118, marks=pytest.mark.slow),
    ],
)
def test_a_tight_delay_is_said_first_with_the_smallest_that_is_enough(options):
    """Bus 8 of IEEE 14 is behind a bridge, but needs no PMU. On IEEE 118 some such buses do."""
    study = IEEE14 | {"max_delay": 100} | options
    reasons = gridwright.solve("wams", study, time_limit_s=60, method="heuristic").reasons
    assert reasons[0].startswith("`max_delay` is too tight")
    assert ("bridges" in " ".join(reasons)) == (options is IEEE118)

    def has_plan(changed):
        return gridwright.solve("wams", changed, method="heuristic").status != "infeasible"

    assert_smallest_delay(study, reasons[0], has_plan)
