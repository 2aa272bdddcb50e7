"""A format-1 store becomes format 2 whole, whoever is killed and however many start at once."""

import json
import multiprocessing
import os
import signal
import sqlite3
from contextlib import closing, nullcontext
from itertools import count

import pytest

from gridwright.jobs import transitions
from gridwright.jobs.model import Job
from gridwright.jobs.stores.base import digest_of
from gridwright.jobs.stores.redis import RedisStore
from gridwright.jobs.stores.redis_connection import Connection
from gridwright.jobs.stores.sqlite import FILE_NAME, SqliteStore
from tests.support.service import RedisServer
from tests.support.stored import STORED, restore_redis, restore_sqlite

FORK = multiprocessing.get_context("fork")
QUEUED = Job(
    id="q", owner="ann", problem="p", method="m", time_limit_s=1, created_at=1, queued_at=1
)


class OldStore:
    """The released store with a queued job added, and what it holds, read without our code."""

    def __init__(self, folder, server):
        self.folder, self.server = folder, server

    def reset(self):
        text = QUEUED.model_dump_json()
        if self.server:
            client = self.server.client
            client.flushall()
            restore_redis(STORED / "format-1", client)
            fields = {"job": text, "sequence": 99, "request": b"{}", "grid": b""}
            client.hset("gridwright:job:q", mapping=fields)
            client.zadd("gridwright:jobs:ann:queued:*", {"q": 99})
            rows = [(key, *client.hmget(key, "request", "grid")) for key in client.keys("*:job:*")]
            self.payloads = {k.decode().split(":")[-1]: (r, g or None) for k, r, g in rows}
            [upload] = client.keys("gridwright:grid:*")
            self.upload = upload.decode().split(":")[-1], client.hget(upload, "packed")
            return
        for path in self.folder.glob(f"{FILE_NAME}*"):
            path.unlink()
        restore_sqlite(STORED / "format-1", self.folder)
        with closing(sqlite3.connect(self.folder / FILE_NAME)) as database, database:
            database.execute("INSERT INTO jobs VALUES (99,'q','ann','p','queued',NULL,?)", [text])
            database.execute("INSERT INTO payloads VALUES ('q',?,NULL)", [b"{}"])
            self.payloads = {i: (r, g) for i, r, g in database.execute("SELECT * FROM payloads")}
            self.upload = database.execute("SELECT id, packed FROM grids").fetchone()

    def open(self):
        store = RedisStore(self.server.url) if self.server else SqliteStore(self.folder)
        store.now()
        return store

    def copies(self):
        if self.server:
            return len(self.server.client.keys("gridwright:packed:*"))
        with closing(sqlite3.connect(self.folder / FILE_NAME)) as database:
            assert database.execute("PRAGMA auto_vacuum").fetchone() == (2,)
            return database.execute("SELECT count(*) FROM packed_grids").fetchone()[0]

    def assert_opens_whole(self):
        store, (grid_id, packed) = self.open(), self.upload
        assert self.copies() == len({grid for _, grid in self.payloads.values() if grid}) == 3
        assert store.next_queued() == "q"
        assert store.update("q", transitions.claim(60))
        assert store.grid("local", grid_id)[1] == packed
        name = store.grid("local", grid_id)[0].name
        assert store.remove_grid("local", grid_id)
        assert {(grid_id, name)} < {(j.grid, j.file) for j in store.jobs([*self.payloads])}
        for job_id, expected in self.payloads.items():
            payload, job = store.payload(job_id), store.job(job_id)
            instance = json.loads(payload.request).get("instance", {})
            assert job.grid == instance.pop("grid", None)
            assert job.options.keys() == instance.keys()
            assert job.grid_digest == (payload.grid and digest_of(payload.grid))
            assert (payload.request, payload.grid) == expected
            store.remove(job_id)
        assert self.copies() == 0


@pytest.fixture
def old(distributed, tmp_path):
    with RedisServer(tmp_path) if distributed else nullcontext() as server:
        store = OldStore(tmp_path, server)
        store.reset()
        yield store


def test_processes_that_start_at_once_all_open_it(old):
    barrier = FORK.Barrier(4)
    starts = [FORK.Process(target=lambda: (barrier.wait(), old.open())) for _ in range(4)]
    for process in starts:
        process.start()
    for process in starts:
        process.join()
    assert [process.exitcode for process in starts] == [0] * 4
    old.assert_opens_whole()


def open_and_die(old, steps):
    """Open the store, but die before the SQL statement or Redis command number `steps`."""
    taken = count()

    def step(*_):
        if next(taken) == steps:
            os.kill(os.getpid(), signal.SIGKILL)

    def traced_connect(*arguments, connect=sqlite3.connect, **named):
        database = connect(*arguments, **named)
        database.set_trace_callback(step)
        return database

    send = Connection.send_packed_command
    Connection.send_packed_command = lambda *given, **named: step() or send(*given, **named)
    sqlite3.connect = traced_connect
    old.open()


@pytest.mark.slow
def test_a_migration_that_is_killed_at_any_step_is_finished_by_the_next_start(old):
    for steps in count():
        process = FORK.Process(target=open_and_die, args=[old, steps])
        process.start()
        process.join()
        old.assert_opens_whole()
        if process.exitcode != -signal.SIGKILL:
            break
        old.reset()
    assert (process.exitcode, steps > 20) == (0, True)


def test_a_full_redis_is_migrated_so_that_room_can_be_made(old):
    if not old.server:
        pytest.skip("SQLite needs room on the disk to migrate")
    old.server.client.config_set("maxmemory", 1)
    old.open()
    old.server.client.config_set("maxmemory", 0)
    old.assert_opens_whole()
