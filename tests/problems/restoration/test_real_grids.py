"""Plans for real files hold in the file's own tool, when replayed on its own switches."""

import zipfile
from functools import cache

import pandapower
import pytest

from gridwright import read_grid
from gridwright.core.deadline import Deadline
from tests.problems.partition.drawing import solved
from tests.support.data import shared_path
from tests.support.replay import assert_safe, in_opendss, in_pandapower

pytestmark = pytest.mark.filterwarnings("ignore:tap_dependency_table")
USUAL, TIGHT = (0.9, 1.1), (0.95, 1.05)


def plan_for(grid, fault=None, **options):
    faults = {"faults": {"branches": [fault]}} if fault else {}
    result = solved({"grid": grid, **faults, **options}, "auto", Deadline(5))
    assert result.solution, result.reasons
    return result.solution


def replayed(net, grid, fault=None, limits=None):
    plan = plan_for(grid, fault, voltage_limits_pu=limits)
    seen = in_pandapower(net, plan.steps, fault, early_flows=len(net.bus) < 20)
    assert_safe(plan.steps, seen, limits)
    assert plan.served_mw == pytest.approx(seen[-1].served_mw)
    return plan


@cache
def both(*parts):
    path = shared_path("files", *parts)
    return pandapower.from_json(str(path)), read_grid(path)


@pytest.mark.parametrize(
    ("name", "fault", "limits", "served_mw", "limited_by"),
    [
        ("one_ended_switch", "line:0", None, 0, {"fault"}),
        ("amps", "line:0", None, 0, {"current"}),
        ("pv", "line:0", USUAL, 0, {"current", "high_voltage"}),
        ("parallel_transformers", None, None, 27, set()),
        ("ring_bus_switches", "line:0", None, 1, {"fault"}),
    ],
)
def test_each_pitfall_gets_what_pandapower_allows(name, fault, limits, served_mw, limited_by):
    plan = replayed(*both("pitfalls", "pandapower", f"{name}.json"), fault, limits)
    assert plan.served_mw == pytest.approx(served_mw)
    assert {area.limit for area in plan.limited_by} <= limited_by
    assert bool(plan.limited_by) == bool(limited_by)
    assert fault or (plan.operations, plan.steps) == (0, [])


def test_a_sectionaliser_within_a_bus_saves_the_load_before_it():
    plan = plan_for(read_grid(shared_path("files", "pitfalls", "cim", "sectionaliser.xml")), "l2")
    moves = [(step.purpose, *step.switches) for step in plan.steps]
    assert moves == [("trip", "head"), ("isolate", "sect"), ("reclose", "head")]
    # The file's own network: the breaker, l1, 1 MW, the sectionaliser, 1 MW, l2 and 1 MW.
    net = pandapower.create_empty_network()
    s, s1, a, a1, b = pandapower.create_buses(net, 5, 20)
    pandapower.create_ext_grid(net, s)
    pandapower.create_switches(net, [s, a], [s1, a1], "b")
    pandapower.create_lines_from_parameters(net, [s1, a1], [a, b], 1, 0.6, 0.7, 0, 1)
    pandapower.create_loads(net, [a, a1, b], 1, 0.2)
    own = {"head": ["switch:0"], "sect": ["switch:1"]}
    steps = [step.model_copy(update={"switches": own[step.switches[0]]}) for step in plan.steps]
    last = in_pandapower(net, steps, "line:1")[-1]
    assert (plan.served_mw, last.served_mw, last.fault_live) == (1, 1, False)
    assert plan.power_flow.min_voltage_pu == pytest.approx(last.low_pu, abs=1e-7)


@pytest.mark.parametrize(
    "choose",
    [
        lambda _: [0, 66],
        pytest.param(lambda lines: lines[::2], marks=pytest.mark.slow),
        pytest.param(lambda lines: lines[1::2], marks=[pytest.mark.slow, pytest.mark.exhaustive]),
    ],
    ids=["two", "even", "odd"],
)
def test_no_line_fault_of_mv_oberrhein_stays_live_or_overloads_anything(choose):
    net, grid = both("pandapower", "mv_oberrhein.json")
    for line in choose(net.line.index):
        replayed(net, grid, f"line:{line}")


def simbench_case(code, case, folder):
    import simbench

    net = simbench.get_simbench_net(code)
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=False)
    for (table, column), cases in values.items():
        if len(net[table]):
            net[table][column] = cases.loc[case]
    del net["profiles"], net["loadcases"]
    pandapower.to_json(net, str(folder / "net.json"))
    return net, read_grid(folder / "net.json")


@pytest.mark.slow
@pytest.mark.parametrize("case", ["hL", "lPV"])
def test_no_line_fault_of_simbench_rural_opens_a_transformer_or_breaks_a_limit(case, tmp_path):
    net, grid = simbench_case("1-MV-rural--0-sw", case, tmp_path)
    for line in net.line.index:
        plan = replayed(net, grid, f"line:{line}", USUAL)
        assert not [step for step in plan.steps if step.branch.startswith("trafo")]
        if (case, line) == ("hL", 44):
            assert plan.fraction_served == pytest.approx(1)


@pytest.mark.parametrize(
    ("faults", "limits", "served_mw", "ties"),
    [(["line.sw3"], TIGHT, 3.49, ["line.sw7"]), (["line.sw4", "line.sw7"], None, 2.065, [])],
)
def test_ieee_123_is_backfed_by_its_regulators_and_never_on_one_phase(
    faults, limits, served_mw, ties
):
    master = shared_path("files", "opendss", "123Bus", "IEEE123Switches.dss")
    data = {"grid": read_grid(master), "faults": {"branches": faults}, "voltage_limits_pu": limits}
    plan = solved(data, "auto", Deadline(20)).solution
    assert [step.branch for step in plan.steps if step.action == "close"] == ties
    seen = in_opendss(master, plan.steps, faults[0])
    assert_safe(plan.steps, seen, limits)
    assert (plan.served_mw, seen[-1].served_mw) == pytest.approx((served_mw, served_mw))


def test_a_gap_that_opendss_leaves_open_is_explained():
    grid = read_grid(shared_path("files", "opendss", "123Bus", "IEEE123Switches.dss"))
    result = solved(
        {"grid": grid, "faults": {"branches": ["line.l55"]}, "voltage_limits_pu": TIGHT}
    )
    assert result.status == "feasible"
    assert any("limit in OpenDSS" in text and "More time" in text for text in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "master"),
    [
        ("J1", "Master_withPV.dss"),
        ("ckt5", "Master_ckt5.dss"),
        ("ckt7", "Master_ckt7.dss"),
        ("smartds_p7udt173", "Master.dss"),
    ],
)
def test_a_healthy_feeder_keeps_all_its_load_if_its_breaches_are_tolerated(name, master, tmp_path):
    zipfile.ZipFile(shared_path("files", "opendss", "feeders", f"{name}.zip")).extractall(tmp_path)
    plan = plan_for(
        read_grid(tmp_path / master), existing_breaches="tolerate", voltage_limits_pu=TIGHT
    )
    assert (plan.fraction_served, plan.operations, plan.steps) == (pytest.approx(1), 0, [])
    [seen] = in_opendss(tmp_path / master, [])
    assert plan.served_mw == pytest.approx(seen.served_mw)
    assert plan.power_flow.min_voltage_pu == pytest.approx(seen.low_pu, abs=2e-4)
