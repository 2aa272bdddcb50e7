"""A job as clients see it."""

from datetime import UTC, datetime
from functools import cache
from typing import Any

from fastapi import Response
from pydantic import Field, create_model

from gridwright.core.result import Result
from gridwright.core.schema import Schema, template
from gridwright.jobs import model
from gridwright.registry import find_family

_ABOUT = {"name", "tags", "keep", "grid", "file", "grid_digest", "options"}


class JobResult(Result[dict[str, Any]]):
    """A verified plan, and what is proved about it. The problem decides the solution's form."""


@template
class Job(Schema):
    """One solve."""

    id: str
    problem: str
    method: str
    time_limit_s: float
    state: model.State
    created_at: datetime
    started_at: datetime | None
    ended_at: datetime | None
    progress: model.Progress
    error: str | None
    """Why the job failed."""
    result: JobResult | None
    """While the job runs, the best plan so far."""
    name: str | None = None
    tags: list[str] = Field(default_factory=list)
    keep: bool = Field(False, description="The job does not expire.")
    grid: str | None = Field(None, description="The id of its upload or example, if it has one.")
    file: str | None = Field(None, description="The upload's name, or the request's `file`.")
    grid_digest: str | None = Field(None, description="The same for jobs on one stored grid.")
    options: dict[str, Any] = Field(
        default_factory=dict,
        description="The instance's fields as sent, but for `grid`. A long one is only counted.",
    )


@cache
def job_model(problem: str) -> type[Job]:
    """Return `Job` with this problem's solution, for OpenAPI."""
    generic: Any = Result
    title, base = problem.title(), generic[find_family(problem).solution]
    result = create_model(f"{title}Result", __base__=base, __doc__=Result.__doc__)
    return create_model(
        f"{title}Job", __base__=Job, __doc__=Job.__doc__, result=(result | None, ...)
    )


def public(job: model.Job) -> Job:
    """Return the job without its solution."""
    return Job(
        id=job.id,
        problem=job.problem,
        method=job.method,
        time_limit_s=job.time_limit_s,
        state=job.state,
        created_at=datetime.fromtimestamp(job.created_at, UTC),
        started_at=datetime.fromtimestamp(job.started_at, UTC) if job.started_at else None,
        ended_at=datetime.fromtimestamp(job.ended_at, UTC) if job.ended_at else None,
        progress=job.progress,
        error=job.error,
        result=JobResult(**dict(job.result)) if job.result else None,
        **job.model_dump(include=_ABOUT),
    )


def job_response(job: model.Job, solution: bytes | None, status: int = 200) -> Response:
    text = public(job).model_dump_json().encode()
    if solution is not None:
        # Spliced in unparsed. Quotes within text are escaped, and `result` comes before
        # `options`, so the first match is its key.
        text = text.replace(b'"solution":null', b'"solution":' + solution, 1)
    return json_response(text, status)


def json_response(text: bytes, status: int = 200) -> Response:
    return Response(text, status, media_type="application/json")
