"""The interface of a store. Every method raises `Unavailable` when the store is down or full."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from gridwright.core.errors import GridwrightError
from gridwright.jobs.model import Job, Payload, State, StoredGrid, TakenPart, Upload

FORMAT_VERSION = 2
ROOM_BYTES = 1 << 18
"""A store with less room than this counts as full."""

Change = Callable[[Job, float], Job | None]
"""From a job and the time to the job's next form, or None to leave it. It may be run twice."""


class PartStore(Protocol):
    """The open parts of running studies, and the answers of their finished ones.

    A helper takes only a part that nobody has had. One whose lease has lapsed is left to the
    study's own slot, so a part that kills its process cannot kill every worker in turn.
    """

    def offer(self, job: Job, parts: Mapping[str, bytes], seconds: float) -> None:
        """Make these the open parts, if `job` has the lease. A helper keeps one that it holds."""

    def take(self, job: Job, lease_s: float | None) -> TakenPart | None:
        """Take a part for a helper, as a turn of its owner; or, with None, for the study's slot."""

    def renew(self, job: Job, part_id: str, lease_s: float) -> bool:
        """Say whether the part is still open. A lease of 0 hands it back."""

    def finish(self, job: Job, part_id: str, answers: bytes) -> None:
        """Close a part and store its answers, unless it has been closed already."""

    def answers(self, job: Job, skip: int) -> tuple[list[bytes], int]:
        """Return the finished parts' answers but for the first `skip`, and how many are open."""


class Store(Protocol):
    @property
    def parts(self) -> PartStore: ...

    def now(self) -> float:
        """Return the time by the store's clock, the only one that all machines share."""

    def check(self) -> None:
        """Raise `Unavailable`, with the cause, unless the store could take a small job now."""

    def maintain(self) -> None:
        """Do the store's own upkeep. The housekeeper calls this at each sweep."""

    def add(self, job: Job, payload: Payload) -> bool:
        """Store a new job; False if its id is taken."""

    def update(self, job_id: str, change: Change, solution: bytes | None = None) -> Job | None:
        """Apply `change` atomically, and store `solution` with it. None if nothing changed."""

    def job(self, job_id: str) -> Job | None: ...

    def jobs(self, ids: Sequence[str]) -> list[Job | None]: ...

    def job_with_solution(self, job_id: str) -> tuple[Job, bytes | None] | None: ...

    def payload(self, job_id: str) -> Payload | None: ...

    def remove(self, job_id: str) -> None: ...

    def page(
        self, owner: str, state: State | None, problem: str | None, before: int | None, limit: int
    ) -> list[tuple[int, Job]]:
        """Return an owner's jobs with their sequence numbers, newest first."""

    def oldest(self, state: State, limit: int) -> list[Job]:
        """Return all owners' jobs in a state, oldest first."""

    def next_queued(self) -> str | None:
        """Return the id of the job that a free slot is to run, or to help with.

        It is of the owner whose last turn is longest ago: the oldest queued job, or else the study
        with parts waiting whose round ends first.
        """

    def count(self, state: State, owner: str | None = None) -> int: ...

    def ended_before(self, time: float, limit: int) -> list[str]:
        """Return the ids of jobs that ended before `time`, and are not marked `keep`."""

    def totals(self) -> dict[str, float]:
        """Return the sums of all `tallies`."""

    def add_grid(self, owner: str, upload: Upload, packed: bytes) -> bool:
        """Store an upload; False if its id is taken."""

    def upload(self, owner: str, grid_id: str) -> Upload | None: ...

    def grids(self, owner: str) -> list[StoredGrid]:
        """Return an owner's grids, newest first."""

    def grid(self, owner: str, grid_id: str) -> tuple[StoredGrid, bytes] | None: ...

    def update_grid(self, owner: str, grid_id: str, changes: dict[str, Any]) -> StoredGrid | None:
        """Change fields of an upload's description atomically; None if there is no such upload."""

    def remove_grid(self, owner: str, grid_id: str) -> bool: ...


def tallies(old: Job, new: Job) -> dict[str, float]:
    """Return what a change adds to the totals that outlive jobs, keyed `metric:label:...`."""
    added: dict[str, float] = {}
    if new.lapses > old.lapses:
        added[f"lapses:{new.problem}"] = 1
    if new.ended and not old.ended:
        status = new.result.status if new.result else "none"
        added[f"ended:{new.problem}:{new.state}:{status}"] = 1
        added[f"seconds:{new.problem}"] = new.spent_s
    return added


def takes_turn(old: Job, new: Job) -> bool:
    """Say whether a change uses up its owner's turn at the queue."""
    return old.state == "queued" and new.state == "running"


def drops_parts(old: Job, new: Job) -> bool:
    """Say whether a change ends a job, or the short opening whose answers were made in haste."""
    return (new.ended, new.opened) != (old.ended, old.opened)


def digest_of(packed: bytes) -> str:
    """Return the name under which a packed grid is stored, once for all that need it."""
    return hashlib.sha256(packed).hexdigest()


def check_format(found: int) -> None:
    if found > FORMAT_VERSION:
        raise GridwrightError(
            f"The store has format {found}, and this release reads up to {FORMAT_VERSION}: "
            "run the release that wrote it, or a later one"
        )
