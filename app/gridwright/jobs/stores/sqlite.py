"""The embedded store: one SQLite file."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridwright.core.errors import Unavailable
from gridwright.jobs.model import Job, Payload, State, StoredGrid
from gridwright.jobs.stores.base import FORMAT_VERSION, Change, check_format, tallies

FILE_NAME = "gridwright.sqlite3"

# Large values have tables of their own, so that a heartbeat rewrites only a small row.
_TABLES = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS jobs (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, owner TEXT NOT NULL,
    problem TEXT NOT NULL, state TEXT NOT NULL, ended_at REAL, job TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS jobs_by_owner ON jobs (owner, sequence);
CREATE INDEX IF NOT EXISTS jobs_by_state ON jobs (state, sequence);
CREATE INDEX IF NOT EXISTS jobs_by_end ON jobs (ended_at);
CREATE TABLE IF NOT EXISTS payloads (
    id TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE, request BLOB NOT NULL, grid BLOB);
CREATE TABLE IF NOT EXISTS solutions (
    id TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE, solution BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS grids (
    id TEXT PRIMARY KEY, owner TEXT NOT NULL, about TEXT NOT NULL, packed BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS totals (name TEXT PRIMARY KEY, value REAL NOT NULL);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class SqliteStore:
    """A `Store` that any number of threads and local processes can share."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._idle: list[sqlite3.Connection] = []
        # SQLite's own lock makes a second writer sleep and retry; this one hands over at once.
        self._writer = threading.Lock()
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._path.touch(mode=0o600)
        except OSError as error:
            raise Unavailable(f"Cannot use the data folder {folder}: {error.strerror}") from error
        with self._connection() as database:
            if version := database.execute("PRAGMA user_version").fetchone()[0]:
                check_format(version)
            else:
                database.execute("PRAGMA journal_mode = WAL")
                database.executescript(_TABLES)

    def now(self) -> float:
        return time.time()

    def add(self, job: Job, payload: Payload) -> bool:
        with self._transaction() as database:
            added = database.execute(
                "INSERT OR IGNORE INTO jobs (id, owner, problem, state, job) VALUES (?,?,?,?,?)",
                (job.id, job.owner, job.problem, job.state, job.model_dump_json()),
            ).rowcount
            if added:
                row = (job.id, payload.request, payload.grid)
                database.execute("INSERT INTO payloads VALUES (?,?,?)", row)
            return bool(added)

    def update(self, job_id: str, change: Change, solution: bytes | None = None) -> Job | None:
        with self._transaction() as database:
            row = database.execute("SELECT job FROM jobs WHERE id = ?", (job_id,)).fetchone()
            old = Job.model_validate_json(row[0]) if row else None
            if old is None or (new := change(old, self.now())) is None:
                return None
            database.execute(
                "UPDATE jobs SET state = ?, ended_at = ?, job = ? WHERE id = ?",
                (new.state, new.ended_at, new.model_dump_json(), job_id),
            )
            if solution is not None:
                database.execute("REPLACE INTO solutions VALUES (?,?)", (job_id, solution))
            database.executemany(
                "INSERT INTO totals VALUES (?,?) "
                "ON CONFLICT (name) DO UPDATE SET value = value + excluded.value",
                tallies(old, new).items(),
            )
            return new

    def job(self, job_id: str) -> Job | None:
        rows = self._read("SELECT job FROM jobs WHERE id = ?", job_id)
        return Job.model_validate_json(rows[0][0]) if rows else None

    def job_with_solution(self, job_id: str) -> tuple[Job, bytes | None] | None:
        query = "SELECT job, solution FROM jobs LEFT JOIN solutions USING (id) WHERE id = ?"
        rows = self._read(query, job_id)
        return (Job.model_validate_json(rows[0][0]), rows[0][1]) if rows else None

    def payload(self, job_id: str) -> Payload | None:
        rows = self._read("SELECT request, grid FROM payloads WHERE id = ?", job_id)
        return Payload(*rows[0]) if rows else None

    def remove(self, job_id: str) -> None:
        with self._transaction() as database:
            database.execute("DELETE FROM jobs WHERE id = ?", (job_id,))

    def page(
        self, owner: str, state: State | None, problem: str | None, before: int | None, limit: int
    ) -> list[tuple[int, Job]]:
        query = (
            "SELECT sequence, job FROM jobs WHERE owner = ? AND state = coalesce(?, state) AND "
            "problem = coalesce(?, problem) AND sequence < ? ORDER BY sequence DESC LIMIT ?"
        )
        rows = self._read(query, owner, state, problem, before or 2**63 - 1, limit)
        return [(sequence, Job.model_validate_json(job)) for sequence, job in rows]

    def oldest(self, state: State, limit: int) -> list[Job]:
        query = "SELECT job FROM jobs WHERE state = ? ORDER BY sequence LIMIT ?"
        return [Job.model_validate_json(job) for (job,) in self._read(query, state, limit)]

    def count(self, state: State) -> int:
        return int(self._read("SELECT count(*) FROM jobs WHERE state = ?", state)[0][0])

    def ended_before(self, time: float, limit: int) -> list[str]:
        rows = self._read("SELECT id FROM jobs WHERE ended_at < ? LIMIT ?", time, limit)
        return [job_id for (job_id,) in rows]

    def totals(self) -> dict[str, float]:
        return dict(self._read("SELECT name, value FROM totals"))

    def add_grid(self, owner: str, grid: StoredGrid, packed: bytes) -> None:
        with self._transaction() as database:
            row = (grid.id, owner, grid.model_dump_json(), packed)
            database.execute("INSERT INTO grids VALUES (?,?,?,?)", row)

    def grids(self, owner: str) -> list[StoredGrid]:
        rows = self._read("SELECT about FROM grids WHERE owner = ? ORDER BY rowid DESC", owner)
        return [StoredGrid.model_validate_json(about) for (about,) in rows]

    def grid(self, owner: str, grid_id: str) -> tuple[StoredGrid, bytes] | None:
        query = "SELECT about, packed FROM grids WHERE owner = ? AND id = ?"
        rows = self._read(query, owner, grid_id)
        return (StoredGrid.model_validate_json(rows[0][0]), rows[0][1]) if rows else None

    def remove_grid(self, owner: str, grid_id: str) -> bool:
        with self._transaction() as database:
            query = "DELETE FROM grids WHERE owner = ? AND id = ?"
            return bool(database.execute(query, (owner, grid_id)).rowcount)

    def _read(self, query: str, *values: object) -> list[Any]:
        with self._connection() as database:
            return database.execute(query, values).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._writer, self._connection() as database, database:
            database.execute("BEGIN IMMEDIATE")
            yield database

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            try:
                database = self._idle.pop()
            except IndexError:
                database = self._connect()
            try:
                yield database
            finally:
                self._idle.append(database)
        except sqlite3.DatabaseError as error:
            raise Unavailable(f"The store cannot be used: {error}") from error

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(
            self._path, timeout=2.5, isolation_level=None, check_same_thread=False
        )
        for setting in ("foreign_keys = ON", "synchronous = FULL", "journal_size_limit = 67108864"):
            database.execute(f"PRAGMA {setting}")
        return database
