"""What is stored about a job and about an uploaded grid."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from gridwright.core.errors import GridwrightError
from gridwright.core.result import Result
from gridwright.core.schema import Schema
from gridwright.grid.summary import GridSummary
from gridwright.jobs.earlier_claims import with_earlier_gaps

State = Literal["queued", "running", "finished", "cancelled", "failed"]
ACTIVE: tuple[State, ...] = ("queued", "running")


class Progress(Schema):
    """What a job is doing."""

    stage: str
    fraction: float = 0.0
    """Of the work where that is known, else of the time limit."""


class ResultHead(Result[None]):
    """A result without its solution."""


class Job(BaseModel):
    """A job without its large parts: the payload and the solution are stored beside it.

    Times are seconds since the epoch, by the store's clock.
    """

    model_config = ConfigDict(frozen=True)

    id: str
    owner: str
    problem: str
    method: str
    time_limit_s: float
    name: str | None = None
    tags: list[str] = Field(default_factory=list)
    keep: bool = False
    grid: str | None = None
    file: str | None = None
    grid_digest: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    fingerprint: str | None = None
    """Of the request, if it had an idempotency key."""
    state: State = "queued"
    created_at: float
    queued_at: float
    started_at: float | None = None
    ended_at: float | None = None
    progress: Progress = Progress(stage="queued")
    error: str | None = None
    result: ResultHead | None = None
    opened: bool = False
    """The heuristic stage of `auto` is done."""
    spent_s: float = 0.0
    lapses: int = 0
    """How often a process that was running the job has vanished."""
    lease: str | None = None
    """A token that only the process running the job holds."""
    lease_until: float = 0.0
    cancel_requested: bool = False

    @field_validator("result")
    @classmethod
    def _with_claims(cls, result: ResultHead | None, info: ValidationInfo) -> ResultHead | None:
        if result is None or "claims" in result.model_fields_set:
            return result
        claims = with_earlier_gaps(result.claims, info.data.get("problem", ""))
        return result.model_copy(update={"claims": claims})

    @property
    def ended(self) -> bool:
        return self.state not in ACTIVE

    @property
    def expires_from(self) -> float | None:
        """When the job's time to live began, or None if it is not to expire."""
        return None if self.keep else self.ended_at

    def but(self, **changes: Any) -> "Job":
        return self.model_copy(update=changes)


@dataclass(frozen=True)
class Payload:
    """A request as JSON without its inline grid, and its grid, packed."""

    request: bytes
    grid: bytes | None


@dataclass(frozen=True)
class TakenPart:
    """Some questions of a running study, for the slot that has taken them."""

    id: str
    questions: bytes
    seconds: float
    """What is left of its round."""
    waiting: int
    """How many parts no slot has taken yet."""
    slots: int
    """How many work on the study, with this one and the study's own."""


class StoredGrid(Schema):
    """An uploaded grid, or a bundled example."""

    id: str
    name: str
    summary: GridSummary
    warnings: list[str]
    """What the reader dropped, merged or assumed."""
    example: bool = False
    files: list[str] = Field(default_factory=list)
    """The names of the files that were sent; of very many, the first."""
    created_at: datetime | None = None
    """Null for an example, and for an upload that a release without dates stored."""
    tags: list[str] = Field(default_factory=list)
    keep: bool = False


@dataclass(frozen=True)
class Upload:
    """What is stored about an uploaded grid, beside the packed grid itself."""

    about: StoredGrid
    fingerprint: str | None = None
    """Of the request, if it had an idempotency key."""


class NotFound(GridwrightError):
    """No such job or grid, for this key."""


class Busy(GridwrightError):
    """The caller's share of the queue is full, or its request found no room in time."""


class Abandoned(GridwrightError):
    """The client has left, so its request's work was stopped."""
