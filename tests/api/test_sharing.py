"""One key, or one client that stalls or leaves, cannot hold up the others."""

import gzip
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress

import psutil
import pytest

from tests.support.instances import hard_placement, slow_verification, start_long_job
from tests.support.service import LightService, eventually

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("sharing")]
SOLVE = "/v1/placement/solve"
SMALL = {"instance": {"grid": "ieee14"}}
ANN, BOB = ({"Authorization": f"Bearer {name}"} for name in ("ann", "bob"))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    settings = {"api_keys": "ann,bob", "max_wait_s": 4, "max_stall_s": 2, "max_bodies_mb": 2}
    with LightService(tmp_path_factory.mktemp("sharing"), max_inline=2, **settings) as running:
        yield running


def connect(service, data=b""):
    connection = socket.create_connection(("127.0.0.1", service.port), timeout=60)
    connection.sendall(data)
    return connection


def post(service, path, body, *, length=None, more=""):
    """Send a request as Ann, on a socket that the test can close or leave silent."""
    content = body if isinstance(body, bytes) else json.dumps(body).encode()
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ann\r\n{more}"
    return connect(
        service, f"{head}Content-Length: {length or len(content)}\r\n\r\n".encode() + content
    )


def until_closed(connection):
    with connection, connection.makefile("rb") as answer:
        return answer.read()


def busy_children(service):
    def cpu_seconds():
        seconds = {}
        for process in service.api.descendants():
            with suppress(psutil.Error):
                seconds[process.pid] = process.cpu_times().user
        return seconds

    before = cpu_seconds()
    time.sleep(0.5)
    return sum(seconds > before.get(pid, 0) for pid, seconds in cpu_seconds().items())


def test_each_key_has_its_share_of_the_queue_and_keys_take_turns(distributed, tmp_path):
    settings = {"api_keys": "ann,bob", "workers": 1, "max_queue": 6}
    with LightService(tmp_path, distributed=distributed, **settings) as service:

        def queue(key):
            return service.client.post(SOLVE, json=SMALL | {"method": "exact"}, headers=key)

        blocking = start_long_job(service, headers=ANN)
        queued = [(key, queue(key).json()["id"]) for key in [ANN] * 3]
        assert "share of the queue is full: 3 jobs" in queue(ANN).json()["detail"]
        assert service.client.post(SOLVE, json=SMALL, headers=BOB).status_code == 200
        queued += [(key, queue(key).json()["id"]) for key in [BOB] * 2]
        service.client.delete(f"/v1/jobs/{blocking['id']}", headers=ANN)
        starts = {service.wait(job, headers=key)["started_at"]: key for key, job in queued}
        assert [starts[at] for at in sorted(starts)] == [BOB, ANN, BOB, ANN, ANN]


def test_slow_calls_keep_to_their_own_line_and_stop_when_their_clients_leave(service):
    path, body = slow_verification()
    with ExitStack() as clients, ThreadPoolExecutor(8) as threads:
        slow = [clients.enter_context(post(service, path, body)) for _ in range(8)]
        answers = as_completed([threads.submit(one.recv, 4096) for one in slow])
        refusals = [next(answers).result() for _ in range(4)]
        assert all(b" 429 " in one and b"retry-after" in one for one in refusals)
        assert busy_children(service) == 4
        plan = SMALL | {"solution": {"pmus": [2, 6, 7, 9]}}
        for key in (ANN, BOB):
            assert service.client.post(SOLVE, json=SMALL, headers=key).status_code == 200
            assert service.client.post("/v1/placement/verify", json=plan, headers=key).json()[
                "valid"
            ]
        assert service.client.get("/readyz").status_code == 200
        for one in slow:
            one.shutdown(socket.SHUT_RDWR)
    eventually(lambda: not busy_children(service), 10, "the checks to stop")


def test_inline_solves_leave_room_for_other_keys_and_stop_with_their_clients(service):
    def jobs(state):
        return service.client.get(f"/v1/jobs?state={state}", headers=ANN).json()["jobs"]

    body = {"instance": hard_placement(), "method": "vns", "time_limit_s": 10}
    with post(service, SOLVE, body), post(service, SOLVE, body, more="Idempotency-Key: k\r\n"):
        eventually(lambda: len(jobs("running")) == 2, what="both solves")
        assert service.client.post(SOLVE, json=SMALL, headers=ANN).status_code == 429
        assert service.client.post(SOLVE, json=SMALL, headers=BOB).status_code == 200
    [cancelled] = eventually(lambda: jobs("cancelled"), 10, "the solve without a key to stop")
    kept = service.client.post(SOLVE, json=body, headers=ANN | {"Idempotency-Key": "k"}).json()
    assert kept["id"] != cancelled["id"]
    assert service.wait(kept["id"], headers=ANN)["state"] == "finished"


def test_stalled_connections_are_closed(service):
    silent, in_headers = connect(service), connect(service, b"POST / HTTP/1.1\r\nHo")
    in_body = post(service, SOLVE, b"{", length=1000)
    refused = post(service, SOLVE, b"{", length=10**10)
    assert b" 413 " in refused.recv(4096)
    refused.sendall(b" ")
    assert until_closed(silent) == until_closed(in_headers) == b""
    assert b" 408 " in until_closed(in_body)
    until_closed(refused)


def test_a_body_that_only_trickles_is_refused(service):
    with post(service, SOLVE, b"{", length=1000) as trickle:
        trickle.settimeout(0.2)
        for _ in range(100):
            with suppress(TimeoutError):
                assert b" 408 " in trickle.recv(4096)
                return
            trickle.sendall(b" ")
    pytest.fail("the connection was kept")


def test_large_bodies_wait_for_room_within_their_keys_share(service):
    large = json.dumps(SMALL).encode() + b" " * 700_000
    with post(service, SOLVE, large, length=10**7) as slow, ThreadPoolExecutor(1) as thread:
        slow.sendall(bytes(6_000_000))  # More than the sockets buffer, so it is being read.
        waiting = thread.submit(service.client.post, SOLVE, content=large, headers=ANN)
        assert service.client.post(SOLVE, content=large, headers=BOB).status_code == 200
        assert service.client.post(SOLVE, json=SMALL, headers=ANN).status_code == 200
        while not waiting.done():
            slow.sendall(bytes(5000))
            time.sleep(0.05)
        assert "GRIDWRIGHT_MAX_BODIES_MB" in waiting.result().json()["detail"]
    assert service.client.post(SOLVE, content=large, headers=ANN).status_code == 200


@pytest.mark.parametrize("form", ["gzip", "chunked"])
def test_a_body_of_unknown_size_takes_only_the_room_that_it_needs(service, form):
    def send(size):
        body = json.dumps(SMALL).encode().ljust(size)
        content = gzip.compress(body) if form == "gzip" else iter([body])
        headers = ANN | {"Content-Encoding": "gzip" if form == "gzip" else "identity"}
        return service.client.post(SOLVE, content=content, headers=headers).status_code

    with ThreadPoolExecutor(4) as threads:
        # Together they outgrow the room, and none may wait for the others to give up.
        assert set(threads.map(send, [3_000_000] * 4)) == {200}
        path, check = slow_verification()
        with post(service, path, json.dumps(check).encode().ljust(500_000)):
            eventually(lambda: busy_children(service), what="the check that holds its room")
            assert send(300_000) == 200
    eventually(lambda: not busy_children(service), 10, "the check to stop")


def test_only_one_body_of_a_key_overflows_the_room(service):
    path, check = slow_verification()
    large, more = gzip.compress(json.dumps(check).encode().ljust(3_000_000)), "Content-Encoding"
    with post(service, path, large, more=f"{more}: gzip\r\n"):
        eventually(lambda: busy_children(service), what="the check that holds its room")
        answer = service.client.post(path, content=large, headers=ANN | {more: "gzip"})
        assert "GRIDWRIGHT_MAX_BODIES_MB" in answer.json()["detail"]
    eventually(lambda: not busy_children(service), 10, "the check to stop")
