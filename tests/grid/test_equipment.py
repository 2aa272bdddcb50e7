"""Switches, couplers and substations: their JSON form, their precedence and their stored form."""

import base64
import copy
import json
import zlib
from dataclasses import replace

import pytest
from pydantic import TypeAdapter

import gridwright
from gridwright.core.errors import InvalidInput
from gridwright.core.notices import important
from gridwright.core.result import Result
from gridwright.grid.build import grid_from_json, grid_to_json
from gridwright.grid.field import GridField
from gridwright.grid.nodes import split_buses
from gridwright.grid.packing import pack_grid, unpack_grid

STATION = {
    "buses": [
        {"id": "dead", "in_service": False},
        {"id": "hv", "source": True, "idle_generator": True},
        {"id": "bar", "load_mw": 3, "customers": 30},
        {"id": "far", "load_mw": 1, "generation_mvar": 0.2, "substation": "Mill"},
    ],
    "branches": [
        {"id": "old", "from": "dead", "to": "far"},
        {"id": "loop", "from": "bar", "to": "bar"},
        {"id": "t", "from": "hv", "to": "bar", "transformer": True, "name": "T 1"},
        {"id": "l", "from": "bar", "to": "far", "phases": "Ca", "repair_h": 4},
    ],
    "switches": [
        {"id": "gone", "branch": "old"},
        {"id": "s0", "branch": "loop", "at": "east", "closed": False},
        {"id": "s1", "branch": "l", "at": "bar", "kind": "breaker", "remote": True},
        {"id": "s2", "branch": "l", "at": "far"},
    ],
    "couplers": {
        "nodes": [
            {"id": "bar", "bus": "bar", "load_mw": 1},
            {"id": "east", "bus": "bar", "load_mw": 2}
            | {"branches_from": ["l"], "branches_to": ["loop"]},
        ],
        "switches": [{"id": "c", "from": "bar", "to": "east", "kind": "breaker"}],
    },
}


def edited(path, **fields):
    data = row = copy.deepcopy(STATION)
    for key in path:
        row = row[key]
    row.update(fields)
    return data


def test_the_json_form_and_the_stored_form_lose_nothing():
    grid = grid_from_json(STATION)
    data = json.loads(json.dumps(grid_to_json(grid)))
    assert grid_to_json(grid_from_json(data)) == grid_to_json(unpack_grid(pack_grid(grid))) == data
    assert [switch["at"] for switch in data["switches"]] == [None, "east", "bar", "far"]
    assert data["branches"][3]["phases"] == "ac"
    assert data["couplers"]["nodes"][0]["branches_to"] == ["t"]


def test_a_branch_takes_its_state_from_its_switches_and_without_one_is_unswitchable():
    branches = grid_from_json(STATION).branches
    assert branches.closed.tolist() == [True, False, True, True]
    assert branches.switchable.tolist() == [True, True, False, True]
    assert grid_from_json(edited(("branches", 2), switchable=True)).branches.switchable[2]
    assert not grid_from_json(edited((), switches=[])).branches.switchable.any()
    assert grid_from_json(edited((), switches=None)).branches.switchable.all()


def test_a_branchs_own_state_wins_over_its_switches():
    closed = grid_from_json(edited(("branches", 1), closed=True))
    assert closed.switches.closed.all()
    assert "own `closed`, on: loop" in closed.warnings[0]
    opened = edited(("branches", 3), closed=False)
    opened["switches"][3]["locked"] = True
    assert grid_from_json(opened).switches.closed.tolist()[2:] == [False, True]


def test_an_unswitchable_branch_locks_its_switches_and_locked_switches_fix_their_branch():
    locked = grid_from_json(edited(("branches", 3), switchable=False)).switches.locked
    assert locked.tolist() == [False, False, True, True]
    data = edited(("switches", 1), locked=True)
    data["branches"][1]["switchable"] = True
    assert not grid_from_json(data).branches.switchable[1]


def test_live_renumbers_the_equipment_and_sets_aside_what_bypasses_a_coupler():
    live = grid_from_json(STATION).live()
    assert (live.branches.id, live.switches.id) == (["t", "l"], ["s1", "s2"])
    assert live.branch_ids(live.switches.branch) == ["l", "l"]
    assert live.bus_ids(live.nodes.bus) == ["bar", "bar"]
    assert live.branches.from_node.tolist() == [-1, 1]
    assert live.live() is live
    again = unpack_grid(pack_grid(live)).live()
    assert (again.branches.id, again.warnings) == (live.branches.id, live.warnings)
    whole = again.with_bypasses()
    assert whole.branch_ids(whole.switches.branch) == ["l", "l", "loop"]


def test_live_drops_the_couplers_of_a_dead_bus():
    live = grid_from_json(edited(("buses", 2), in_service=False)).live()
    assert not (live.nodes or live.couplers or live.switches or live.bypasses)


def test_a_substation_is_given_or_else_the_buses_that_transformers_join():
    def substations(data):
        return grid_from_json(data).buses.substation[1:]

    assert substations(STATION) == ["hv", "hv", "Mill"]
    assert substations(edited(("buses", 2), substation="Town")) == ["Town", "Town", "Mill"]
    assert substations(edited(("buses", 3), substation="hv")) == ["bus hv", "bus hv", "hv"]
    assert substations(edited(("branches", 2), in_service=False)) == ["hv", "bar", "Mill"]


@pytest.mark.parametrize(
    ("path", "fields", "place"),
    [
        (("switches", 2), {"branch": "x"}, "switches.2.branch"),
        (("switches", 2), {"at": "hv"}, "switches.2.at"),
        (("switches", 2), {"id": "s0"}, "switches.2.id"),
        (("switches", 2), {"kind": "lever"}, "switches.2.kind"),
        (("branches", 0), {"phases": "d"}, "branches.0.phases"),
        (("couplers", "nodes", 1), {"id": "far"}, "couplers.nodes.1.id"),
        (("couplers", "nodes", 1), {"branches_to": ["l"]}, "couplers.nodes.1.branches_to"),
        (("couplers", "switches", 0), {"to": "x"}, "couplers.switches.0.to"),
        (("couplers", "switches", 0), {"id": "l"}, "couplers.switches.0.id"),
        (("couplers",), {"switches": []}, "couplers.nodes.1"),
        ((), {"opendss_script": "new circuit.a"}, "opendss_script"),
    ],
)
def test_a_fault_in_the_equipment_names_its_field(path, fields, place):
    with pytest.raises(InvalidInput) as caught:
        grid_from_json(edited(path, **fields))
    assert [".".join(map(str, fault.loc)) for fault in caught.value.faults] == [place]


def test_the_opendss_script_is_stored_but_never_shown():
    grid = replace(grid_from_json(STATION), opendss_script="new circuit.a")
    held = TypeAdapter(GridField).validate_python(unpack_grid(pack_grid(grid)))
    assert held.opendss_script == "new circuit.a"
    assert "circuit" not in json.dumps(grid_to_json(held))


# Two buses and a transformer, as release 0.1.0 packed them.
FORMAT_1 = base64.b64decode(
    "eAGdUktOwzAQbSVWnKLyGqF2hxAS7DlChayJ6zimjh3ZTlooFReEu7BkScaJqV1FQsKLjN6b/5scSGlsDZ7cLlZXC1KA"
    "47TuAOFyeb3sKQ0176FulerRDqyWWrieWZNH3njyhGmt40gdiNwEDxBkg2/MXw8F8IsZUlPHbScZ1iZvxQoTlIENrXfI"
    "3JU3J6YDm3CCa27BS6PzWGdam5Vj0ACT/iUP64zyIDht2qRmY6WxfWhCvXJrqNTPnGErdIxTMtC0Ms7Tpg4lRjpIt+2S"
    "Cq5qtc+bj1S+kAryn1YOzUYB9km93+mOKK4Fzapc9eEYpTU17S8SMmWQ0ZszYlJ+pozjeL+4qdtJzyooVHokmyu3z2GR"
    "Q5FDD02yj6tk6emGi4RTXAtf0W2dcHhsLcbfMsh0PF7O57PsXTxkcALEhO/3wRnt1/2Ap2zsEmOjnSifUTHuv3Y2i9PO"
    "/x7h8wNfHD/OcWr9Ayge6H0="
)


def test_format_1_opens_whole_and_only_switching_plans_on_an_upload_warn():
    assert b'"format": 1' in zlib.decompress(FORMAT_1)
    grid = unpack_grid(FORMAT_1)
    assert grid.buses.load_mw.tolist() == [0, 2.5]
    assert (grid.branches.tap.tolist(), grid.buses.substation) == ([1.05], ["a", "a"])
    assert unpack_grid(pack_grid(grid)).lost_switches

    def warnings(problem, grid, **fields):
        return gridwright.solve(problem, {"grid": grid, **fields}, method="heuristic").warnings

    assert "Upload the file again" in warnings("partition", grid)[0]
    assert "Upload the file again" in warnings("restoration", grid, faults={"branches": ["t"]})[0]
    assert warnings("placement", grid) == ["Kept"]
    assert warnings("partition", unpack_grid(FORMAT_1, uploaded=False))[0] == "Kept"


def test_important_warnings_come_first():
    result = Result(status="unknown", warnings=["a", important("b"), "c"])
    assert result.warnings == ["IMPORTANT: b", "a", "c"]


def test_split_buses_makes_each_coupler_a_branch_between_its_nodes():
    grid = split_buses(grid_from_json(STATION).live())
    branches = grid.branches
    ends = zip(grid.bus_ids(branches.from_bus), grid.bus_ids(branches.to_bus), strict=True)
    assert dict(zip(branches.id, ends, strict=True)) == {
        "t": ("hv", "bar"),
        "l": ("east", "far"),
        "loop": ("bar", "east"),
        "c": ("bar", "east"),
    }
    assert grid.branch_ids(grid.switches.branch) == ["l", "l", "loop", "c"]
    assert grid.buses.load_mw.tolist() == [0, 1, 1, 2]


def test_the_nodes_share_what_a_user_has_made_of_their_bus():
    data = edited(("buses", 2), load_mw=6, capacity_mw=9)
    data["couplers"]["nodes"][1]["source"] = True
    grid = split_buses(grid_from_json(data).live())
    assert grid.buses.load_mw[2:].tolist() == [2, 4]
    assert grid.buses.customers[2:].tolist() == [15, 15]
    assert (grid.bus_ids(grid.buses.source), grid.buses.capacity_mw[3]) == (["hv", "east"], 9)
