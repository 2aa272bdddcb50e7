"""Finding, following, cancelling and exporting jobs."""

import time
from collections.abc import AsyncIterator
from contextlib import aclosing
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from gridwright.api.access import Owner, Service
from gridwright.api.bodies import BODY_ERRORS, NewLabels, json_body
from gridwright.api.client import Client, in_own_thread
from gridwright.api.errors import documented
from gridwright.api.following import Following
from gridwright.api.job_json import Job, job_response, json_response, public
from gridwright.core.errors import GridwrightError
from gridwright.core.labels import Labels
from gridwright.core.result import Status
from gridwright.core.schema import Schema
from gridwright.core.view import View
from gridwright.exports import Format
from gridwright.jobs import model, tasks
from gridwright.jobs.finding import JobFilter, find_jobs
from gridwright.registry import find_family

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

KEEP_ALIVE_SECONDS = 15.0
LOOK_FOR_CLIENT_SECONDS = 0.5
LAST_EVENT_ID = "end"
EXPORT_TYPES = ("text/csv", "application/geo+json", "image/svg+xml", "text/html", "text/plain")
# An export opened in the browser can load nothing, and cannot act as this site.
EXPORT_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"


class JobPage(Schema):
    jobs: list[Job]
    """Newest first, without their solutions."""
    next_cursor: int | None


class JobEvent(Schema):
    state: model.State
    status: Status | None
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float | None
    progress: model.Progress


@router.get("", responses=documented())
def list_jobs(service: Service, owner: Owner, wanted: Annotated[JobFilter, Query()]) -> JobPage:
    """Your jobs, newest first."""
    if wanted.problem is not None:
        find_family(wanted.problem)
    jobs, next_cursor = find_jobs(service.store, owner, wanted)
    return JobPage(jobs=[public(job) for job in jobs], next_cursor=next_cursor)


@router.get("/{id}", response_model=Job, responses=documented(404))
async def get_job(
    request: Request,
    service: Service,
    owner: Owner,
    id: str,
    wait: Annotated[float, Query(ge=0, le=3600, description="Seconds to wait for the end.")] = 0,
) -> Response:
    """The job, with the best plan so far."""
    if wait:
        following: Following = request.app.state.following
        job = await run_in_threadpool(service.job, owner, id)
        async with aclosing(following.changes(job, LOOK_FOR_CLIENT_SECONDS, wait)) as changes:
            async for _ in changes:
                if await request.is_disconnected():
                    break
    return job_response(*await run_in_threadpool(service.job_with_solution, owner, id))


@router.patch(
    "/{id}",
    responses=documented(404, *BODY_ERRORS),
    openapi_extra=json_body(Labels, {"name": "Winter peak", "tags": ["2030"], "keep": True}),
)
def label_job(service: Service, owner: Owner, id: str, labels: NewLabels) -> Job:
    """Change a job's `name`, `tags` or `keep`. The answer is without the solution."""
    return public(service.relabel(owner, id, labels))


@router.post("/{id}/cancel", response_model=Job, responses=documented(404))
async def cancel_job(service: Service, owner: Owner, id: str) -> Response:
    """Stop the job within 2 s and keep its best plan. An ended job stays as it is."""
    await in_own_thread(service.cancel, owner, id)
    return job_response(*await run_in_threadpool(service.job_with_solution, owner, id))


@router.delete("/{id}", status_code=204, responses=documented(404))
def delete_job(service: Service, owner: Owner, id: str) -> None:
    """Stop the job and remove it."""
    service.remove(owner, id)


@router.get(
    "/{id}/events",
    response_class=StreamingResponse,
    responses={
        200: {"content": {"text/event-stream": {}}},
        204: {"description": "The client has had the last event, and must not reconnect."},
        **documented(404),
    },
)
async def follow_job(
    request: Request,
    service: Service,
    owner: Owner,
    id: str,
    last_event_id: Annotated[str | None, Header(description="A browser sends this itself.")] = None,
) -> Response:
    """Server-sent events: `{state, status, objective, bound, gap, seconds, progress}`."""
    job = await run_in_threadpool(service.job, owner, id)
    if job.ended and last_event_id == LAST_EVENT_ID:
        return Response(status_code=204, headers={"Cache-Control": "no-store"})
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    events = _events(request.app.state.following, job)
    return StreamingResponse(events, 200, headers, "text/event-stream")


@router.get(
    "/{id}/export",
    response_class=Response,
    responses={200: {"content": {kind: {} for kind in EXPORT_TYPES}}, **documented(404, 413, 429)},
)
async def export_job(
    service: Service,
    owner: Owner,
    client: Client,
    id: str,
    format: Format = "csv",
) -> Response:
    """The plan as a table, a map layer, a picture, a report, its switches or an OpenDSS script."""
    job = await run_in_threadpool(service.job, owner, id)
    made = await client.run(
        service.calls.run_fetching,
        tasks.export_job,
        lambda: (format, *service.whole_job(owner, id)),
    )
    headers = {
        "Content-Disposition": f'attachment; filename="{job.problem}-{job.id}{made.suffix}"',
        "Content-Security-Policy": EXPORT_POLICY,
    }
    return Response(made.content, headers=headers, media_type=made.media_type)


@router.get("/{id}/view", response_model=View, responses=documented(404, 413, 429))
async def view_job(service: Service, owner: Owner, client: Client, id: str) -> Response:
    """The plan laid out for drawing, as the page shows it."""
    fetch = partial(service.whole_job, owner, id)
    return json_response(await client.run(service.calls.run_fetching, tasks.view_job, fetch))


@router.get("/{id}/request", response_model=dict[str, object], responses=documented(404, 413, 429))
async def get_job_request(
    service: Service,
    owner: Owner,
    client: Client,
    id: str,
    whole: Annotated[bool, Query(description="Give a body that solves the job again.")] = False,
) -> Response:
    """The job's request, without an inline grid. With `whole`, an id always names the grid."""
    if whole:
        return json_response(await client.run(service.whole_request, id))
    return json_response((await run_in_threadpool(service.whole_job, owner, id))[1].request)


async def _events(following: Following, first: model.Job) -> AsyncIterator[str]:
    last, sent_at = "", time.monotonic()
    try:
        async with aclosing(following.changes(first, KEEP_ALIVE_SECONDS)) as changes:
            async for job in changes:
                if (event := _event(job)) != last:
                    last, sent_at = event, time.monotonic()
                    yield event
                elif time.monotonic() > sent_at + KEEP_ALIVE_SECONDS / 2:
                    sent_at = time.monotonic()
                    yield ": waiting\n\n"
    except GridwrightError:
        return  # The job was removed, or the store is away. A reconnecting client is told which.


def _event(job: model.Job) -> str:
    names = ("status", "objective", "bound", "gap", "seconds")
    figures = {name: getattr(job.result, name) if job.result else None for name in names}
    event = JobEvent.model_validate({"state": job.state, "progress": job.progress} | figures)
    mark = f"id: {LAST_EVENT_ID}\n" if job.ended else ""
    return f"data: {event.model_dump_json()}\n{mark}\n"
