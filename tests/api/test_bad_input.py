"""Bad requests get a problem document that names the field or the cause."""

import gzip
import json

import pytest

SOLVE = "/v1/placement/solve"
PAIR = [{"id": 1}, {"id": 2}]


def inline(buses=PAIR, **branch):
    return {"instance": {"grid": {"buses": buses, "branches": [{"from": 1, "to": 2} | branch]}}}


@pytest.mark.parametrize(
    ("body", "loc"),
    [
        ({}, "instance"),
        ({"instance": {"grid": "ieee14"}, "colour": 1}, "colour"),
        ({"instance": {"grid": "ieee14"}, "method": "magic"}, "method"),
        ({"instance": {"grid": "ieee14"}, "time_limit_s": 0}, "time_limit_s"),
        ({"instance": {"grid": "ieee14"}, "time_limit_s": 1e9}, "time_limit_s"),
        ({"instance": {"grid": "ieee14"}, "start": {"pmus": ["99"]}}, "start.pmus.0"),
        ({"instance": {"grid": "ieee14", "forbidden": [1, 99]}}, "instance.forbidden.1"),
        ({"instance": {"grid": "ieee15"}}, "instance.grid"),
        (inline(to=3), "instance.grid.branches.0.to"),
        (inline(length_km=-1), "instance.grid.branches.0.length_km"),
        (inline(length_km=float("nan")), "instance.grid.branches.0.length_km"),
        (inline([*PAIR, {"id": "1"}]), "instance.grid.buses.2.id"),
    ],
)
def test_a_faulty_field_is_named(service, body, loc):
    response = service.client.post(SOLVE, content=json.dumps(body))
    assert response.status_code == response.json()["status"] == 422
    assert response.headers["content-type"] == "application/problem+json"
    assert [".".join(map(str, error["loc"])) for error in response.json()["errors"]] == [loc]


@pytest.mark.parametrize(
    ("content", "headers", "status", "words"),
    [
        (b"", {}, 422, "Not valid JSON"),
        (b"[]", {}, 422, "should be an object"),
        (b'{"instance":\n}', {}, 422, "line 2"),
        (b'{"instance": {"grid": "\\ud800"}}', {}, 422, "Not valid JSON"),
        (b"[" * 100_000, {}, 413, "nested"),
        (b"{}", {"Content-Encoding": "gzip"}, 400, "not gzip"),
        (gzip.compress(b"{}")[:-9], {"Content-Encoding": "gzip"}, 400, "cut short"),
        (b"{}", {"Content-Encoding": "br"}, 415, "gzip"),
    ],
    ids=range(8),
)
def test_a_body_that_cannot_be_read_says_why(service, content, headers, status, words):
    response = service.client.post(SOLVE, content=content, headers=headers)
    assert response.status_code == status
    assert words in response.json()["detail"]


def test_brackets_in_text_a_bom_and_gzip_are_all_ordinary(service):
    name = '\\"' + "[" * 100 + '"solution":null\\'
    body = {"instance": {"grid": {"buses": [{"id": name}]}}}
    content = gzip.compress(json.dumps(body).encode("utf-8-sig"))
    response = service.client.post(SOLVE, content=content, headers={"Content-Encoding": "gzip"})
    assert response.json()["result"]["solution"]["pmus"] == [name]


def test_an_instance_without_a_plan_is_a_job_and_no_error(service):
    response = service.client.post(
        SOLVE, json={"instance": {"grid": "ieee14", "forbidden": [7, 8]}}
    )
    result = response.json()["result"]
    assert (response.status_code, result["status"]) == (200, "infeasible")
    assert "8" in result["reasons"][0]


def test_uploads_that_are_no_grid_are_refused(service):
    post = service.client.post
    assert post("/v1/grids", json={}).status_code == 422
    assert post("/v1/grids", files={"other": ("a.m", b"")}).status_code == 422
    assert "a.m" in post("/v1/grids", files={"file": ("a.m", b"\x00\xff")}).json()["detail"]
    headers = {"Content-Type": "multipart/form-data; boundary=x"}
    assert post("/v1/grids", content=b"rubbish", headers=headers).status_code == 400


def test_tables_are_read_into_instances_that_solve(service):
    files = {"file": ("tasks.csv", b"id,duration,weight\na,2,1\nb,1,3\n")}
    instance = service.client.post("/v1/schedule/read", files=files).json()["instance"]
    job = service.client.post("/v1/schedule/solve", json={"instance": instance}).json()
    assert job["result"]["solution"]["order"] == ["b", "a"]
    files = {"file": ("sites.csv", b"id,x,y\na,0,0\nb,3,4\n")}
    instance = service.client.post("/v1/network/read", files=files).json()["instance"]
    body = {"instance": instance | {"control_centres": ["a"], "faults": 0}}
    assert service.client.post("/v1/network/solve", json=body).json()["result"]["objective"] == 5


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"},
        {"Host": "rebound.example"},
    ],
)
def test_without_keys_other_sites_pages_are_refused(service, headers):
    assert service.client.get("/v1/jobs", headers=headers).status_code == 403


def test_the_own_page_and_links_from_elsewhere_are_let_in(service):
    assert service.client.get("/v1/jobs", headers={"Origin": service.url}).status_code == 200
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}
    assert service.client.get("/docs", headers=link).status_code == 200
