"""The embedded store: one SQLite file."""

import json
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from gridwright.core.errors import Unavailable
from gridwright.jobs.model import Job, Payload, State, StoredGrid, Upload
from gridwright.jobs.stores.base import (
    ROOM_BYTES,
    Change,
    digest_of,
    drops_parts,
    takes_turn,
    tallies,
)
from gridwright.jobs.stores.sqlite_layout import bring_up_to_date
from gridwright.jobs.stores.sqlite_parts import SqliteParts

FILE_NAME = "gridwright.sqlite3"
LOCK_SECONDS = 2.5
# A start may have to wait while another process migrates a large store.
START_LOCK_SECONDS = 3600.0
# In pages of 4 kB: the free space that is kept for reuse, and the most that one sweep gives back.
SPARE_PAGES, VACUUM_PAGES = 256, 8192


class SqliteStore:
    """A `Store` that any number of threads and local processes can share."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._idle: list[sqlite3.Connection] = []
        # SQLite's own lock makes a second writer sleep and retry; this one hands over at once.
        self._writer = threading.Lock()
        self.parts = SqliteParts(self._connection, self._transaction)
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._path.touch(mode=0o600)
        except OSError as error:
            raise Unavailable(f"Cannot use the data folder {folder}: {error.strerror}") from error
        with _as_unavailable(), closing(self._connect(START_LOCK_SECONDS)) as database:
            bring_up_to_date(database)

    def now(self) -> float:
        return time.time()

    def check(self) -> None:
        with _as_unavailable():
            if shutil.disk_usage(self._path.parent).free < ROOM_BYTES:
                raise Unavailable("The disk that holds GRIDWRIGHT_DATA_DIR is full")
        if not self._writer.locked():  # A probe must not wait behind a large upload.
            with self._transaction() as database:
                # Writes one page, and keeps the format even if a later release has raised it.
                (found,) = database.execute("PRAGMA user_version").fetchone()
                database.execute(f"PRAGMA user_version = {found}")

    def maintain(self) -> None:
        """Give the space of removed jobs and grids back to the file system."""
        [(free, shrinks)] = self._read("SELECT * FROM pragma_freelist_count, pragma_auto_vacuum")
        if shrinks and free > SPARE_PAGES:
            with self._writer, self._connection() as database:
                database.executescript(f"PRAGMA incremental_vacuum({VACUUM_PAGES})")
                database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def add(self, job: Job, payload: Payload) -> bool:
        with self._transaction() as database:
            added = database.execute(
                "INSERT OR IGNORE INTO jobs (id, owner, problem, state, job) VALUES (?,?,?,?,?)",
                (job.id, job.owner, job.problem, job.state, job.model_dump_json()),
            ).rowcount
            if added:
                digest = _keep_grid(database, payload.grid) if payload.grid else None
                row = (job.id, digest, payload.request)
                database.execute("INSERT INTO requests VALUES (?,?,?)", row)
                database.execute("INSERT OR IGNORE INTO turns VALUES (?, 0)", (job.owner,))
            return bool(added)

    def update(self, job_id: str, change: Change, solution: bytes | None = None) -> Job | None:
        with self._transaction() as database:
            row = database.execute("SELECT job FROM jobs WHERE id = ?", (job_id,)).fetchone()
            old = Job.model_validate_json(row[0]) if row else None
            if old is None or (new := change(old, self.now())) is None:
                return None
            database.execute(
                "UPDATE jobs SET state = ?, ended_at = ?, job = ? WHERE id = ?",
                (new.state, new.expires_from, new.model_dump_json(), job_id),
            )
            if solution is not None:
                database.execute("REPLACE INTO solutions VALUES (?,?)", (job_id, solution))
            if drops_parts(old, new):
                database.execute("DELETE FROM parts WHERE job = ?", (job_id,))
                database.execute("DELETE FROM answers WHERE job = ?", (job_id,))
            if takes_turn(old, new):
                database.execute("REPLACE INTO turns VALUES (?,?)", (new.owner, self.now()))
            database.executemany(
                "INSERT INTO totals VALUES (?,?) "
                "ON CONFLICT (name) DO UPDATE SET value = value + excluded.value",
                tallies(old, new).items(),
            )
            return new

    def job(self, job_id: str) -> Job | None:
        rows = self._read("SELECT job FROM jobs WHERE id = ?", job_id)
        return Job.model_validate_json(rows[0][0]) if rows else None

    def jobs(self, ids: Sequence[str]) -> list[Job | None]:
        query = "SELECT job FROM json_each(?) LEFT JOIN jobs ON jobs.id = value ORDER BY key"
        rows = self._read(query, json.dumps(ids))
        return [Job.model_validate_json(job) if job else None for (job,) in rows]

    def job_with_solution(self, job_id: str) -> tuple[Job, bytes | None] | None:
        query = "SELECT job, solution FROM jobs LEFT JOIN solutions USING (id) WHERE id = ?"
        rows = self._read(query, job_id)
        return (Job.model_validate_json(rows[0][0]), rows[0][1]) if rows else None

    def payload(self, job_id: str) -> Payload | None:
        query = (
            "SELECT request, packed FROM requests LEFT JOIN packed_grids USING (digest) "
            "WHERE id = ?"
        )
        rows = self._read(query, job_id)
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

    def next_queued(self) -> str | None:
        query = """
            SELECT coalesce(
                (SELECT id FROM jobs WHERE owner = turns.owner AND state = 'queued'
                    ORDER BY sequence LIMIT 1),
                (SELECT id FROM (
                    SELECT id, (SELECT ends_at FROM parts
                        WHERE parts.job = jobs.id AND lease_until IS NULL LIMIT 1) AS round_ends
                    FROM jobs WHERE owner = turns.owner AND state = 'running'
                ) WHERE round_ends > ? ORDER BY round_ends LIMIT 1)
            ) AS first FROM turns WHERE first NOT NULL ORDER BY served_at, owner LIMIT 1"""
        rows = self._read(query, self.now())
        return rows[0][0] if rows else None

    def count(self, state: State, owner: str | None = None) -> int:
        query = "SELECT count(*) FROM jobs WHERE state = ?"
        if owner is None:
            return int(self._read(query, state)[0][0])
        return int(self._read(f"{query} AND owner = ?", state, owner)[0][0])

    def ended_before(self, time: float, limit: int) -> list[str]:
        rows = self._read("SELECT id FROM jobs WHERE ended_at < ? LIMIT ?", time, limit)
        return [job_id for (job_id,) in rows]

    def totals(self) -> dict[str, float]:
        return dict(self._read("SELECT name, value FROM totals"))

    def add_grid(self, owner: str, upload: Upload, packed: bytes) -> bool:
        about = upload.about
        with self._transaction() as database:
            if database.execute("SELECT 1 FROM uploads WHERE id = ?", (about.id,)).fetchone():
                return False
            digest = _keep_grid(database, packed)
            row = (about.id, owner, digest, upload.fingerprint, about.model_dump_json())
            database.execute("INSERT INTO uploads VALUES (NULL,?,?,?,?,?)", row)
            return True

    def upload(self, owner: str, grid_id: str) -> Upload | None:
        query = "SELECT about, fingerprint FROM uploads WHERE owner = ? AND id = ?"
        rows = self._read(query, owner, grid_id)
        return Upload(StoredGrid.model_validate_json(rows[0][0]), rows[0][1]) if rows else None

    def grids(self, owner: str) -> list[StoredGrid]:
        rows = self._read("SELECT about FROM uploads WHERE owner = ? ORDER BY sequence DESC", owner)
        return [StoredGrid.model_validate_json(about) for (about,) in rows]

    def grid(self, owner: str, grid_id: str) -> tuple[StoredGrid, bytes] | None:
        query = (
            "SELECT about, packed FROM uploads JOIN packed_grids USING (digest) "
            "WHERE owner = ? AND id = ?"
        )
        rows = self._read(query, owner, grid_id)
        return (StoredGrid.model_validate_json(rows[0][0]), rows[0][1]) if rows else None

    def update_grid(self, owner: str, grid_id: str, changes: dict[str, Any]) -> StoredGrid | None:
        with self._transaction() as database:
            query = "SELECT about FROM uploads WHERE owner = ? AND id = ?"
            if (row := database.execute(query, (owner, grid_id)).fetchone()) is None:
                return None
            about = StoredGrid.model_validate_json(row[0]).model_copy(update=changes)
            query = "UPDATE uploads SET about = ? WHERE id = ?"
            database.execute(query, (about.model_dump_json(), grid_id))
            return about

    def remove_grid(self, owner: str, grid_id: str) -> bool:
        with self._transaction() as database:
            query = "DELETE FROM uploads WHERE owner = ? AND id = ?"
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
        with _as_unavailable():
            try:
                database = self._idle.pop()
            except IndexError:
                database = self._connect(LOCK_SECONDS)
            try:
                yield database
            finally:
                self._idle.append(database)

    def _connect(self, lock_seconds: float) -> sqlite3.Connection:
        database = sqlite3.connect(
            self._path, timeout=lock_seconds, isolation_level=None, check_same_thread=False
        )
        for setting in ("foreign_keys = ON", "synchronous = FULL", "journal_size_limit = 67108864"):
            database.execute(f"PRAGMA {setting}")
        return database


def _keep_grid(database: sqlite3.Connection, packed: bytes) -> str:
    """Store a packed grid unless it is there already, and return its digest."""
    digest = digest_of(packed)
    if not database.execute("SELECT 1 FROM packed_grids WHERE digest = ?", (digest,)).fetchone():
        database.execute("INSERT INTO packed_grids VALUES (?,?)", (digest, packed))
    return digest


@contextmanager
def _as_unavailable() -> Iterator[None]:
    try:
        yield
    except (sqlite3.DatabaseError, OSError) as error:
        raise Unavailable(f"The store cannot be used: {error}") from error
