"""The parts of running studies, in the embedded store."""

import sqlite3
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager

from gridwright.jobs.model import Job, TakenPart

Database = Callable[[], AbstractContextManager[sqlite3.Connection]]


class SqliteParts:
    """A `PartStore`. A part that waits has no `lease_until`."""

    def __init__(self, connection: Database, transaction: Database) -> None:
        self._connection, self._transaction = connection, transaction

    def offer(self, job: Job, parts: Mapping[str, bytes], seconds: float) -> None:
        with self._transaction() as database:
            query = "SELECT 1 FROM jobs WHERE id = ? AND json_extract(job, '$.lease') = ?"
            if not database.execute(query, (job.id, job.lease)).fetchone():
                return
            now = time.time()
            query = "SELECT id, lease_until FROM parts WHERE job = ? AND lease_until > ?"
            held = dict(database.execute(query, (job.id, now)))
            database.execute("DELETE FROM parts WHERE job = ?", (job.id,))
            database.executemany(
                "INSERT INTO parts VALUES (?,?,?,?,?,?)",
                (
                    (job.id, part_id, position, held.get(part_id), now + seconds, questions)
                    for position, (part_id, questions) in enumerate(parts.items())
                ),
            )

    def take(self, job: Job, lease_s: float | None) -> TakenPart | None:
        with self._transaction() as database:
            now = time.time()
            first = "SELECT id, questions, ends_at FROM parts WHERE job = ? AND lease_until"
            row = None
            if lease_s is None:
                row = database.execute(f"{first} <= ? LIMIT 1", (job.id, now)).fetchone()
            query = f"{first} IS NULL ORDER BY position LIMIT 1"
            if (row := row or database.execute(query, (job.id,)).fetchone()) is None:
                return None
            part_id, questions, ends_at = row
            _set_lease(database, job, part_id, 0.0 if lease_s is None else now + lease_s)
            if lease_s is not None:
                database.execute("REPLACE INTO turns VALUES (?,?)", (job.owner, now))
            query = (
                "SELECT total(lease_until IS NULL), total(lease_until > ?) FROM parts WHERE job = ?"
            )
            waiting, helpers = map(int, database.execute(query, (now, job.id)).fetchone())
            return TakenPart(part_id, questions, ends_at - now, waiting, helpers + 1)

    def renew(self, job: Job, part_id: str, lease_s: float) -> bool:
        with self._transaction() as database:
            return _set_lease(database, job, part_id, time.time() + lease_s)

    def finish(self, job: Job, part_id: str, answers: bytes) -> None:
        with self._transaction() as database:
            query = "DELETE FROM parts WHERE job = ? AND id = ?"
            if database.execute(query, (job.id, part_id)).rowcount:
                database.execute(
                    "INSERT INTO answers SELECT ?, coalesce(max(number) + 1, 0), ? FROM answers "
                    "WHERE job = ?",
                    (job.id, answers, job.id),
                )

    def answers(self, job: Job, skip: int) -> tuple[list[bytes], int]:
        with self._connection() as database:
            # Counted first, so that no part is missing from both the count and the answers.
            query = "SELECT count(*) FROM parts WHERE job = ?"
            [(still_open,)] = database.execute(query, (job.id,)).fetchall()
            query = "SELECT answers FROM answers WHERE job = ? AND number >= ? ORDER BY number"
            return [found for (found,) in database.execute(query, (job.id, skip))], still_open


def _set_lease(database: sqlite3.Connection, job: Job, part_id: str, until: float) -> bool:
    query = "UPDATE parts SET lease_until = ? WHERE job = ? AND id = ?"
    return bool(database.execute(query, (until, job.id, part_id)).rowcount)
