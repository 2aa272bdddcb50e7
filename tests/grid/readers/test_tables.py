import csv
import io
import re
import zipfile

import pytest

from gridwright.grid.readers import read_grid
from tests.grid.readers.support import Reading, archive, has, refusal, sample, workbook

BUSES, BRANCHES = sample("buses.csv"), sample("branches.csv")
LINK = ("branches.csv", "from,to\n1,2\n")


def rows(file):
    return list(csv.reader(io.StringIO(file[1].decode())))


def saved(file, separator=",", cell=str, encoding="utf-8", before="", after="", ending="\n"):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator, lineterminator=ending)
    writer.writerows([cell(text) for text in row] for row in rows(file))
    return file[0], (before + stream.getvalue() + after).encode(encoding)


def load_of(*cells, separator=","):
    lines = [f'{n}{separator}"{cell}"' for n, cell in enumerate(cells, 1)]
    return ("buses.csv", "\n".join([f"id{separator}load_mw", *lines]))


def test_our_own_column_names():
    grid = Reading(BUSES, BRANCHES)
    has(grid.buses["1"], name="Ölbruck", capacity_mw=2000.5, lat=48.125, lon=11.5)
    has(grid.buses["5"], in_service=False, load_mw=-0.75)
    has(grid.branches["L3"], start="3", end="4", closed=False, length_km=1.125, x_pu=0.04)
    assert grid.buses_with("zero_injection") == {"3"}


@pytest.mark.parametrize(
    "how",
    [
        {"separator": ";", "cell": lambda text: text.replace(".", ",")},
        {"cell": lambda text: text.replace(".", ",")},
        {"separator": "\t", "encoding": "utf-16", "ending": "\r\n"},
        {"separator": "|", "encoding": "cp1252", "ending": "\r"},
        {"encoding": "utf-8-sig", "before": "Grid data, spring\n\n", "after": ",,,\n\nTotal,,9\n"},
        {"separator": ";", "before": "sep=;\n"},
        {"before": "```csv\n", "after": "```\n"},
        {"cell": lambda text: f" {text.upper() if text.islower() else text} "},
        {"cell": lambda text: re.sub(r"^(\d)(\d{3}\.)", r"\1,\2", text).replace("-", "−")},
    ],
)
def test_a_table_reads_the_same_however_it_is_saved(how):
    assert (
        Reading(saved(BUSES, **how), saved(BRANCHES, **how)).json == Reading(BUSES, BRANCHES).json
    )


def test_tables_are_told_apart_by_their_columns_and_found_in_a_folder(tmp_path):
    (tmp_path / "a.txt").write_bytes(BRANCHES[1])
    (tmp_path / "b.csv").write_bytes(BUSES[1])
    assert read_grid(tmp_path).buses.name[0] == "Ölbruck"


def test_a_number_with_two_readings_is_settled_by_its_table_or_refused():
    has(Reading(load_of("1,250", "0,5"), LINK).buses["1"], load_mw=1.25)
    has(Reading(load_of("1,250", "0.5"), LINK).buses["1"], load_mw=1250)
    has(Reading(load_of("1.250", "0,5", separator=";"), LINK).buses["1"], load_mw=1250)
    assert "line 2: `load_mw` is `1,250`, which may mean" in refusal(load_of("1,250", "3"), LINK)
    assert "read as decimal" in Reading(load_of("1.250", "3", separator=";"), LINK).warnings


def test_the_last_word_of_a_name_tells_what_a_table_lists():
    grid = Reading(("14bus_nodes.csv", "id\n1\n2"), ("14BusLoads.csv", "bus,MW\n2,3\n2,4"), LINK)
    has(grid.buses["2"], load_mw=7)


def test_a_cell_may_repeat_its_columns_unit_but_not_give_another():
    has(Reading(load_of("2.5 MW", "0"), LINK).buses["1"], load_mw=2.5)
    assert "must be a number" in refusal(load_of("2.5 kW", "0"), LINK)


def test_a_load_that_is_not_known_is_not_taken_for_none():
    assert Reading(load_of("n/a", ""), LINK).buses_with("zero_injection") == {"2"}


def test_a_row_of_units_belongs_to_the_header():
    grid = Reading(("buses.csv", "id,load,base_kv\n,(kW),kV\n1,500,20\n2,0,20"), LINK)
    has(grid.buses["1"], load_mw=0.5, base_kv=20)


def test_an_empty_file_among_the_tables_is_refused():
    assert "loads.csv: the file is empty" in refusal(BUSES, BRANCHES, ("loads.csv", ""))


def test_a_stray_row_that_becomes_a_bus_is_pointed_out():
    grid = Reading(saved(BUSES, after="Confidential"), BRANCHES)
    assert "Buses that no branch reaches: Confidential" in grid.warnings


def test_units_in_headings_are_converted():
    grid = Reading(
        ("nodes.csv", "Node,Load (kW),Base kV\nA,0,20\nB,500,20"),
        ("lines.csv", "From Bus,To Bus,R [Ω/km],X [Ω/km],Length (m),Ampacity A\nA,b,2,4,500,100"),
    )
    has(grid.buses["B"], load_mw=0.5)
    has(grid.branches["0"], end="B", r_pu=0.25, x_pu=0.5, length_km=0.5, rating_mva=2 * 3**0.5)


@pytest.mark.parametrize(("length", "km"), [(120, 120), (75, 120.7008)])
def test_a_length_without_a_unit_is_judged_by_the_coordinates(length, km):
    buses = ("buses.csv", "id,lat,lon\n1,40,0\n2,41,0")
    has(Reading(buses, ("b.csv", f"from,to,length\n1,2,{length}")).branches["0"], length_km=km)
    assert "`length_m`" in refusal(buses, ("b.csv", f"from,to,length\n1,2,{length}000"))


def test_pypsa_tables_have_ohms_line_types_and_load_series():
    grid = Reading(
        ("buses.csv", "name,v_nom,x,y\na,380,9,52\nb,380,10,52\nc,220,10,52\nd,220,10,53"),
        (
            "lines.csv",
            "name,bus0,bus1,type,x,length,s_nom,num_parallel\n"
            "1,a,b,Al/St 240/40 4-bundle 380.0,,100,900,2\n2,c,d,,48.4,120,300,1",
        ),
        ("transformers.csv", "name,bus0,bus1,x,s_nom\n1,b,c,0.1,500"),
        ("generators.csv", "name,bus,control,p_nom\ng,a,Slack,700"),
        ("generators-p_max_pu.csv", ",g\n0,0.5"),
        ("loads.csv", "name,bus\ntown,d"),
        ("loads-p_set.csv", ",town\n0,55.5\n1,60"),
        ("carriers.csv", "name\ngas"),
    )
    has(grid.branches["1"], x_pu=12.3 / 1444, rating_mva=900)
    has(grid.branches["2"], x_pu=0.1)
    has(grid.branches["transformers:1"], x_pu=0.02, length_km=0)
    has(grid.buses["a"], capacity_mw=700, lon=9, lat=52)
    has(grid.buses["d"], load_mw=55.5)
    assert grid.buses_with("zero_injection") == {"b", "c"}
    assert "not read: generators-p_max_pu.csv, carriers.csv" in grid.warnings


def test_without_loads_no_bus_is_taken_for_zero_injection():
    grid = Reading(LINK)
    assert list(grid.buses) == ["1", "2"]
    assert not grid.buses_with("zero_injection")


def test_a_workbook_has_a_table_on_each_sheet():
    book = workbook(
        Notes=[["Made up"]],
        Buses=[["Bus list"], [], ["Bus", "Load MW", "Type"], [1, 0, "Slack"], [2.0, 1.125, "PQ"]],
        Lines=[["From", "To", "Closed"], ["1", 2, False]],
    )
    grid = Reading(("grid.xlsx", book))
    has(grid.buses["2"], load_mw=1.125)
    has(grid.branches["0"], start="1", closed=False)
    assert grid.buses_with("source") == {"1"}


@pytest.mark.parametrize(("kind", "result", "mw"), [("n", "5", 5), ("str", "", 0)])
def test_a_formula_gives_its_saved_result(kind, result, mw):
    book = workbook(Buses=[["id", "load_mw"], [1, "=2+3"], [2, 0]], Lines=[["from", "to"], [1, 2]])
    cell = f'<c r="B2" t="{kind}"><f>2+3</f><v>{result}</v></c>'.encode()
    with zipfile.ZipFile(io.BytesIO(book)) as zipped:
        parts = [
            (name, re.sub(rb'<c r="B2"><f>.*?</c>', cell, zipped.read(name)))
            for name in zipped.namelist()
        ]
    has(Reading(("grid.xlsx", archive(*parts))).buses["1"], load_mw=mw)


def test_a_formula_without_a_result_is_not_taken_for_a_blank():
    book = workbook(Buses=[["id", "load_mw"], [1, "=2+3"], [2, 0]], Lines=[["from", "to"], [1, 2]])
    assert "sheet Buses, row 2: `load_mw` is a formula" in refusal(("grid.xlsx", book))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("L2,2,3", "L2,2,9", "line 3: `to` names the unknown bus `9`"),
        ("L2,", "L1,", "line 3: `id` repeats `L1`"),
        ("4.25", "far", "line 3: `length_km` must be a number"),
        ("4.25", "-4.25", "line 3: `length_km` must be a finite number that is not negative"),
        ("4.25", "4,25", "line 3: this row has 8 cells"),
        ("4.25,1", "4.25,maybe", "line 3: `closed` must be yes or no"),
        ("L2,", '"L2,', "line 3: this row cannot be split"),
        ("x_pu", "R (pu)", "line 1: two columns are named"),
        ("from,to", "one,other", "line 1: no column gives the `from` and `to` buses"),
    ],
)
def test_a_fault_names_its_line_and_column(old, new, message):
    assert f"branches.csv, {message}" in refusal(BUSES, sample("branches.csv", old, new))


AT_110_KV = ("buses.csv", "id,kv\n1,110\n2,110\n")


@pytest.mark.parametrize("heading", ["P (MW)", "MW", "P", "Demand", "Load in MW"])
def test_a_column_that_numbers_the_loads_is_not_their_power(heading):
    grid = Reading(AT_110_KV, LINK, ("loads.csv", f"Load,Bus,{heading}\n7,2,40\n"))
    has(grid.buses["2"], load_mw=40, load_mvar=0)


def test_a_power_is_read_only_in_a_unit_that_is_stated_or_warned_of():
    grid = Reading(("buses.csv", "id,Load (%),Load in kW,Demand\n1,30,500,9\n2,70,0,9\n"), LINK)
    has(grid.buses["1"], load_mw=0.5, load_mvar=0)
    assert "not read: Load (%), Demand" in grid.warnings
    bare = Reading(("buses.csv", "id,Load\n,-\n1,300\n2,0\n"), LINK)
    has(bare.buses["1"], load_mw=300)
    assert "taken as MW, Mvar or MVA: Load" in bare.warnings


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("Rating A,Rating B", "100,120", {"rating_mva": 100}),
        ("Rate A", "100", {"rating_mva": 100}),
        ("Rating (A)", "100", {"rating_mva": 19.0526}),
        ("Rate (A)", "100", {"rating_mva": 19.0526}),
        ("R (%),X (%)", "1.5,10", {"r_pu": None, "x_pu": None}),
        ("Length in m", "250", {"length_km": 0.25}),
        ("Switch", "open", {"closed": False, "switchable": True}),
        ("Switch", "Closed", {"closed": True, "switchable": True}),
        ("Switch", "no", {"closed": True, "switchable": False}),
        ("Normally open", "open", {"closed": False}),
        ("Normally open", "closed", {"closed": True}),
        ("Status", "N.C.", {"closed": True}),
        ("Status", "NO", {"closed": False}),
        ("Status", "N.O.", {"closed": False}),
        ("Normal status", "0", {"closed": False}),
        ("Is open", "1", {"closed": False}),
        ("Position", "Open", {"closed": False}),
        ("Reconductored", "no", {"closed": True}),
        ("Failure rate (1/yr)", "0.2", {"failures_per_year": 0.2}),
        ("Failure rate (1/km/yr),length_km", "0.2,3", {"failures_per_year": 0.6}),
        ("Phases,Ampacity (A)", "b,100", {"rating_mva": 11 / 3**0.5}),
        ("Phases,R (ohm),X (ohm)", "ab,1.21,2.42", {"r_pu": 0.015, "x_pu": 0.03}),
        ("Status", "normally open", {"closed": False}),
    ],
)
def test_branch_columns_that_look_alike(headings, cells, expected):
    grid = Reading(AT_110_KV, ("lines.csv", f"from,to,{headings}\n1,2,{cells}\n"))
    has(grid.branches["0"], **expected)


def test_resistance_and_reactance_in_different_units_are_refused():
    lines = ("lines.csv", "from,to,R (Ω),X (Ω/km),length_km\n1,2,1.21,0.4,10\n")
    assert "in the same unit" in refusal(AT_110_KV, lines)


def test_a_branch_that_goes_out_with_its_bus_is_named():
    grid = Reading(("buses.csv", "id,in_service\n1,yes\n2,no\n"), LINK)
    assert "are out too: 0" in grid.warnings


STATION = [
    ("buses.csv", "id,kv,Station,Customers\n1,110,Mill,\n2,20,,5\n3,20,,40\n4,20,,\n"),
    (
        "lines.csv",
        "id,name,from,to,Phases,Failures per year,Repair (h),status\n"
        "t,T 1,1,2,3,,,1\na,Ridge,2,3,CA,0.1,4,1\nb,Vale,3,4,L2,,,1\n",
    ),
]


def test_equipment_columns():
    grid = Reading(*STATION)
    has(grid.buses["2"], substation="Mill", customers=5)
    has(grid.branches["t"], name="T 1", transformer=True, phases="abc", switchable=True)
    has(grid.branches["a"], transformer=False, phases="ac", failures_per_year=0.1, repair_h=4)
    has(grid.branches["b"], phases="b")


@pytest.mark.parametrize("name", ["switches.csv", "table3.csv"])
def test_a_table_of_switches_puts_them_on_branches(name):
    text = "ID,Name,Branch,At,Type,State,Remote\nQ1,Head,a,2,CB,closed,yes\nQ2,,a,to,,open,\n"
    grid = Reading(*STATION, (name, text + "Q3,,b,,fuse,,\n"))
    has(grid.switches["Q1"], name="Head", branch="a", at="2", kind="breaker", remote=True)
    has(grid.switches["Q2"], at="3", kind="load_break", closed=False, remote=False)
    has(grid.switches["Q3"], at=None, kind="fuse", closed=True)
    has(grid.branches["a"], closed=False, switchable=True)
    has(grid.branches["t"], closed=True, switchable=False)


def test_a_branchs_own_columns_win_over_its_switches():
    lines = ("lines.csv", "id,from,to,closed,switchable\na,1,2,yes,no\nb,1,2,,\nc,1,2,,yes\n")
    grid = Reading(lines, ("switches.csv", "branch,closed\na,no\nb,no\n"))
    has(grid.switches["switch:0"], closed=True, locked=True)
    has(grid.branches["b"], closed=False, switchable=True)
    has(grid.branches["c"], switchable=True)


def test_a_switch_between_two_buses_is_a_branch_of_its_own():
    grid = Reading(*STATION, ("switches.csv", "id,from,to,kind,closed\ntie,2,4,recloser,no\n"))
    has(grid.branches["tie"], closed=False, switchable=True)
    has(grid.switches["tie"], branch="tie", at=None, kind="recloser")
    has(grid.branches["a"], switchable=True)
    assert "IMPORTANT" not in grid.warnings


def test_a_switch_that_names_its_branch_is_on_it_even_beside_from_and_to():
    text = "id,line,from,to,closed\nQ,a,2,3,no\ntie,,2,4,no\n"
    grid = Reading(*STATION, ("switches.csv", text))
    assert list(grid.branches) == ["t", "a", "b", "tie"]
    has(grid.switches["Q"], branch="a")
    has(grid.branches["a"], closed=False)
    has(grid.branches["tie"], closed=False, switchable=True)


def test_a_switch_with_the_two_buses_of_a_line_stands_out():
    grid = Reading(*STATION, ("switches.csv", "id,from,to,closed\nQ,3,2,no\n"))
    assert re.match(r"IMPORTANT: .* column `branch`.*: Q\n", grid.warnings)


@pytest.mark.parametrize(
    ("heading", "first", "second", "field"),
    [
        ("Normal State", "Closed", "Open", "closed"),
        ("Stellung", "NC", "NO", "closed"),
        ("Remote", "Remote", "Manual", "remote"),
        ("Operation", "SCADA", "local", "remote"),
    ],
)
def test_a_switchs_state_and_control_are_told_by_their_words(heading, first, second, field):
    text = f"id,branch,{heading}\nQ1,a,{first}\nQ2,b,{second}\n"
    switches = Reading(*STATION, ("switches.csv", text)).switches
    assert [switch[field] for switch in switches.values()] == [True, False]


@pytest.mark.parametrize(("heading", "cell"), [("Summer", "open"), ("Open in summer", "1")])
def test_a_second_column_of_states_stands_out(heading, cell):
    grid = Reading(*STATION, ("switches.csv", f"id,branch,state,{heading}\nQ,a,closed,{cell}\n"))
    assert re.match(f"IMPORTANT: switches.csv: .*: {heading}\n", grid.warnings)


def test_a_table_of_devices_on_sections():
    grid = Reading(*STATION, ("switches.csv", "Device ID,Section,Device type\nR7,a,Recloser\n"))
    has(grid.switches["R7"], branch="a", kind="recloser")


def test_an_empty_table_of_switches_stands_out():
    grid = Reading(*STATION, ("switches.csv", "id,branch\n"))
    has(grid.branches["a"], switchable=False)
    assert grid.warnings.startswith("IMPORTANT: A table of switches has no rows")


def test_a_table_named_after_a_kind_of_switch_gives_that_kind():
    files = [(f"{kind}s.csv", f"id,line\n{kind},a\n") for kind in ("breaker", "fuse", "recloser")]
    grid = Reading(*STATION, *files, ("isolators.csv", "maker,price\nAcme,3\n"))
    assert {name: switch["kind"] for name, switch in grid.switches.items()} == {
        kind: kind for kind in ("breaker", "fuse", "recloser")
    }
    assert "not read: isolators.csv" in grid.warnings


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Q,z,2", "line 2: `branch` names the unknown branch `z`"),
        ("Q,a,4", "line 2: branch `a` has no end at bus `4`"),
        ("Q,a,2\nQ,a,3", "line 3: `id` repeats `Q`"),
    ],
)
def test_a_fault_in_a_switch_names_its_line(rows, message):
    assert message in refusal(*STATION, ("switches.csv", f"id,branch,at\n{rows}\n"))


def test_pypsa_eurs_tables_have_apostrophes_metres_and_lines_being_built():
    grid = Reading(
        (
            "buses.csv",
            "bus_id,station_id,voltage,dc,under_construction,tags,x,y\n"
            "1,7,380,f,f,'a, b',7,50\n2,8,380,f,t,,7,50.2\n"
            "3,9,380,f,t,,7,50.4\n4,7,500,t,f,,7,50\n",
        ),
        (
            "lines.csv",
            "line_id,bus0,bus1,length,under_construction,geometry\n"
            "a,1,2,25000,False,'LINESTRING(7 50,7 50.2)'\nb,2,3,25000,True,\n",
        ),
        ("converters.csv", "converter_id,bus0,bus1\nc,1,4\n"),
    )
    assert (list(grid.buses), grid.grid.live().buses.id) == (["1", "2", "3"], ["1", "2"])
    has(grid.buses["1"], substation="7", base_kv=380, lat=50)
    has(grid.branches["a"], length_km=25, in_service=True)
    assert list(grid.branches) == ["a", "b"]


def test_an_hdf5_file_that_is_not_pypsas_netcdf_is_refused_with_the_way_to_convert_it():
    assert "export_to_csv_folder" in refusal(("net.h5", b"\x89HDF\r\n\x1a\n" + bytes(99)))


PYPSA = [
    ("buses.csv", "name,v_nom,carrier\na,20,AC\nb,20,\nc,20,heat\n"),
    ("lines.csv", "name,bus0,bus1,x\n1,a,b,2\n"),
    ("loads.csv", "name,bus,p_set\ntown,b,1\n"),
]


def test_a_time_series_is_found_below_a_title_and_a_column_of_no_element_stands_out():
    grid = Reading(*PYPSA, ("loads-p_set.csv", "Winter peak\n,TOWN,mill\n0,5.5,2\n"))
    has(grid.buses["b"], load_mw=5.5)
    assert grid.warnings.startswith("IMPORTANT: loads-p_set.csv: columns that name no element")


def test_a_line_to_a_bus_that_is_not_ac_stands_out():
    grid = Reading(PYPSA[0], ("lines.csv", "name,bus0,bus1,x\n1,a,b,2\n2,b,c,2\n"))
    assert list(grid.branches) == ["1"]
    assert grid.warnings.startswith("IMPORTANT: Branches from an AC bus")
