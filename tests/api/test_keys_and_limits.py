"""A service with keys and small limits, in both modes."""

import gzip
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.data import matpower_case
from tests.support.instances import hard_placement, start_long_job
from tests.support.service import LightService

pytestmark = pytest.mark.xdist_group("keys")
SOLVE = "/v1/placement/solve"
SMALL = {"instance": {"grid": "ieee14"}}
ANN, BOB = ({"Authorization": f"Bearer secret-of-{name}"} for name in ("ann", "bob"))


@pytest.fixture(scope="module")
def service(distributed, tmp_path_factory):
    settings = {
        "api_keys": "secret-of-ann, secret-of-bob",
        "log_level": "debug",
        "workers": 1,
        "max_body_mb": 1,
        "max_queue": 1,
        "max_inline": 1,
        "max_size": '{"placement.vns": 20}',
    }
    with LightService(
        tmp_path_factory.mktemp("keys"), distributed=distributed, **settings
    ) as running:
        yield running


def test_every_route_but_the_open_ones_needs_a_key(service):
    for path, operations in service.client.get("/openapi.json").json()["paths"].items():
        for method in operations:
            for headers in ({}, {"Authorization": "Bearer secret-of"}):
                status = service.client.request(method, path, headers=headers).status_code
                assert status == (200 if path in ("/healthz", "/readyz") else 401), path
    for page in ("/", "/docs"):
        for link in re.findall(r'(?:src|href)="([^"#]+)"', service.client.get(page).text):
            assert link.startswith("data:") or service.client.get(link).status_code == 200, link


def test_one_key_cannot_reach_the_jobs_and_grids_of_another(service):
    client, key = service.client, {"Idempotency-Key": "same"}
    files = {"file": ("case14.m", matpower_case("case14").read_bytes())}
    grid = client.post("/v1/grids", files=files, headers=ANN).json()["id"]
    job = client.post(SOLVE, json=SMALL, headers=ANN | key).json()["id"]
    routes = [f"GET /v1/jobs/{job}{end}" for end in ("", "/events", "/export", "/view", "/request")]
    routes += [f"POST /v1/jobs/{job}/cancel", f"GET /v1/grids/{grid}"]
    for route in routes:
        assert client.request(*route.split(), headers=BOB).status_code == 404, route
        assert client.request(*route.split(), headers=ANN).status_code == 200, route
    assert client.post(SOLVE, json={"instance": {"grid": grid}}, headers=BOB).status_code == 422
    assert client.post(SOLVE, json=SMALL, headers=BOB | key).json()["id"] != job
    for listing, own in (("/v1/jobs", job), ("/v1/grids", grid)):
        assert client.delete(f"{listing}/{own}", headers=BOB).status_code == 404
        assert own not in client.get(listing, headers=BOB).text
        assert own in client.get(listing, headers=ANN).text


def test_keys_reach_no_log_and_no_store(service):
    service.client.post(SOLVE, json=SMALL, headers=ANN)
    service.client.get("/v1/jobs/secret-of-ann?key=secret-of-ann", headers=ANN)
    files = [path for path in service.folder.rglob("*") if path.is_file()]
    assert len(files) > 1
    assert [path for path in files if b"secret-of" in path.read_bytes()] == []


def test_a_large_body_is_refused_however_it_is_sent(service):
    large = b" " * 1_100_000
    for content, headers in [
        (large, {}),
        (iter([large]), {}),
        (gzip.compress(large), {"Content-Encoding": "gzip"}),
    ]:
        response = service.client.post(SOLVE, content=content, headers=ANN | headers)
        assert response.status_code == 413
        assert "GRIDWRIGHT_MAX_BODY_MB" in response.json()["detail"]


def test_an_instance_too_large_for_a_method_names_one_that_fits(service):
    body = {"instance": {"grid": "ieee30"}, "method": "vns"}
    response = service.client.post(SOLVE, json=body, headers=ANN)
    assert response.status_code == 413
    assert "heuristic, exact" in response.json()["detail"]


def test_a_full_queue_says_when_to_retry(service):
    running = start_long_job(service, headers=ANN)
    queued, refused = (
        service.client.post(SOLVE, json=SMALL | {"method": "exact"}, headers=ANN) for _ in range(2)
    )
    assert (queued.status_code, refused.status_code) == (202, 429)
    assert int(refused.headers["Retry-After"]) > 0
    service.client.delete(f"/v1/jobs/{running['id']}", headers=ANN)
    assert service.wait(queued.json()["id"], headers=ANN)["result"]["objective"] == 4


def test_inline_solves_past_the_limit_are_refused(service):
    body = {"instance": hard_placement(), "method": "heuristic"}
    with ThreadPoolExecutor(4) as threads:
        posts = [threads.submit(service.client.post, SOLVE, json=body, headers=ANN) for _ in "1234"]
    assert {post.result().status_code for post in posts} == {200, 429}
