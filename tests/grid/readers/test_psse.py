import pytest

from tests.grid.readers.random_cases import as_raw, random_network
from tests.grid.readers.support import Reading, has, refusal, sample

OLD = """0, 100.0, {revision}


1,'A',110.0,3
2,'B',110.0
3,'C',110.0
0
2,'1',1,1,1,5.0
0
0
1,'1',5.0,0,9,-9,1.01,0,100,0,1,0,0,1,1,100,60.0
0
1,2,'1',0.01,0.1,0.0,75.0,0,0,0,0.02,0,0,1
2,3,'1',0.01,0.1,0.0,0,0,0,0,0,0,0,0
0
0
0
'DC',1,0.1
3,1
1,1
0
Q
"""


def test_every_load_column_counts_and_embedded_generation_is_apart():
    raw = Reading(sample("station.raw"))
    has(raw.buses["3"], load_mw=15, load_mvar=6.5, generation_mw=2.5)
    has(raw.buses["4"], load_mw=0, shunt_mw=0.5, shunt_mvar=8, zero_injection=True)
    has(raw.buses["1"], name="NORTH, A/B", capacity_mw=80, voltage_pu=1.03)


def test_lines_have_their_impedance_rating_length_and_state():
    raw = Reading(sample("station.raw"))
    has(raw.branches["1-2-1"], r_pu=0.01, x_pu=0.1, b_pu=0.02, rating_mva=150, length_km=40)
    has(raw.branches["1-5-2"], closed=False, in_service=True, rating_mva=None)


def test_lengths_are_miles_where_reactance_and_charging_say_so():
    raw = Reading(
        sample(
            "station.raw",
            "0, 50.0",
            "0, 60.0",
            "40.0",
            "22.0",
            "60.0\n1",
            "31.0\n1",
            "1,80.0",
            "1,38",
        )
    )
    has(raw.branches["1-2-1"], length_km=22 * 1.609344)
    assert "miles" in raw.warnings


def test_kilovolt_taps_and_losses_in_watts_become_per_unit():
    """150 kW on 50 MVA is r = 0.003, so x = 0.004; twice that on 100 MVA, behind a 1.1 winding."""
    branch = Reading(sample("station.raw")).branches["2-3-2"]
    has(branch, r_pu=0.006 * 1.21, x_pu=0.008 * 1.21, tap=1.05 / 1.1, length_km=0)


def test_three_windings_meet_at_a_star_point_that_cannot_host_a_pmu():
    raw = Reading(sample("station.raw"))
    has(raw.buses["2-3-4-1:star"], can_host_pmu=False, zero_injection=True)
    has(raw.branches["2-3-4-1:1"], start="2", x_pu=0.07, tap=1.05, rating_mva=90)
    has(raw.branches["2-3-4-1:2"], start="3", x_pu=0.03)
    has(raw.branches["2-3-4-1:3"], start="4", x_pu=0.11, shift_deg=30)


@pytest.mark.parametrize(("status", "left"), [(0, ""), (1, "234"), (2, "24"), (3, "23"), (4, "34")])
def test_each_status_takes_out_its_own_winding(status, left):
    raw = Reading(sample("station.raw", "'T3',1", f"'T3',{status}"))
    windings = [branch for branch in raw.branches.values() if branch["to"].endswith("star")]
    assert "".join(w["from"] for w in windings if w["closed"] and w["in_service"]) == left


def test_closed_switches_leave_one_bus():
    raw = Reading(sample("station.raw"))
    assert list(raw.buses) == ["1", "2", "3", "4", "5", "7", "2-3-4-1:star"]
    has(raw.buses["2"], lat=48.5, lon=11.25)
    has(raw.buses["5"], load_mw=7, zero_injection=False)


def test_an_open_line_breaker_opens_the_line_and_adds_no_bus():
    raw = Reading(sample("station.raw", "'LINE BREAKER',2,1", "'LINE BREAKER',2,0"))
    has(raw.branches["2-5-1"], start="2", closed=False)
    assert len(raw.buses) == 7


def test_an_open_coupler_splits_the_bus():
    raw = Reading(sample("station.raw", "'COUPLER',2,1", "'COUPLER',2,0"))
    one, other = raw.branches["1-2-1"]["to"], raw.branches["2-5-1"]["from"]
    tie = raw.branches["substation1:1-2-1"]
    assert one != other
    assert {tie["from"], tie["to"]} == {one, other}
    assert not tie["closed"]


def test_a_running_converter_is_an_injection():
    has(Reading(sample("station.raw", "'LINK',0", "'LINK',1")).buses["4"], zero_injection=False)


def test_substations_names_and_switching_devices_are_kept():
    raw = Reading(
        sample("station.raw", "0,0,0,1\n0 / END OF SYSTEM SW", "0,0,0,1,1,1,3,'TIE'\n0 /")
    )
    has(raw.buses["2"], substation="MID")
    has(raw.branches["2-3-2"], name="T2", transformer=True)
    has(raw.branches["1-2-1"], transformer=False)
    (breaker,) = raw.json["switches"]
    has(breaker, id="substation1:2-3-1", name="LINE BREAKER", branch="2-5-1", kind="breaker")
    couplers = {item["name"]: item["kind"] for item in raw.json["couplers"]["switches"]}
    assert couplers == {"COUPLER": "breaker", "TIE": "disconnector"}


def test_revision_36_has_its_own_sections_and_switching_devices():
    changes = {
        "100.0, 35": "100.0, 36",
        "0 / END OF FIXED SHUNT DATA": "0\n0 / END OF VOLTAGE DROOP CONTROL DATA",
        "0 / END OF GENERATOR DATA": "0\n'SET','',90\n0",
        "1,1,40.0": "1,0,1,40.0",  # The other lines have no flag for a bypass.
        "0.0001,0,0,0,0,0,0,0,0,0,0,0,0,1": "0.0001,'SET',0,1,1,2,'TIE'",
        "0 / END OF INDUCTION MACHINE DATA": "0\n0\n0\n0",
    }
    raw = Reading(sample("station.raw", *(text for pair in changes.items() for text in pair)))
    has(raw.branches["5-6-@1"], closed=False, name="TIE")
    has(raw.buses["2"], substation="MID")
    assert [raw.branches[name]["length_km"] for name in ("1-2-1", "2-5-1")] == [40, 60]


@pytest.mark.parametrize(("revision", "record"), [(30, "1,3,'&1',2"), (33, "1,3,'&1',1,2")])
def test_a_dummy_bus_of_a_multi_section_line_cannot_host_a_pmu(revision, record):
    rows = as_raw(random_network(1), revision).split("\n")
    # From there to the end: four sections, and after revision 30 the shunts and two more.
    shunts = len(random_network(1)[0]) + 3 if revision > 30 else 0
    rows.insert(-7 - shunts, record)
    raw = Reading(("a.raw", "\n".join(rows)))
    assert raw.buses.keys() - raw.buses_with("can_host_pmu") == {"2"}


def test_revision_30_is_told_by_its_bus_records_when_nothing_states_it():
    text = as_raw(random_network(1), 30)
    bare = text.replace(" / PSS/E-30.0", "")
    assert Reading(("a.raw", bare)).json == Reading(("a", text)).json
    assert "has no revision" in refusal(("a.raw", OLD.format(revision="")))


@pytest.mark.parametrize("revision", [32, 33])
def test_older_revisions_have_their_own_columns(revision):
    raw = Reading(("old.raw", OLD.format(revision=revision)))
    has(raw.buses["1"], capacity_mw=60, voltage_pu=1.01, shunt_mvar=2)
    has(raw.buses["3"], zero_injection=False)
    has(raw.branches["1-2-1"], rating_mva=75, closed=True)
    has(raw.branches["2-3-1"], closed=False)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("100.0, 35", "100.0, 28", "line 2: RAW revisions 29 to 36 are read"),
        ("0, 100.0, 35", "1, 100.0, 35", "line 2: this is a change case"),
        ("6,'1',1,1,1,7.0", "8,'1',1,1,1,7.0", "line 18: unknown bus `8`"),
        ("6,'1',1,1,1,7.0", "6,'1',1,1,1,7.o", "line 18: field 6 must be a number"),
        ("2,3,'B',5", "2,9,'B',5", "line 68: the substation has no node 9"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(old, new, message):
    assert f"station.raw, {message}" in refusal(sample("station.raw", old, new))


def test_a_file_that_is_cut_short_is_refused():
    name, content = sample("station.raw")
    assert "cut short in its branch data" in refusal((name, content.split(b"1,-5")[0]))
