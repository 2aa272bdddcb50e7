"""A grid or a table of sites is drawn before any job has run."""

import json

import pytest

GRID = {
    "buses": [{"id": "a", "source": True}, {"id": "b", "name": "Mill"}, {"id": "c"}],
    "branches": [
        {"id": "gone", "from": "a", "to": "c", "in_service": False},
        {"id": "ab", "from": "a", "to": "b"},
        {"id": "bc", "from": "b", "to": "c"},
    ],
    "switches": [
        {"id": "head", "branch": "ab", "at": "a", "kind": "breaker"},
        {"id": "tie", "branch": "bc", "at": "c", "closed": False},
    ],
}


def roles(parts):
    labels = [parts["styles"][style]["label"] for style in parts["style"]]
    return dict(zip(parts["id"], labels, strict=True))


def test_an_upload_is_drawn_with_its_sources_and_switches_as_its_plans_are(service):
    client = service.client
    grid = client.post("/v1/grids", files={"file": ("g.json", json.dumps(GRID))}).json()["id"]
    preview = client.post("/v1/preview", json={"grid": grid}).json()
    drawn, switches = preview["map"], preview["switches"]
    assert roles(drawn["nodes"]) == {"a": "Source", "b": "Bus", "c": "Bus"}
    assert roles(drawn["edges"]) == {"ab": "Branch", "bc": "Open branch"}
    assert roles(switches) == {"head": "Closed switch", "tie": "Open switch"}
    assert (switches["edge"], switches["along"]) == ([0, 1], [0.25, 0.75])
    job = client.post("/v1/placement/solve", json={"instance": {"grid": grid}}).json()
    plan = client.get(f"/v1/jobs/{job['id']}/view").json()["map"]
    assert [plan["nodes"][axis] for axis in "xy"] == [drawn["nodes"][axis] for axis in "xy"]


def test_sites_are_drawn_without_a_control_centre_or_whole_coordinates(service):
    sites = [{"id": "a", "x": 0, "y": 0, "pmu": False}, {"id": "b", "x": 1}]
    links = [{"from": "a", "to": "b", "existing": True}, {"from": "a", "to": "nowhere"}]
    drawn = service.client.post("/v1/preview", json={"sites": sites, "links": links}).json()["map"]
    assert roles(drawn["nodes"]) == {"a": "Site without a PMU", "b": "PMU site"}
    assert roles(drawn["edges"]) == {"a-b": "Existing link"}


@pytest.mark.parametrize(
    "body", [{}, [], {"grid": "nowhere"}, {"sites": []}, {"grid": "ieee14", "sites": [{"id": 1}]}]
)
def test_what_cannot_be_drawn_is_refused(service, body):
    assert service.client.post("/v1/preview", json=body).status_code == 422
