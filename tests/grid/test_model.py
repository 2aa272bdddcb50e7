"""The grid itself: its JSON form, what is live, its stored form, its summary and its field."""

import zlib

import pytest
from pydantic import TypeAdapter, ValidationError

from gridwright.core.errors import GridwrightError, InvalidInput
from gridwright.grid.build import grid_from_json, grid_to_json
from gridwright.grid.field import FIND_GRID, GridField
from gridwright.grid.packing import pack_grid, unpack_grid
from gridwright.grid.summary import summarise

DATA = {
    "name": "Søby",
    "base_mva": 10,
    "buses": [
        {"id": "dead", "in_service": False, "load_mw": 9},
        {"id": 7, "capacity_mw": 5, "lat": 55, "lon": 10},
        {"id": "mid", "zero_injection": True, "name": "Two\nlines"},
        {"id": "end", "load_mw": 1.5},
    ],
    "branches": [
        {"from": "dead", "to": 7},
        {"from": 7, "to": "mid", "r_pu": 0.1},
        {"from": "mid", "to": "mid"},
        {"id": "tie", "from": "mid", "to": "end", "closed": False},
        {"from": 7, "to": "end", "in_service": False},
    ],
}
FIELD = TypeAdapter(GridField)


def test_ids_become_text_and_a_capacity_makes_a_source():
    grid = grid_from_json(DATA)
    assert grid.branches.id == ["0", "1", "2", "tie", "4"]
    assert grid.bus_ids(grid.buses.source) == ["7"]


def test_the_json_form_comes_back_unchanged_and_leaves_out_what_is_not_given():
    data = grid_to_json(grid_from_json(DATA))
    assert grid_to_json(grid_from_json(data)) == data
    assert data["branches"][1]["r_pu"] == 0.1
    assert "x_pu" not in data["branches"][1]


@pytest.mark.parametrize(
    ("buses", "branches", "places"),
    [
        ([], [], ["buses"]),
        ([{"id": 1}, {"id": "1"}], [{"from": 1, "to": 2}], ["buses.1.id", "branches.0.to"]),
        ([{"id": 1, "lat": 5}], [], ["buses.0"]),
        ([{"id": 1, "load_mw": float("nan"), "kw": 1}], [], ["buses.0.load_mw", "buses.0.kw"]),
        ([{"id": 1}], [{"from": 1, "to": 1, "length_km": -1}], ["branches.0.length_km"]),
    ],
)
def test_every_fault_is_reported_with_its_place(buses, branches, places):
    with pytest.raises(InvalidInput) as caught:
        grid_from_json({"buses": buses, "branches": branches})
    assert [".".join(map(str, fault.loc)) for fault in caught.value.faults] == places


def test_live_keeps_open_branches_and_drops_dead_ones_and_loops():
    live = grid_from_json(DATA).live()
    assert live.branches.id == ["1", "tie"]
    assert live.bus_ids(live.branches.to_bus) == ["mid", "end"]
    assert live.warnings == ("Branches that join a bus to itself were left out: 2",)
    assert live.live() is live


def test_an_unknown_id_is_located_by_its_position_or_its_key():
    live = grid_from_json(DATA).live()
    assert live.find_branches(["tie"], ()).tolist() == [1]
    for ids, last in ((["7", "dead"], 1), ({"dead": 2}, "dead")):
        with pytest.raises(InvalidInput) as caught:
            live.find_buses(ids, ("existing",))
        assert caught.value.faults[0].loc == ("existing", last)


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("Line.L5", ". Did you mean `line.l5`?"),
        ("L5", ". Did you mean `line.l5`?"),
        ("3", ". Did you mean `line:3` or `trafo:3`?"),
        ("line:4", ""),
    ],
)
def test_an_id_as_the_users_own_file_spells_it_gets_a_hint(typed, hint):
    branches = [{"id": name, "from": 1, "to": 2} for name in ("line.l5", "line:3", "trafo:3")]
    grid = grid_from_json({"buses": [{"id": 1}, {"id": 2}], "branches": branches})
    with pytest.raises(InvalidInput) as caught:
        grid.find_branches([typed], ())
    assert caught.value.faults[0].msg == f"no branch `{typed}` is in service{hint}"


@pytest.mark.parametrize("data", [DATA, {"buses": [{"id": 1}]}])
def test_a_stored_grid_comes_back_whole(data):
    grid = grid_from_json(data, ["A warning"])
    unpacked = unpack_grid(pack_grid(grid))
    assert (grid_to_json(unpacked), unpacked.warnings) == (grid_to_json(grid), grid.warnings)


def test_a_grid_stored_in_another_format_is_refused():
    stored = zlib.decompress(pack_grid(grid_from_json(DATA)))
    with pytest.raises(GridwrightError, match="format 99"):
        unpack_grid(zlib.compress(stored.replace(b'"format": 2', b'"format": 99')))


def test_the_summary_counts_what_is_in_service():
    assert summarise(grid_from_json(DATA)).model_dump() == {
        "buses": 3,
        "branches": 2,
        "open_branches": 1,
        "load_mw": 1.5,
        "zero_injection_buses": 1,
        "sources": 1,
        "islands": 2,
    }


def test_the_field_takes_json_a_grid_an_example_or_an_upload_and_holds_what_is_live():
    grid = grid_from_json(DATA)
    for value in (DATA, grid, "upload"):
        held = FIELD.validate_python(value, context={FIND_GRID: {"upload": grid}.get})
        assert held.buses.id == ["7", "mid", "end"]
    assert len(FIELD.validate_python("ieee14").buses) == 14


@pytest.mark.parametrize(
    ("value", "message"),
    [("lost", "unknown grid"), ({"buses": DATA["buses"][:1]}, "no bus is in service"), (5, "dict")],
)
def test_the_field_refuses_what_is_no_grid(value, message):
    with pytest.raises(ValidationError, match=message):
        FIELD.validate_python(value)
