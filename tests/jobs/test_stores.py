"""Both stores, and the job lifecycle on top of them, behave alike."""

import random
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest

from gridwright.core.errors import GridwrightError, Unavailable
from gridwright.core.labels import Labels
from gridwright.grid.examples import load_example
from gridwright.grid.summary import summarise
from gridwright.jobs import transitions
from gridwright.jobs.model import Job, Payload, StoredGrid, Upload
from gridwright.jobs.stores.base import FORMAT_VERSION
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


def add(store, job_id, owner="me", problem="placement", payload=PAYLOAD):
    fields = {"method": "exact", "time_limit_s": 1, "created_at": 1, "queued_at": 1}
    return store.add(Job(id=job_id, owner=owner, problem=problem, **fields), payload)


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


def test_a_job_expires_only_while_it_is_not_marked_to_keep(store):
    add(store, "a")
    store.update("a", transitions.request_cancel)
    for keep, expired in ((True, []), (False, ["a"])):
        store.update("a", transitions.relabel(Labels(keep=keep)))
        assert store.ended_before(1e12, 9) == expired
    assert store.totals()["ended:placement:cancelled:none"] == 1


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


def test_owners_take_turns_at_the_queue(store):
    for job_id, owner in ["ax", "bx", "cx", "dy", "ey", "fz"]:
        add(store, job_id, owner)
    assert (store.count("queued"), store.count("queued", "y")) == (6, 2)
    order = ""
    while job_id := store.next_queued():
        order += store.update(job_id, transitions.claim(60)).id
    assert order == "adfbec"
    assert [job and job.id for job in store.jobs(["f", "none", "a"])] == ["f", None, "a"]


def test_a_grid_is_stored_once_while_anything_needs_it(store, server, tmp_path):
    def megabytes():
        store.maintain()
        if server:
            return sum(map(server.client.memory_usage, server.client.keys())) / 1e6
        return sum(path.stat().st_size for path in tmp_path.glob(f"{FILE_NAME}*")) / 1e6

    packed = random.Random(0).randbytes(5_000_000)
    about = StoredGrid(id="g", name="g", summary=summarise(load_example("ieee14")), warnings=[])
    assert store.add_grid("me", Upload(about, "print"), packed)
    assert not store.add_grid("me", Upload(about), b"other")
    assert (store.upload("me", "g"), store.upload("you", "g")) == (Upload(about, "print"), None)
    for number in range(10):
        add(store, str(number), payload=Payload(b"{}", packed))
    assert 5 < megabytes() < 12  # SQLite's log holds the last large write too.
    store.remove("0")
    assert store.grid("me", "g") == (about, packed)
    store.remove_grid("me", "g")
    for number in range(1, 10):
        assert store.payload(str(number)).grid == packed
        store.remove(str(number))
    assert megabytes() < 0.5


def test_a_store_without_room_for_a_small_job_says_that_it_is_full(store, server, monkeypatch):
    store.check()
    if server:
        server.client.config_set("maxmemory", server.client.info()["used_memory"] + 10_000)
    else:
        full = shutil.disk_usage(".")._replace(free=10_000)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    with pytest.raises(Unavailable, match="is full"):
        store.check()


def test_a_store_of_a_later_format_is_refused(store, server, tmp_path):
    later = FORMAT_VERSION + 1
    if server:
        server.client.set("gridwright:format", later)
    else:
        sqlite3.connect(tmp_path / FILE_NAME).execute(f"PRAGMA user_version = {later}")
    if not server:
        store.check()  # A process that is still running must not lower the format again.
    with pytest.raises(GridwrightError, match=f"has format {later}"):
        (RedisStore(server.url) if server else SqliteStore(tmp_path)).now()
