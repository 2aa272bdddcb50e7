"""Jobs and uploads can be named, found again, kept, and solved again."""

import secrets
from datetime import datetime

import pytest

from tests.support.service import LightService, eventually

SOLVE = "/v1/placement/solve"
LINE = {"buses": [{"id": n} for n in "abc"], "branches": [{"from": "a", "to": n} for n in "bc"]}
CIRCUIT = """
New Circuit.c bus1=s basekv=11
New Line.sa bus1=s bus2=a switch=yes
New Line.sb bus1=s bus2=b switch=yes
New Line.tie bus1=a bus2=b r1=0.1 x1=0.1 length=1
New Load.a bus1=a kv=11 kw=100
New Load.b bus1=b kv=11 kw=100
Open Line.tie 1
Set voltagebases=[11]
Calcvoltagebases
"""


def solved(client, grid="ieee14", options=None, **fields):
    body = {"instance": {"grid": grid} | (options or {}), "method": "heuristic"} | fields
    return client.post(SOLVE, json=body).raise_for_status().json()


def upload(client, name="north.csv", text="from,to\nmill,farm\n"):
    return client.post("/v1/grids", files={"file": (name, text)}).raise_for_status().json()


def test_a_row_gives_the_name_grid_and_options_and_each_filter_finds_it(service):
    client, tag, grid = service.client, secrets.token_hex(4), upload(service.client)["id"]
    first = solved(client, grid, name=" Große Straße ", tags=[tag, "x", tag])
    second = solved(
        client, "ieee118", {"existing": [*range(1, 101)], "forbidden": [118]}, tags=[tag]
    )
    third = solved(client, LINE, {"forbidden": list("abc")}, tags=[tag], file="mine.json")
    assert (first["name"], first["tags"], first["keep"]) == ("Große Straße", [tag, "x"], False)
    rows = client.get("/v1/jobs", params={"tag": tag}).json()["jobs"]
    assert [(row["grid"], row["file"], row["options"]) for row in rows] == [
        (None, "mine.json", {"forbidden": ["a", "b", "c"]}),
        ("ieee118", None, {"existing": "100 items", "forbidden": [118]}),
        (grid, "north.csv", {}),
    ]

    def found(**filters):
        page = client.get("/v1/jobs", params={"tag": tag} | filters).json()
        return [row["id"] for row in page["jobs"]], page["next_cursor"]

    assert found(q="STRASSE") == found(grid=grid) == ([first["id"]], None)
    assert found(status="infeasible") == found(q="mine") == ([third["id"]], None)
    assert found(grid=third["grid_digest"]) == ([third["id"]], None)
    assert found(q="%") == found(problem="network") == ([], None)
    newest, cursor = found(limit=2)
    assert newest == [third["id"], second["id"]]
    assert found(limit=2, cursor=cursor) == ([first["id"]], None)


def test_patch_changes_only_what_it_names(service):
    client = service.client
    path = f"/v1/jobs/{solved(client, name='a', tags=['t'])['id']}"
    assert client.patch(path, json={"keep": True}).json()["name"] == "a"
    client.patch(path, json={"name": None}).raise_for_status()
    job = client.get(path).json()
    assert (job["name"], job["tags"], job["keep"]) == (None, ["t"], True)
    assert job["result"]["solution"]["pmus"]
    for wrong in ({"state": "queued"}, {"name": " "}, {"tags": "t"}, {"keep": None}):
        assert client.patch(path, json=wrong).json()["errors"][0]["loc"][-1] in wrong
    assert client.patch("/v1/jobs/none", json={}).status_code == 404


def test_an_upload_has_files_a_date_and_a_name_that_can_change(service):
    client, grid = service.client, upload(service.client)
    path = f"/v1/grids/{grid['id']}"
    assert grid["files"] == ["north.csv"] and datetime.fromisoformat(grid["created_at"]).tzinfo
    changes = {"name": "North", "tags": ["2030"]}
    assert client.patch(path, json=changes).json() == grid | changes
    assert grid | changes in client.get("/v1/grids").json()["grids"]
    assert solved(client, grid["id"])["file"] == "North"
    assert client.patch(path, json={"name": None}).status_code == 422
    assert client.patch("/v1/grids/ieee14", json=changes).status_code == 422
    client.delete(path).raise_for_status()
    assert client.patch(path, json=changes).status_code == 404


def test_a_job_on_an_inline_grid_is_solved_again_and_outlives_the_first(service):
    client, job = service.client, solved(service.client, LINE, file="mine.json", seed=3)
    for forbidden, count in ((["a"], 2), ([], 1)):
        path = f"/v1/jobs/{job['id']}"
        client.patch(path, json={"name": "renamed"})
        body = client.get(f"{path}/request?whole=true").json()
        grid = client.get(f"/v1/grids/{body['instance']['grid']}").json()
        assert (body["seed"], grid["name"], grid["summary"]["buses"]) == (3, "mine.json", 3)
        body["instance"]["forbidden"] = forbidden
        again = client.post(SOLVE, json=body).json()
        assert (again["result"]["objective"], again["name"]) == (count, "renamed")
        assert (again["grid_digest"], again["file"]) == (job["grid_digest"], "mine.json")
        client.delete(path).raise_for_status()
        assert client.post(SOLVE, json=body).status_code == 422
        job = again


def test_a_job_is_solved_again_with_its_opendss_script_once_the_upload_is_gone(service):
    client, grid = service.client, upload(service.client, "master.dss", CIRCUIT)["id"]
    body = {"instance": {"grid": grid, "faults": {}}, "method": "heuristic"}
    first = client.post("/v1/restoration/solve", json=body).json()
    request = f"/v1/jobs/{first['id']}/request?whole=true"
    assert client.get(request).json()["instance"]["grid"] == grid
    client.delete(f"/v1/grids/{grid}").raise_for_status()
    body = client.get(request).json()
    body["instance"]["faults"] = {"buses": ["a"]}
    again = client.post("/v1/restoration/solve", json=body).json()
    assert (again["grid"], again["file"]) == (grid, "master.dss")
    script = client.get(f"/v1/jobs/{again['id']}/export?format=dss").raise_for_status().text
    assert "line.sa" in script.lower()


@pytest.mark.slow
def test_only_a_kept_job_outlives_its_time_and_no_other_key_reaches_it(distributed, tmp_path):
    ann, bob = ({"Authorization": f"Bearer {letter * 32}"} for letter in "ab")
    keys = f"{'a' * 32},{'b' * 32}"
    with LightService(tmp_path, distributed=distributed, job_ttl_s=1, api_keys=keys) as service:
        client = service.client
        client.headers.update(ann)
        kept, other = (solved(client, LINE, keep=keep)["id"] for keep in (True, False))
        eventually(lambda: client.get(f"/v1/jobs/{other}").status_code == 404)
        path, body = f"/v1/jobs/{kept}", {"instance": {"grid": f"job:{kept}"}}
        assert client.patch(path, json={"keep": False}, headers=bob).status_code == 404
        assert client.get(f"{path}/request?whole=true", headers=bob).status_code == 404
        assert client.get(f"/v1/grids/job:{kept}", headers=bob).status_code == 404
        assert client.post(SOLVE, json=body, headers=bob).status_code == 422
        client.patch(path, json={"keep": False}).raise_for_status()
        eventually(lambda: client.get(path).status_code == 404)
