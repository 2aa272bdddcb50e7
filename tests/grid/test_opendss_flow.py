"""The power flow of a grid from OpenDSS is the engine's own, step by step."""

import numpy as np
import pytest

from gridwright import read_grid
from gridwright.domains.radial.schema import SwitchingStep
from tests.problems.partition.drawing import judged
from tests.support.replay import assert_safe, in_opendss

SCRIPT = """
new circuit.town basekv=12.47 bus1=s
new linecode.c nphases=3 r1=0.3 x1=0.4 r0=0.6 x0=1.2 units=km normamps=200
new line.head bus1=s bus2=a switch=yes
new line.long bus1=a bus2=b linecode=c length=6 units=km
new transformer.reg phases=3 buses=[b c] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.1
new regcontrol.reg transformer=reg winding=2 vreg=122 band={band} ptratio=60
new line.cut bus1=c bus2=d switch=yes
new line.feed bus1=s bus2=e switch=yes
new line.spur bus1=e bus2=f linecode=c length=1 units=km
new line.gate bus1=f bus2=g switch=yes
new line.tie bus1=d bus2=g switch=yes {tie}
new load.d bus1=d kv=12.47 kw=1500 kvar=500
new load.g bus1=g.2 phases=1 kv=7.2 kw=400 kvar=100
new generator.pv bus1=g kv=12.47 kw=900 pf=1
{more}
set voltagebases=[12.47]
calcvoltagebases
"""
STEPS = [
    SwitchingStep(action=action, branch=f"line.{name}", switches=[f"line.{name}"])
    for action, name in (("open", "feed"), ("open", "gate"), ("close", "tie"))
]


def restored(folder, band=2, tie="", more="open line.tie term=1", **options):
    master = folder / "town.dss"
    master.write_text(SCRIPT.format(band=band, tie=tie, more=more))
    data = {"grid": read_grid(master), "faults": {"branches": ["line.spur"]}, **options}
    closed = "line.head line.long transformer.reg line.cut line.tie"
    return master, judged(data, closed, steps=STEPS)


@pytest.mark.parametrize("tie", [{}, {"tie": "enabled=no", "more": ""}])
def test_a_backfeed_has_the_engines_voltages_with_its_regulator_acting(tie, tmp_path):
    master, verdict = restored(tmp_path, voltage_limits_pu=(0.95, 1.05), **tie)
    assert verdict.valid
    seen = in_opendss(master, STEPS, "line.gate")
    assert_safe(verdict.analysis.steps[-1:], seen[-2:], (0.95, 1.05), tolerance=2e-4)
    assert verdict.analysis.power_flow.losses_kw == pytest.approx(seen[-1].losses_kw, rel=1e-3)


def test_a_switch_control_does_not_undo_a_step(tmp_path):
    more = "new swtcontrol.t switchedobj=line.tie normal=open state=open\nopen line.tie term=1"
    flows = [restored(tmp_path, **given)[1].analysis.power_flow for given in ({}, {"more": more})]
    assert flows[1].min_voltage_pu == pytest.approx(flows[0].min_voltage_pu)


def test_a_rating_holds_for_the_phase_that_carries_most(tmp_path):
    _, verdict = restored(tmp_path, more="open line.tie term=1\nedit line.long normamps=110")
    # 2 MVA would be 93 A on three equal phases, but one of them carries all of load g.
    assert "line.long carries the current" in verdict.violations[0]
    assert verdict.analysis.power_flow.max_loading_pct == pytest.approx(125, abs=10)


def test_controls_that_hunt_are_frozen_with_a_warning(tmp_path):
    more = "open line.tie term=1\nnew capacitor.k bus1=d kv=12.47 kvar=3000\n"
    more += "new capcontrol.k capacitor=k element=line.cut type=voltage ptratio=60 on=121 off=123"
    _, verdict = restored(tmp_path, band=50, more=more)
    assert not verdict.analysis.power_flow.controls_settled
    assert any("frozen" in warning for warning in verdict.warnings)


def test_a_source_that_the_instance_adds_feeds_in_the_engine_too(tmp_path):
    master, _ = restored(tmp_path)
    data = {"grid": read_grid(master), "sources": {"f": None}}
    flow = judged(data, "line.long transformer.reg line.spur line.gate").analysis.power_flow
    assert (flow.min_voltage_bus, np.round(flow.min_voltage_pu, 3)) == ("g", 1)
