"""What a user does with an installed service, through its `client`."""

import csv
import io
import json
from xml.etree import ElementTree

import pytest

import gridwright
from gridwright.exports import FORMATS
from gridwright.registry import FAMILIES
from tests.grid.readers.support import SAMPLES, workbook
from tests.support.data import matpower_case
from tests.support.service import eventually

GRID_FILES = (
    ("feeder.m",),
    ("station.raw",),
    ("town.json",),
    ("village.dss",),
    ("valley_EQ.xml", "valley_SSH.xml"),
    ("buses.csv", "branches.csv"),
)


def upload(client, *paths):
    answer = client.post("/v1/grids", files=[("file", (p.name, p.read_bytes())) for p in paths])
    assert answer.status_code == 201, answer.text
    return answer.json()["id"]


def solve(client, problem, instance, method="exact"):
    """Queue a job, and return it when it has finished."""
    body = {"instance": instance, "method": method}
    answer = client.post(f"/v1/{problem}/solve", json=body, headers={"Prefer": "respond-async"})
    assert answer.status_code == 202, answer.text
    job = client.get(answer.headers["Location"], params={"wait": 100}).json()
    assert job["state"] == "finished", job
    return job


def solve_a_real_grid(client, worker):
    job = solve(client, "placement", {"grid": upload(client, matpower_case("case300"))})
    assert (job["result"]["status"], job["result"]["objective"]) == ("optimal", 87)
    eventually(lambda: job["id"] in worker.log.read_text(), what="the job in the worker's log")
    for path in ("/", "/static/main.js", "/docs", "/openapi.json", "/metrics"):
        assert client.get(path).status_code == 200, path
    assert "<svg" in export(client, job, "html")


def export(client, job, form):
    answer = client.get(f"/v1/jobs/{job['id']}/export", params={"format": form})
    assert answer.status_code == 200, answer.text
    return answer.content.decode("utf-8-sig")


def solve_every_problem(client):
    """Each example has the optimum that it has in the tests' own environment."""
    for problem, family in FAMILIES.items():
        for instance in family.examples:
            job = solve(client, problem, instance)
            expected = gridwright.solve(problem, instance, method="exact")
            assert job["result"]["status"] == expected.status, problem
            assert job["result"]["objective"] == pytest.approx(expected.objective), problem
            assert "<html" in export(client, job, "html")
            if expected.solution:
                assert len(list(csv.reader(io.StringIO(export(client, job, "csv"))))) > 1
                assert ElementTree.fromstring(export(client, job, "svg")).tag.endswith("svg")


def export_in_every_format(client):
    buses = [{"id": name, "lat": 50 + n / 10, "lon": 8 + n % 2} for n, name in enumerate("abc")]
    grid = {"buses": buses, "branches": [{"from": "a", "to": "b"}, {"from": "b", "to": "c"}]}
    job = solve(client, "placement", {"grid": grid})
    exports = {form: export(client, job, form) for form in set(FORMATS) - {"switches", "dss"}}
    places = [place["geometry"] for place in json.loads(exports["geojson"])["features"]]
    assert {"type": "Point", "coordinates": [9, 50.1]} in places
    feeder = upload(client, SAMPLES / "village.dss")
    job = solve(client, "restoration", {"grid": feeder, "faults": {"branches": ["line.sw"]}})
    assert "line.sw" in export(client, job, "switches")
    assert "line.sw" in export(client, job, "dss")


def use_every_method(client):
    """The textbook methods use parts of Pyomo, networkx and scipy that `exact` does not."""
    for problem, family in FAMILIES.items():
        for method in family.methods:
            body = {"instance": family.examples[0], "method": method.name, "time_limit_s": 1}
            answer = client.post(f"/v1/{problem}/solve", json=body)
            assert answer.is_success, answer.text
            job = client.get(f"/v1/jobs/{answer.json()['id']}", params={"wait": 100}).json()
            assert job["state"] == "finished", job


def read_every_format(client, folder):
    """Each file is read as it is in the tests' own environment."""
    book = folder / "grid.xlsx"
    buses, branches = [["id", "load_mw"], ["a", 1], ["b", 2]], [["from", "to"], ["a", "b"]]
    book.write_bytes(workbook(buses=buses, branches=branches))
    for paths in ([book], *([SAMPLES / name for name in names] for names in GRID_FILES)):
        grid = client.get(f"/v1/grids/{upload(client, *paths)}").json()["grid"]
        assert [bus["id"] for bus in grid["buses"]] == gridwright.read_grid(*paths).buses.id
    for problem, name in (("network", "sites.csv"), ("schedule", "tasks.csv")):
        files = {"file": (name, (SAMPLES / name).read_bytes())}
        instance = client.post(f"/v1/{problem}/read", files=files).json()["instance"]
        assert solve(client, problem, instance)["result"]["status"] == "optimal"


def run_a_power_flow(client):
    """Baran and Wu's feeder, as it is built, loses 202.677 kW."""
    body = {"instance": {"grid": "feeder33"}, "solution": {"closed": list(range(32))}}
    flow = client.post("/v1/partition/verify", json=body).json()["analysis"]["power_flow"]
    assert flow["losses_kw"] == pytest.approx(202.677, abs=0.01)
