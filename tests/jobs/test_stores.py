"""Both stores, and the job lifecycle on top of them, behave alike."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest

from gridwright.core.errors import GridwrightError
from gridwright.jobs import transitions
from gridwright.jobs.model import Job, Payload
from gridwright.jobs.stores.redis import RedisStore
from gridwright.jobs.stores.sqlite import FILE_NAME, SqliteStore
from tests.support.service import RedisServer

PAYLOAD = Payload(b"{}", b"\x00grid")


@pytest.fixture
def server(distributed, tmp_path):
    running = RedisServer(tmp_path).start() if distributed else None
    yield running
    if running:
        running.stop()


@pytest.fixture
def store(server, tmp_path):
    return RedisStore(server.url) if server else SqliteStore(tmp_path)


def add(store, job_id, owner="me", problem="placement"):
    fields = {"method": "exact", "time_limit_s": 1, "created_at": 1, "queued_at": 1}
    return store.add(Job(id=job_id, owner=owner, problem=problem, **fields), PAYLOAD)


def test_an_id_is_added_once_and_removed_whole(store):
    assert add(store, "a")
    assert not add(store, "a", owner="other")
    store.update("a", transitions.request_cancel, b"[1]")
    job, solution = store.job_with_solution("a")
    assert (job.owner, solution, store.payload("a")) == ("me", b"[1]", PAYLOAD)
    store.remove("a")
    assert store.job("a") is store.payload("a") is store.job_with_solution("a") is None
    assert (store.count("cancelled"), store.ended_before(1e12, 9)) == (0, [])
    assert add(store, "a")
    assert store.job_with_solution("a")[1] is None


def test_of_many_claims_exactly_one_wins(store):
    add(store, "a")
    with ThreadPoolExecutor(8) as threads:
        claims = list(threads.map(lambda _: store.update("a", transitions.claim(60)), range(32)))
    assert sum(claim is not None for claim in claims) == 1


def test_a_runner_whose_lease_lapsed_can_no_longer_write(store):
    add(store, "a")
    first = store.update("a", transitions.claim(-1))
    assert store.update("a", transitions.recover(5)).state == "queued"
    second = store.update("a", transitions.claim(60))
    assert store.update("a", transitions.recover(5)) is None
    assert store.update("a", transitions.release(first.lease, "finished", {}), b"stale") is None
    assert store.update("a", transitions.release(second.lease, "finished", {}), b"fresh").ended
    assert store.update("a", transitions.release(second.lease, "failed", {})) is None
    assert store.job_with_solution("a")[1] == b"fresh"
    assert store.totals()["ended:placement:finished:none"] == 1


def test_a_job_that_keeps_losing_its_runner_fails(store):
    add(store, "a")
    for expected in ("queued", "failed"):
        store.update("a", transitions.claim(-1))
        assert store.update("a", transitions.recover(2)).state == expected
    assert "vanished 2 times" in store.job("a").error


def test_a_cancelled_job_is_not_requeued(store):
    add(store, "a")
    store.update("a", transitions.claim(-1))
    store.update("a", transitions.request_cancel)
    assert store.update("a", transitions.recover(5)).state == "cancelled"


def test_pages_are_newest_first_and_filtered(store):
    for job_id, owner, problem in ["ame", "bme", "cxe", "dmf", "eme"]:
        add(store, job_id, owner, problem)
    store.update("b", transitions.claim(60))

    def ids(*filters):
        return "".join(job.id for _, job in store.page("m", *filters))

    assert ids(None, None, None, 9) == "edba"
    assert ids("queued", "e", None, 9) == "ea"
    assert ids(None, None, store.page("m", None, None, None, 2)[-1][0], 1) == "b"
    assert [job.id for job in store.oldest("queued", 2)] == ["a", "c"]


def test_a_store_of_a_later_format_is_refused(store, server, tmp_path):
    if server:
        server.client.set("gridwright:format", 2)
    else:
        sqlite3.connect(tmp_path / FILE_NAME).execute("PRAGMA user_version = 2")
    with pytest.raises(GridwrightError, match="has format 2"):
        (RedisStore(server.url) if server else SqliteStore(tmp_path)).now()
