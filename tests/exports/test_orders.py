"""A switching order names its switches, and its exports carry it out in the user's own tool."""

import csv
import io

import pytest
from dss import dss

import gridwright
from gridwright.core.errors import InvalidInput
from tests.exports.plans import checked, roles
from tests.support.data import shared_path

FORMULA = "=1+1"
LINES = ("sa", "ab", "bc", "ct")
SWITCHED = {
    "buses": [
        *({"id": bus, "source": True} for bus in "st"),
        *({"id": bus, "load_mw": 1, "name": f"<b>{bus.upper()}</b>"} for bus in "abc"),
    ],
    "branches": [
        {"id": line, "from": line[0], "to": line[1], "r_pu": 0.1, "x_pu": 0.1, "rating_mva": 1.5}
        | ({"rating_mva": 5} if line != "ct" else {})
        for line in LINES
    ],
    "switches": [
        {"id": "cb", "name": FORMULA, "branch": "sa", "at": "s", "kind": "breaker"},
        {"id": "ab1", "branch": "ab", "at": "a"},
        {"id": "ab2", "branch": "ab", "at": "b"},
        {"id": "bc1", "branch": "bc", "at": "c"},
        {"id": "tie", "branch": "ct", "at": "t", "closed": False},
    ],
}
FAULTED = {"grid": SWITCHED, "faults": {"branches": ["ab"]}}

CIRCUIT = """
clear
new circuit.ring basekv=11 bus1=head
new linecode.one nphases=1 r1=0.3 x1=0.3 units=km
new line.out bus1=head bus2=a length=1 units=km
new relay.out monitoredobj=line.out phasetrip=4000 groundtrip=4000
new "line.sw 1" bus1=a bus2=b switch=y
new swtcontrol.one switchedobj="line.sw 1"
new line.weak bus1=b bus2=c length=1 units=km
new line.pa bus1=c.1 bus2=d.1 phases=1 switch=y
new line.pb bus1=c.2 bus2=d.2 phases=1 switch=y
new line.pc bus1=c.3 bus2=d.3 phases=1 switch=y
new line.tie bus1=head bus2=d switch=y {tie}
new load.a bus1=a kv=11 kw=100
new load.c bus1=c kv=11 kw=200
new load.d bus1=d kv=11 kw=400
set voltagebases=[11]
calcv
"""


def table(view, title):
    [found] = (table for table in view.tables if table.title == title)
    return {column.key: column.values for column in found.columns}


def solved(problem, instance):
    result = gridwright.solve(problem, instance)
    plan = checked(problem, instance, result.solution.model_dump())
    plan.result = result
    return plan


def carry_out(tmp_path, script, *circuit):
    """Run the user's own files and then the script in a fresh engine. Return the circuit."""
    (tmp_path / "plan.dss").write_bytes(script)
    engine = dss.NewContext()
    engine.AllowChangeDir = False
    for path in (*circuit, tmp_path / "plan.dss"):
        engine.Text.Command = f'redirect "{path}"'
    return engine.ActiveCircuit


def volts(circuit, bus):
    circuit.SetActiveBus(bus)
    return circuit.ActiveBus.puVmagAngle[::2]


def test_steps_show_their_purpose_switches_and_power_flow_and_what_keeps_load_dark():
    plan = solved("restoration", FAULTED)
    view = plan.view()
    steps = table(view, "Switching steps")
    assert (steps["purpose"][0], steps["purpose"][-1]) == ("trip", "transfer")
    assert steps["switches"][0] == f"{FORMULA} (cb), breaker at bus s"
    assert "ab1, load-break at <b>A</b> (bus a)" in steps["switches"][1]
    assert steps["max_loading_pct"][-1] == pytest.approx(100 / 1.5, rel=0.01)
    [limit] = table(view, "What keeps load dark")["limited_by"]
    assert "ct" in limit
    assert list(plan.rows()[0])[:6] == ["step", "action", "branch", "from", "to", "served_mw"]
    assert "<b>A</b>" not in plan.text("html")
    assert view.order_formats == ["switches"]
    for position, served in zip(view.tables[0].highlight, steps["served_mw"], strict=True):
        state = roles(view.map.nodes, view.map.highlights[position].node_style)
        assert sum(state[bus].startswith("Fed") for bus in "abc") == served


def test_switches_lists_each_operated_switch_once_and_keeps_names_as_text():
    rows = csv.DictReader(io.StringIO(solved("restoration", FAULTED).text("switches")))
    assert {row["id"]: (row["name"], row["before"], row["after"]) for row in rows} == {
        "cb": (f"'{FORMULA}", "closed", "closed"),
        "ab1": ("", "closed", "open"),
        "ab2": ("", "closed", "open"),
        "bc1": ("", "closed", "open"),
        "tie": ("", "open", "closed"),
    }


def test_on_a_grid_that_lists_no_switches_the_branches_stand_for_them():
    plan = solved("restoration", {"grid": "feeder33", "faults": {"branches": ["6"]}})
    rows = list(csv.DictReader(io.StringIO(plan.text("switches"))))
    assert [(row["before"], row["after"]) for row in rows] == [
        ("closed", "open"),
        ("open", "closed"),
    ]
    assert [row["id"] for row in rows] == [step.branch for step in plan.result.solution.steps]
    with pytest.raises(InvalidInput, match="read from its OpenDSS files"):
        plan.text("dss")


@pytest.mark.parametrize("format", ["switches", "dss"])
def test_a_plan_that_is_no_switching_order_has_neither_export(format):
    plan = checked("placement", {"grid": "ieee14"}, {"pmus": [2, 6, 7, 9]})
    assert plan.view().order_formats == []
    with pytest.raises(InvalidInput, match=r"^format: .* not a placement plan"):
        plan.text(format)


def test_a_bus_that_the_plan_splits_is_drawn_as_its_nodes():
    grid = gridwright.read_grid(shared_path("files/pitfalls/pandapower/ring_bus_switches.json"))
    plan = solved("restoration", {"grid": grid, "faults": {"branches": ["line:0"]}})
    view, opened = plan.view(), plan.result.solution.opened_couplers
    assert opened and {roles(view.map.edges)[c] for c in opened} == {"Opened by the plan"}
    assert sum(table(view, "Not supplied")["load_mw"]) == 1
    assert sum(table(view, "Sources")["load_mw"]) == 1
    assert all(f"\n{coupler}," in plan.text("switches") for coupler in opened)


@pytest.mark.parametrize("tie", ["enabled=no", "\nopen line.tie 2"])
def test_the_script_opens_a_whole_bank_and_closes_a_tie_however_it_was_open(tie, tmp_path):
    (master := tmp_path / "master.dss").write_text(CIRCUIT.format(tie=tie))
    instance = {"grid": gridwright.read_grid(master), "faults": {"branches": ["line.weak"]}}
    result = gridwright.solve("restoration", instance)
    assert result.solution.served_mw == pytest.approx(0.5)
    circuit = carry_out(tmp_path, gridwright.export("restoration", instance, result, "dss"), master)
    assert min(*volts(circuit, "a"), *volts(circuit, "d")) > 0.98
    assert max(*volts(circuit, "b"), *volts(circuit, "c")) < 0.01


def test_the_script_restores_ieee_123_in_its_own_files(tmp_path):
    master = shared_path("files/opendss/123Bus/IEEE123Switches.dss")
    instance = {"grid": gridwright.read_grid(master), "faults": {"branches": ["line.sw3"]}}
    instance["voltage_limits_pu"] = [0.95, 1.05]
    result = gridwright.solve("restoration", instance)
    circuit = carry_out(tmp_path, gridwright.export("restoration", instance, result, "dss"), master)
    circuit.SetActiveElement("line.sw3")
    assert max(abs(circuit.ActiveCktElement.Currents)) < 1e-3
    assert circuit.Losses[0] / 1e3 == pytest.approx(result.solution.power_flow.losses_kw, rel=1e-3)
    assert min(volts(circuit, "51")) > 0.95


def test_the_script_reaches_its_end_where_a_capacitor_never_settles(tmp_path):
    hunting = """enabled=no
    new line.far bus1=head bus2=r length=20 units=km
    new capacitor.big bus1=r kv=11 kvar=2000
    new capcontrol.big capacitor=big element=line.far terminal=2 type=voltage ptratio=63.5
    ~ on=100.5 off=101 deadtime=0"""
    (master := tmp_path / "master.dss").write_text(CIRCUIT.format(tie=hunting))
    instance = {"grid": gridwright.read_grid(master), "faults": {"branches": ["line.weak"]}}
    script = gridwright.export(
        "restoration", instance, gridwright.solve("restoration", instance), "dss"
    )
    assert b"do not settle" in script
    circuit = carry_out(tmp_path, script, master)
    circuit.SetActiveElement("line.tie")
    assert circuit.ActiveCktElement.Enabled
