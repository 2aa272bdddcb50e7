"""The interface of a store. Every method raises `Unavailable` when the store is down or full."""

from collections.abc import Callable
from typing import Protocol

from gridwright.core.errors import GridwrightError
from gridwright.jobs.model import Job, Payload, State, StoredGrid

FORMAT_VERSION = 1

Change = Callable[[Job, float], Job | None]
"""From a job and the time to the job's next form, or None to leave it. It may be run twice."""


class Store(Protocol):
    def now(self) -> float:
        """Return the time by the store's clock, the only one that all machines share."""

    def add(self, job: Job, payload: Payload) -> bool:
        """Store a new job; False if its id is taken."""

    def update(self, job_id: str, change: Change, solution: bytes | None = None) -> Job | None:
        """Apply `change` atomically, and store `solution` with it. None if nothing changed."""

    def job(self, job_id: str) -> Job | None: ...

    def job_with_solution(self, job_id: str) -> tuple[Job, bytes | None] | None: ...

    def payload(self, job_id: str) -> Payload | None: ...

    def remove(self, job_id: str) -> None: ...

    def page(
        self, owner: str, state: State | None, problem: str | None, before: int | None, limit: int
    ) -> list[tuple[int, Job]]:
        """Return an owner's jobs with their sequence numbers, newest first."""

    def oldest(self, state: State, limit: int) -> list[Job]:
        """Return all owners' jobs in a state, oldest first."""

    def count(self, state: State) -> int: ...

    def ended_before(self, time: float, limit: int) -> list[str]: ...

    def totals(self) -> dict[str, float]:
        """Return the sums of all `tallies`."""

    def add_grid(self, owner: str, grid: StoredGrid, packed: bytes) -> None: ...

    def grids(self, owner: str) -> list[StoredGrid]:
        """Return an owner's grids, newest first."""

    def grid(self, owner: str, grid_id: str) -> tuple[StoredGrid, bytes] | None: ...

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


def check_format(found: int) -> None:
    if found != FORMAT_VERSION:
        raise GridwrightError(
            f"The store has format {found}, and this release reads format {FORMAT_VERSION}: "
            "run the release that wrote it, or a later one"
        )
