"""An uploaded grid's equipment, as a client gets it, posts it again and plans on it."""

import json

from tests.grid.readers.support import sample


def upload(service, file):
    answer = service.client.post("/v1/grids", files={"file": file})
    assert answer.status_code == 201, answer.text
    return service.client.get(answer.headers["Location"]).json()


def test_a_grid_keeps_its_equipment_when_it_is_posted_again(service):
    first = upload(service, sample("town.json"))
    grid = first["grid"]
    assert [switch["id"] for switch in grid["switches"]] == ["switch:1", "switch:2"]
    assert [node["id"] for node in grid["couplers"]["nodes"]] == ["1", "2"]
    again = upload(service, ("again.json", json.dumps(grid)))
    assert (again["grid"], again["summary"]) == (grid, first["summary"])

    def plan(given):
        request = {"instance": {"grid": given}, "method": "heuristic"}
        return service.client.post("/v1/placement/solve", json=request).json()["result"]["solution"]

    assert plan(grid) == plan(first["id"])
