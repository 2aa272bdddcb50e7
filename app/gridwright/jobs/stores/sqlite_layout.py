"""The tables of the SQLite store, and how an earlier format is brought up to date."""

import logging
import sqlite3
import time

from gridwright.jobs.describing import described
from gridwright.jobs.stores.base import FORMAT_VERSION, check_format, digest_of

_INCREMENTAL = 2
_log = logging.getLogger(__name__)

# Large values have tables of their own, so that a heartbeat rewrites only a small row.
_FORMAT_1 = """
CREATE TABLE jobs (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, owner TEXT NOT NULL,
    problem TEXT NOT NULL, state TEXT NOT NULL, ended_at REAL, job TEXT NOT NULL);

CREATE INDEX jobs_by_owner ON jobs (owner, sequence);

CREATE INDEX jobs_by_state ON jobs (state, sequence);

CREATE INDEX jobs_by_end ON jobs (ended_at);

CREATE TABLE payloads (
    id TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE, request BLOB NOT NULL, grid BLOB);

CREATE TABLE solutions (
    id TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE, solution BLOB NOT NULL);

CREATE TABLE grids (
    id TEXT PRIMARY KEY, owner TEXT NOT NULL, about TEXT NOT NULL, packed BLOB NOT NULL);

CREATE TABLE totals (name TEXT PRIMARY KEY, value REAL NOT NULL);
"""

_DROP_UNUSED_GRID = """
DELETE FROM packed_grids WHERE digest = old.digest
    AND NOT EXISTS (SELECT 1 FROM requests WHERE digest = old.digest)
    AND NOT EXISTS (SELECT 1 FROM uploads WHERE digest = old.digest);"""

# Each grid is stored once, for as long as a job or an upload needs it, and owners take turns.
# A running study has its open parts, and the answers of the finished ones.
_FORMAT_2 = f"""
CREATE TABLE packed_grids (digest TEXT PRIMARY KEY, packed BLOB NOT NULL);

CREATE TABLE requests (
    id TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE, digest TEXT, request BLOB NOT NULL);

CREATE TABLE uploads (
    sequence INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, owner TEXT NOT NULL,
    digest TEXT NOT NULL, fingerprint TEXT, about TEXT NOT NULL);

CREATE TABLE turns (owner TEXT PRIMARY KEY, served_at REAL NOT NULL);

CREATE TABLE parts (
    job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE, id TEXT NOT NULL,
    position INTEGER NOT NULL, lease_until REAL, ends_at REAL NOT NULL, questions BLOB NOT NULL,
    PRIMARY KEY (job, id));

CREATE TABLE answers (
    job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE, number INTEGER NOT NULL,
    answers BLOB NOT NULL, PRIMARY KEY (job, number));

CREATE INDEX parts_by_lease ON parts (job, lease_until, position);

CREATE INDEX requests_by_digest ON requests (digest);

CREATE INDEX uploads_by_digest ON uploads (digest);

CREATE INDEX jobs_by_owner_and_state ON jobs (owner, state, sequence);

CREATE TRIGGER request_removed AFTER DELETE ON requests BEGIN {_DROP_UNUSED_GRID} END;

CREATE TRIGGER upload_removed AFTER DELETE ON uploads BEGIN {_DROP_UNUSED_GRID} END;

INSERT OR IGNORE INTO packed_grids SELECT digest_of(packed), packed FROM grids;

INSERT OR IGNORE INTO packed_grids SELECT digest_of(grid), grid FROM payloads WHERE grid NOT NULL;

INSERT INTO uploads SELECT rowid, id, owner, digest_of(packed), NULL, about FROM grids;

INSERT INTO requests SELECT id, digest_of(grid), request FROM payloads;

UPDATE jobs SET job = (
    SELECT described(job, request, digest, about) FROM requests LEFT JOIN (
        SELECT id AS upload, about FROM uploads
    ) ON upload = json_extract(CAST(request AS TEXT), '$.instance.grid') WHERE id = jobs.id);

INSERT INTO turns SELECT DISTINCT owner, 0 FROM jobs;

DROP TABLE grids;

DROP TABLE payloads;
"""

_STEPS = (_FORMAT_1, _FORMAT_2)
"""Step n leads from format n to the next, where 0 is an empty file. Blank lines part statements."""


def bring_up_to_date(database: sqlite3.Connection) -> None:
    """Create or migrate the tables in one transaction, which a second process waits for."""
    if _format(database) < FORMAT_VERSION:
        database.execute(f"PRAGMA auto_vacuum = {_INCREMENTAL}")
        _use_write_ahead_log(database)
        database.create_function("digest_of", 1, lambda packed: packed and digest_of(packed))
        database.create_function("described", 4, _described)
        # Where this is on by default, dropping a table would write zeros over all of it.
        database.execute("PRAGMA secure_delete = OFF")
        with database:
            database.execute("BEGIN IMMEDIATE")
            for step in _STEPS[_format(database) :]:
                for statement in step.split("\n\n"):
                    database.execute(statement)
            database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    if database.execute("PRAGMA auto_vacuum").fetchone()[0] != _INCREMENTAL:
        _rebuild(database)


def _described(job: str, request: bytes, digest: str | None, about: str | None) -> str:
    return described(job, request, digest, lambda *_: about)


def _format(database: sqlite3.Connection) -> int:
    found: int = database.execute("PRAGMA user_version").fetchone()[0]
    check_format(found)
    return found


def _use_write_ahead_log(database: sqlite3.Connection) -> None:
    # SQLite does not wait for this lock, which another process that is starting may hold.
    for tries_left in reversed(range(100)):
        try:
            database.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not tries_left:
                raise
            time.sleep(0.05)


def _rebuild(database: sqlite3.Connection) -> None:
    """A file that was made in format 1 can give space back only after it has been rewritten."""
    try:
        database.execute(f"PRAGMA auto_vacuum = {_INCREMENTAL}")
        database.execute("VACUUM")
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    except sqlite3.OperationalError as error:
        details = {"error": str(error)}
        _log.warning("the store could not be compacted; the next start tries again", extra=details)
