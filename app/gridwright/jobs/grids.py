"""The stored grids that an instance can name: uploads, and the grids of jobs."""

import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime

from gridwright.core.errors import InvalidInput
from gridwright.core.labels import Labels
from gridwright.grid.examples import EXAMPLE_NAMES
from gridwright.grid.packing import as_if_uploaded
from gridwright.jobs import idempotency, tasks
from gridwright.jobs.calls import Calls
from gridwright.jobs.gate import Caller
from gridwright.jobs.model import Job, NotFound, StoredGrid, Upload
from gridwright.jobs.stores.base import Store

OF_JOB = "job:"
"""With a job's id after it, this names the grid that the job was solved on."""
NO_SUCH_GRID = "No such grid: it may have been removed"


@dataclass(frozen=True)
class GridFiles:
    """What a client sends to upload a grid."""

    files: list[tuple[str, bytes]]
    name: str | None = None
    master: str | None = None

    def fingerprint(self) -> str:
        """Digest the parts and not the body, whose multipart boundary differs in each try."""
        files = sorted((name, hashlib.sha256(content).digest()) for name, content in self.files)
        return hashlib.sha256(ascii([files, self.name, self.master]).encode()).hexdigest()


@dataclass(frozen=True)
class FoundGrid:
    """A packed grid, and the upload or example that it came from, if any."""

    packed: bytes
    origin: str | None
    name: str | None
    about: StoredGrid | None = None
    """Only an upload has its description stored."""


class Grids:
    def __init__(self, store: Store, calls: Calls, max_expanded_bytes: int) -> None:
        self._store = store
        self._calls = calls
        self._max_expanded_bytes = max_expanded_bytes

    def add(self, caller: Caller, sent: GridFiles, key: str | None) -> StoredGrid:
        """Read an upload and store it, once for each idempotency key."""
        grid_id = idempotency.new_id(f"grid:{caller.owner}", key)
        fingerprint = sent.fingerprint() if key else None
        while (first := self._store.upload(caller.owner, grid_id)) is None:
            arguments = grid_id, sent.files, sent.name, sent.master, self._max_expanded_bytes
            read: tuple[StoredGrid, bytes] = self._calls.run(caller, tasks.read_grid, *arguments)
            about, packed = read
            about.created_at = datetime.fromtimestamp(self._store.now(), UTC)
            if self._store.add_grid(caller.owner, Upload(about, fingerprint), packed):
                return about
        idempotency.check_repeat(first.fingerprint, fingerprint)
        return first.about

    def find(self, owner: str, grid_id: str) -> FoundGrid | None:
        if not grid_id.startswith(OF_JOB):
            found = self._store.grid(owner, grid_id)
            return FoundGrid(found[1], grid_id, found[0].name, found[0]) if found else None
        job = self._store.job(grid_id.removeprefix(OF_JOB))
        payload = self._store.payload(job.id) if job and job.owner == owner else None
        if not (job and payload and payload.grid):
            return None
        packed = payload.grid if job.grid else as_if_uploaded(payload.grid)
        return FoundGrid(packed, job.grid, job.file)

    def id_for(self, job: Job) -> str:
        """Return an id that names a job's grid now."""
        if job.grid in EXAMPLE_NAMES:
            return job.grid
        if job.grid and (upload := self._store.upload(job.owner, job.grid)):
            # An idempotency key can give the id of a removed upload to a later one.
            made = upload.about.created_at
            if made is None or made.timestamp() <= job.created_at:
                return job.grid
        return OF_JOB + job.id

    def relabel(self, owner: str, grid_id: str, labels: Labels) -> StoredGrid:
        _refuse_example(grid_id, "changed")
        changes = labels.model_dump(exclude_unset=True)
        if changes.get("name", "") is None:
            raise InvalidInput("an upload must have a name", ("name",))
        if (about := self._store.update_grid(owner, grid_id, changes)) is None:
            raise NotFound(NO_SUCH_GRID)
        return about

    def remove(self, owner: str, grid_id: str) -> None:
        _refuse_example(grid_id, "removed")
        if not self._store.remove_grid(owner, grid_id):
            raise NotFound(NO_SUCH_GRID)


def _refuse_example(grid_id: str, done: str) -> None:
    if grid_id in EXAMPLE_NAMES:
        raise InvalidInput(f"a bundled example cannot be {done}", ("id",))
