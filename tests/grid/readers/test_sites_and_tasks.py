import pytest

from gridwright.core.errors import InvalidInput
from gridwright.grid.readers import read_sites, read_tasks
from gridwright.problems.network.schema import NetworkInstance
from gridwright.problems.schedule.schema import ScheduleInstance
from tests.grid.readers.support import has, sample, workbook


def test_a_site_table_is_a_network_instance():
    instance, warnings = read_sites(*sample("sites.csv"))
    NetworkInstance.model_validate(instance)
    has(instance["sites"][0], id="101", name="Ölbruck", lat=32.125, lon=-110.5, pmu=True)
    assert (instance["control_centres"], warnings) == (["102"], [])


def test_geojson_points_are_longitude_first():
    instance, warnings = read_sites(*sample("sites.geojson"))
    assert instance == {
        "sites": [
            {"id": "1", "name": "Mesa", "lat": 32.125, "lon": -110.5, "pmu": True},
            {"id": "2", "lat": 32.25, "lon": -110.625, "pmu": False},
        ],
        "control_centres": ["2"],
    }
    assert "Features that are not points were left out: 3" in warnings


def test_unmarked_sites_all_have_a_pmu_and_none_is_the_centre():
    instance, warnings = read_sites("s.xlsx", workbook(S=[["Site", "X (m)", "Y (m)"], [7, 500, 0]]))
    assert instance == {
        "sites": [{"id": "7", "x": 0.5, "y": 0, "pmu": True}],
        "control_centres": [],
    }
    assert any("control centre" in warning for warning in warnings)


@pytest.mark.parametrize(
    "text", ["-32.5", "-32,500", "32.5 S", "S 32.5°", "32°30'0''S", "−32° 30′"]
)
def test_degrees_may_be_written_in_the_usual_ways(text):
    instance, _ = read_sites("s.csv", f"id;Latitude;Longitude\na;{text};10".encode())
    assert instance["sites"][0]["lat"] == -32.5


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (sample("sites.csv", "lat,lon", "lon,lat"), "line 2: .* swapped"),
        (sample("sites.csv", "103", "101"), "line 4: .* repeated"),
        (sample("sites.csv", "32.25", ""), "line 3: `lat` must be in degrees"),
        (sample("sites.csv", "lat,", "height,"), "line 1: no column gives the position"),
        (sample("sites.geojson", "32.25", "3225000"), "feature 2: .* out of range"),
        (sample("sites.geojson", '"features"', '"crs": "EPSG:3857", "features"'), "not WGS 84"),
    ],
)
def test_a_faulty_site_is_named(file, message):
    with pytest.raises(InvalidInput, match=message):
        read_sites(*file)


def test_a_task_table_is_a_schedule_instance():
    instance, warnings = read_tasks(*sample("tasks.csv"))
    ScheduleInstance.model_validate(instance)
    assert instance["tasks"][2] == {"id": "C", "duration": 1200, "weight": 2.25}
    assert instance["precedences"] == [["A", "B"], ["A", "C"], ["B", "C"], ["C", "D é"]]
    assert warnings == []


def test_precedences_may_have_a_sheet_of_their_own():
    book = workbook(
        Order=[["Before", "After"], [2, 1]], Tasks=[["Task", "Duration (ms)"], [1, 5], [2, 6]]
    )
    instance, warnings = read_tasks("t.xlsx", book)
    assert instance["precedences"] == [["2", "1"]]
    assert warnings == ["Tasks with no weight have a weight of 1: 1, 2"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("A;B", "A;Z", "line 4: `predecessors` names the unknown task `Z`"),
        ("B,2,", "B,-2,", "line 3: `duration` must be finite and not negative"),
        ("B,2,", "B,,", "line 3: `duration` needs a number"),
        ("B,2,", "A,2,", "line 3: `id` is `A`, which is repeated"),
    ],
)
def test_a_faulty_task_is_named(old, new, message):
    with pytest.raises(InvalidInput, match=message):
        read_tasks(*sample("tasks.csv", old, new))


def test_eastings_and_northings_are_in_metres():
    instance, warnings = read_sites("s.csv", b"id,Easting,Northing\na,500000,4000500\n")
    assert (instance["sites"][0]["x"], instance["sites"][0]["y"]) == (500, 4000.5)
    assert "Eastings and northings are read as m" in warnings
