"""Finds an owner's jobs by their state, result, grid and labels."""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated

from pydantic import Field

from gridwright.core.result import Status
from gridwright.core.schema import Schema
from gridwright.jobs.model import Job, State
from gridwright.jobs.stores.base import Store

READ_AT_ONCE = 1000


class JobFilter(Schema):
    """A model, so that a misspelt filter is refused and does not list every job."""

    state: State | None = None
    problem: str | None = None
    status: Status | None = None
    grid: str | None = None
    """The id of an upload or an example, or a `grid_digest`."""
    tag: str | None = None
    q: str | None = None
    """Text in the job's `name` or `file`, in any letter case."""
    limit: Annotated[int, Field(ge=1, le=1000)] = 50
    cursor: Annotated[int | None, Field(ge=1, lt=2**53)] = None
    """A `next_cursor`."""

    def admits(self, job: Job) -> bool:
        """Apply the filters for which the stores have no index."""
        text = (self.q or "").strip().casefold()
        return (
            self.status in (None, job.result and job.result.status)
            and self.grid in (None, job.grid, job.grid_digest)
            and self.tag in (None, *job.tags)
            and any(text in (label or "").casefold() for label in (job.name, job.file))
        )


def find_jobs(store: Store, owner: str, wanted: JobFilter) -> tuple[list[Job], int | None]:
    """Return a page of jobs, newest first, and the cursor of the next page if there is one."""
    limit = wanted.limit
    fitting = (row for row in _rows(store, owner, wanted) if wanted.admits(row[1]))
    rows = list(islice(fitting, limit + 1))
    return [job for _, job in rows[:limit]], rows[limit - 1][0] if len(rows) > limit else None


def _rows(store: Store, owner: str, wanted: JobFilter) -> Iterator[tuple[int, Job]]:
    before, size = wanted.cursor, wanted.limit + 1
    while rows := store.page(owner, wanted.state, wanted.problem, before, size):
        yield from rows
        before, size = rows[-1][0], READ_AT_ONCE
