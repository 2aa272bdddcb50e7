"""The job contract, over real HTTP, in both modes."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest

from gridwright.registry import FAMILIES
from tests.support.data import matpower_case
from tests.support.instances import hard_placement, is_valid, start_long_job
from tests.support.service import Service, eventually

pytestmark = pytest.mark.xdist_group("jobs")
IEEE_118 = {"instance": {"grid": "ieee118"}}


@pytest.fixture(scope="module")
def service(distributed, tmp_path_factory):
    with Service(tmp_path_factory.mktemp("jobs"), distributed=distributed) as running:
        yield running


def solve(service, body, **headers):
    return service.client.post("/v1/placement/solve", json=body, headers=headers)


def test_a_heuristic_answers_inline_and_is_stored(service):
    response = solve(service, IEEE_118 | {"method": "heuristic"})
    job = response.json()
    assert (response.status_code, job["state"], job["result"]["objective"]) == (200, "finished", 32)
    assert service.client.get(f"/v1/jobs/{job['id']}").json() == job


def test_an_exact_solve_is_queued_and_proved(service):
    response = solve(service, IEEE_118 | {"method": "exact"})
    assert response.status_code == 202
    job = service.client.get(response.headers["Location"], params={"wait": 100}).json()
    result = job["result"]
    assert (result["status"], result["bound"], result["gap"]) == ("optimal", 32, 0)
    assert job["created_at"] <= job["started_at"] <= job["ended_at"]
    assert job["progress"]["fraction"] == 1


@pytest.mark.parametrize(
    ("options", "headers"), [({"time_limit_s": 11}, {}), ({}, {"Prefer": "respond-async"})]
)
def test_a_heuristic_is_queued_when_long_or_on_request(service, options, headers):
    response = solve(service, IEEE_118 | {"method": "heuristic"} | options, **headers)
    assert response.status_code == 202
    assert service.wait(response.json()["id"])["result"]["objective"] == 32


def test_auto_answers_at_once_with_a_proof_or_with_a_first_plan(service):
    assert solve(service, {"instance": {"grid": "ieee14"}}).status_code == 200
    response = solve(service, {"instance": hard_placement()})
    first = response.json()
    assert (response.status_code, first["result"]["status"]) == (202, "feasible")
    job = service.client.post(f"/v1/jobs/{first['id']}/cancel").json()
    assert job["state"] == "cancelled"
    assert job["result"]["objective"] <= first["result"]["objective"]
    assert is_valid(service, job)


def test_a_job_ends_at_its_limit_with_a_plan_and_a_bound(service):
    job = service.wait(start_long_job(service, seconds=3)["id"])
    assert (job["state"], job["result"]["status"]) == ("finished", "feasible")
    assert 0 < job["result"]["bound"] < job["result"]["objective"]
    assert is_valid(service, job)


def test_cancel_and_delete_free_the_workers_and_reach_queued_jobs(service):
    running = [start_long_job(service) for _ in range(2)]
    queued = solve(service, IEEE_118 | {"method": "exact"}).json()
    cancelled = service.client.post(f"/v1/jobs/{queued['id']}/cancel").json()
    assert (cancelled["state"], cancelled["result"]) == ("cancelled", None)
    for job in running:
        assert service.client.delete(f"/v1/jobs/{job['id']}").status_code == 204
        assert service.client.get(f"/v1/jobs/{job['id']}").status_code == 404
    job = service.wait(solve(service, IEEE_118 | {"method": "exact"}).json()["id"])
    assert service.client.post(f"/v1/jobs/{job['id']}/cancel").json() == job


def test_events_follow_a_job_to_its_end(service):
    job = start_long_job(service)
    events = []
    with service.client.stream("GET", f"/v1/jobs/{job['id']}/events") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        for line in filter(lambda line: line.startswith("data: "), stream.iter_lines()):
            events.append(json.loads(line.removeprefix("data: ")))
            service.client.post(f"/v1/jobs/{job['id']}/cancel")
    assert (events[0]["state"], events[-1]["state"]) == ("running", "cancelled")
    assert events[-1]["objective"] <= events[0]["objective"]


def test_streams_of_several_jobs_each_get_their_own_end(service):
    cancelled, removed = (f"/v1/jobs/{start_long_job(service)['id']}" for _ in range(2))
    with ExitStack() as stack:
        paths = [f"{job}/events" for job in (cancelled, removed, cancelled)]
        streams = [stack.enter_context(service.client.stream("GET", path)) for path in paths]
        service.client.delete(removed)
        service.client.post(f"{cancelled}/cancel")
        assert [b'"cancelled"' in stream.read() for stream in streams] == [True, False, True]


def test_an_idempotency_key_gives_one_job_even_in_a_race(service):
    body, key = IEEE_118 | {"method": "exact"}, {"Idempotency-Key": "once"}
    with ThreadPoolExecutor(4) as threads:
        ids = set(threads.map(lambda _: solve(service, body, **key).json()["id"], range(4)))
    assert ids == {solve(service, dict(reversed(body.items())), **key).json()["id"]}
    assert solve(service, body | {"seed": 1}, **key).status_code == 422


def test_an_idempotency_key_gives_one_upload_even_in_a_race(service):
    def upload(case, **texts):
        files = {"file": ("grid.m", matpower_case(case).read_bytes())}
        key = {"Idempotency-Key": "once"}
        return service.client.post("/v1/grids", files=files, data=texts, headers=key)

    before = service.client.get("/v1/grids").json()["grids"]
    with ThreadPoolExecutor(4) as threads:
        answers = [*threads.map(upload, ["case14"] * 4), upload("case14")]
    assert {(answer.status_code, answer.text) for answer in answers} == {(201, answers[0].text)}
    assert service.client.get("/v1/grids").json()["grids"] == [answers[0].json(), *before]
    for different in (upload("case30"), upload("case14", name="other")):
        assert different.json()["errors"][0]["loc"] == ["Idempotency-Key"]


def test_jobs_are_listed_newest_first_in_pages(service):
    ids = [solve(service, IEEE_118 | {"method": "heuristic"}).json()["id"] for _ in range(3)]
    query = {"limit": 2, "state": "finished", "problem": "placement"}
    first = service.client.get("/v1/jobs", params=query).json()
    second = service.client.get("/v1/jobs", params=query | {"cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]][:3] == ids[::-1]
    for wrong in ("problem", "status"):
        [error] = service.client.get("/v1/jobs", params={wrong: "queued"}).json()["errors"]
        assert error["loc"][-1] == wrong


def test_a_long_poll_ends_when_its_client_leaves(service):
    def polls():
        return service.api.log.read_text().count('"route": "/v1/jobs/{id}"')

    job_id = start_long_job(service)["id"]
    before = polls()
    with pytest.raises(httpx.ReadTimeout):
        service.client.get(f"/v1/jobs/{job_id}?wait=3600", timeout=httpx.Timeout(60, read=0.2))
    eventually(lambda: polls() > before, what="the poll to end")
    assert service.client.post(f"/v1/jobs/{job_id}/cancel").json()["state"] == "cancelled"


def test_a_job_outlives_its_uploaded_grid(service):
    files = {"file": ("case57.m", matpower_case("case57").read_bytes())}
    upload = service.client.post("/v1/grids", files=files)
    grid = upload.json()
    assert (upload.status_code, grid["summary"]["buses"]) == (201, 57)
    assert service.client.get("/v1/grids").json()["grids"][0] == grid
    inline = service.client.get(upload.headers["Location"]).json()["grid"]
    assert solve(service, {"instance": {"grid": inline}}).json()["result"]["objective"] == 17

    request = {"instance": {"grid": grid["id"]}, "method": "exact"}
    job_id = solve(service, request).json()["id"]
    assert service.client.delete(f"/v1/grids/{grid['id']}").status_code == 204
    assert service.wait(job_id)["result"]["objective"] == 17
    assert service.client.get(f"/v1/jobs/{job_id}/export").status_code == 200
    assert service.client.get(f"/v1/jobs/{job_id}/request").json() == request
    assert solve(service, request).json()["errors"][0]["loc"] == ["instance", "grid"]


@pytest.mark.parametrize("problem", FAMILIES)
def test_swagger_examples_solve_verify_restart_and_export(service, problem):
    paths = service.client.get("/openapi.json").json()["paths"]

    def post(action, **changes):
        route = f"/v1/{problem}/{action}"
        example = paths[route]["post"]["requestBody"]["content"]["application/json"]["example"]
        return service.client.post(route, json=example | changes).json()

    job = service.wait(post("solve")["id"])
    result = job["result"]
    assert (result["status"], result["settled"]) == ("optimal", True)
    assert post("verify")["valid"]
    verdict = post("verify", solution=result["solution"])
    assert (verdict["valid"], verdict["objective"]) == (True, result["objective"])
    again = post("solve", start=result["solution"], method="heuristic")["result"]
    assert again["objective"] == pytest.approx(result["objective"])
    for form in ("csv", "svg", "html"):
        export = service.client.get(f"/v1/jobs/{job['id']}/export", params={"format": form})
        assert f"{job['id']}.{form}" in export.headers["content-disposition"]


def test_metrics_count_the_jobs_of_every_worker(service):
    def optimal_jobs():
        prefix = (
            'gridwright_jobs_ended_total{problem="placement",state="finished",status="optimal"}'
        )
        lines = service.client.get("/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(prefix))

    before = optimal_jobs()
    job_id = solve(service, IEEE_118 | {"method": "exact"}).json()["id"]
    service.wait(job_id)
    assert optimal_jobs() == before + 1
    logged = [json.loads(line) for line in service.runner.log.read_text().splitlines()]
    assert {"job": job_id, "message": "job started"}.items() <= next(
        entry for entry in logged if entry.get("job") == job_id and "started" in entry["message"]
    ).items()
