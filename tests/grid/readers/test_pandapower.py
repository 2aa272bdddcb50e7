import math
import sys

import pytest

from tests.grid.readers.support import Reading, has, refusal, sample


def test_a_closed_bus_switch_merges_buses_and_an_open_one_is_a_tie():
    net = Reading(sample("town.json"))
    assert list(net.buses) == ["0", "1", "5", "7", "9", "trafo3w:0:star"]
    has(net.buses["1"], load_mw=4, load_mvar=0.5, name="Bar A")
    has(net.branches["switch:2"], start="5", end="7", closed=False, switchable=True)
    assert "2 into 1" in net.warnings


def test_only_a_branch_with_a_switch_is_switchable():
    branches = Reading(sample("town.json")).branches
    has(branches["line:0"], closed=True, switchable=False)
    has(branches["line:1"], closed=False, switchable=True)
    has(branches["line:2"], in_service=False)


def test_without_any_switch_a_line_out_of_service_is_an_open_tie():
    branches = Reading(sample("town.json", '"switch":', '"unread":')).branches
    has(branches["line:2"], in_service=True, closed=False, switchable=True)


def test_impedances_are_per_unit_of_the_networks_base():
    """The base is 40 ohms at 20 kV, and line 0 stands for two circuits."""
    branches = Reading(sample("town.json")).branches
    charging = 2 * math.pi * 50 * 100e-9 * 2 * 2 * 40
    has(branches["line:0"], r_pu=0.01, x_pu=0.005, b_pu=charging, rating_mva=12 * 3**0.5)
    has(branches["trafo:0"], r_pu=0.015, x_pu=0.02, tap=0.97, shift_deg=150, length_km=0)
    has(branches["impedance:0"], r_pu=0.01, x_pu=0.02)
    has(branches["trafo3w:0:1"], x_pu=0.07, rating_mva=20)
    has(branches["trafo3w:0:3"], x_pu=0.11, start="9")


def test_sources_generation_shunts_and_equivalents():
    net = Reading(sample("town.json"))
    has(net.buses["0"], capacity_mw=25, voltage_pu=1.03)
    has(net.buses["5"], generation_mw=0.25, source=False)
    has(net.buses["7"], shunt_mvar=1, load_mw=0)
    has(net.buses["9"], generation_mw=-1.5, load_mw=0)
    assert net.buses_with("zero_injection") == {"7", "trafo3w:0:star"}


def test_coordinates_are_degrees_only_if_they_fit_the_lengths():
    has(Reading(sample("town.json")).buses["5"], lon=8, lat=48.016)
    drawn = Reading(sample("town.json", "48.016", "50", "47.984", "46"))
    has(drawn.buses["5"], x=8, y=50, lat=None)


def test_the_modules_that_a_file_names_are_not_imported():
    assert len(Reading(sample("town.json", "pandas.core.frame", "tabnanny")).buses) == 6
    assert "tabnanny" not in sys.modules


def test_a_fault_names_its_table_and_row():
    assert "town.json, line 0: unknown bus `6`" in refusal(sample("town.json", "[2, 5,", "[2, 6,"))
    assert "town.json, bus 0: `vn_kv`" in refusal(sample("town.json", " 110, true", " null, true"))


def test_switches_keep_their_end_and_couplers_their_nodes():
    net = Reading(sample("town.json"))
    has(net.switches["switch:1"], branch="line:1", at="7", closed=False)
    has(net.switches["switch:2"], branch="switch:2", at=None, closed=False)
    couplers = net.json["couplers"]
    has(couplers["switches"][0], id="switch:0", start="1", end="2")
    assert [(node["id"], node["load_mw"]) for node in couplers["nodes"]] == [("1", 3), ("2", 1)]
    assert "line:0" in couplers["nodes"][1]["branches_from"]
    assert net.branches["trafo:0"]["transformer"] and not net.branches["line:0"]["transformer"]


TABLES = [
    ("bus.csv", ",name,vn_kv,in_service\n4,North,20,True\n7,007,20,True\n"),
    (
        "line.csv",
        ",name,from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km,max_i_ka,df,parallel\n"
        "2,Ridge,4,7,2,0.2,0.1,0.3,1,1\n",
    ),
    ("switch.csv", ",bus,element,et,type,closed,name,remote\n5,7,2,l,CB,False,Q 5,yes\n"),
    ("load.csv", ",bus,p_mw,scaling,const_z_percent,customers\n0,7,2,0.5,40,12\n1,7,3,1,0,8\n"),
    ("sgen.csv", ",bus,p_mw,in_service\n0,4,2,False\n"),
    ("res_bus.csv", ",vm_pu\n4,1\n"),
]


@pytest.mark.parametrize("prefix", ["", "my_net_"])
def test_tables_saved_as_csv_keep_pandapowers_meaning(prefix):
    net = Reading(*((prefix + name, text) for name, text in TABLES))
    has(net.branches["line:2"], name="Ridge", start="4", closed=False, length_km=2)
    has(net.switches["switch:5"], name="Q 5", at="7", kind="breaker", remote=True, closed=False)
    has(net.buses["7"], name="007", load_mw=4, customers=20, constant_z_p=0.1)
    has(net.buses["4"], idle_generator=True, zero_injection=True)


def test_csv_tables_need_their_buses_and_switches_their_own_end():
    assert "give the one named `bus`" in refusal(*TABLES[1:])
    elsewhere = ("switch.csv", ",bus,element,et\n5,9,2,l\n")
    assert "switch.csv, line 2: branch `line:2` has no end at bus `9`" in refusal(
        *TABLES[:2], elsewhere
    )


def test_the_index_is_found_in_any_column_and_its_absence_stands_out():
    moved = ("bus.csv", "vn_kv,,in_service\n20,4,True\n20,7,True\n")
    assert list(Reading(moved, *TABLES[1:]).buses) == ["4", "7"]
    line = TABLES[1][1].replace("2,Ridge,4,7", "Ridge,0,1").removeprefix(",")
    net = Reading(("bus.csv", "name,vn_kv\na,20\nb,20\n"), ("line.csv", line))
    has(net.branches["line:0"], start="0", end="1")
    assert net.warnings.startswith("IMPORTANT: Tables without pandapower's index")
