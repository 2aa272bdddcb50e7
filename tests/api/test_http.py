"""The service keeps to HTTP's own rules."""

import gzip
import json

import pytest

SOLVE = "/v1/placement/solve"
SMALL = {"instance": {"grid": "ieee14"}}


@pytest.mark.parametrize("path", ["/", "/healthz", "/readyz"])
def test_head_answers_as_get_does_without_the_body(service, path):
    head, get = service.client.head(path), service.client.get(path)
    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["content-length"] == get.headers["content-length"]


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/v1/grids", "GET, POST"),
        ("/v1/jobs/any", "DELETE, GET, PATCH"),
        (SOLVE, "POST"),
        ("/healthz", "GET, HEAD"),
        ("/static/api.js", "GET, HEAD"),
    ],
)
def test_a_wrong_method_is_told_every_right_one(service, path, allowed):
    response = service.client.put(path)
    assert (response.status_code, response.headers["allow"]) == (405, allowed)


@pytest.mark.parametrize(
    ("lines", "status"),
    [
        (["return=minimal", "Respond-Async"], 202),
        (["wait=5, respond-async; x=1", "return=minimal"], 202),
        (["do-not-respond-async"], 200),
    ],
)
def test_every_prefer_line_counts(service, lines, status):
    headers = [("Prefer", line) for line in lines]
    assert service.client.post(SOLVE, json=SMALL, headers=headers).status_code == status


def test_a_gzip_body_may_have_several_members(service):
    def post(content):
        return service.client.post(SOLVE, content=content, headers={"Content-Encoding": "gzip"})

    text = json.dumps(SMALL).encode()
    parts = [text[:9], b"", text[9:-1], b" " * 5_000_000, text[-1:]]
    members = b"".join(map(gzip.compress, parts))
    assert post(members).json()["result"]["objective"] == 4
    assert post(members + bytes(5000)).status_code == 200
    assert "cut short" in post(members[:-3]).json()["detail"]
    assert "not gzip" in post(members + b"rubbish").json()["detail"]


def test_an_upload_takes_a_name_and_the_script_to_start_from(service):
    def upload(**texts):
        source = "New Circuit.c bus1=a basekv=12.47\nNew Line.ab bus1=a bus2=b\n"
        scripts = {"short.dss": source, "long.dss": source + "New Line.bc bus1=b bus2=c\n"}
        files = [("file", script) for script in scripts.items()]
        return service.client.post("/v1/grids", files=files, data=texts).json()

    short, long = upload(master="short.dss", name="Süd <1>"), upload(master="long.dss", name="")
    assert (short["name"], short["summary"]["buses"]) == ("Süd <1>", 2)
    assert (long["name"], long["summary"]["buses"]) == ("short.dss, long.dss", 3)
    assert "other.dss" in upload(master="other.dss")["detail"]
    for faulty in ({"name": "x" * 201}, {"name": ["a", "b"]}, {"colour": "red"}):
        assert upload(**faulty)["errors"][0]["loc"] == list(faulty)
