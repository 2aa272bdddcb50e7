"""The work that is done in child processes: all that is slow, large or reads a user's file.

Arguments and values are mostly bytes, so that the serving process stays small and quick.
"""

import time
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

from pydantic_core import from_json, to_json

from gridwright import dispatch
from gridwright.core import solving
from gridwright.core.deadline import Deadline
from gridwright.core.errors import GridwrightError, InvalidInput
from gridwright.core.labels import NAME_LENGTH
from gridwright.core.result import Result
from gridwright.exports import Export, draw_preview, drawn_view, export
from gridwright.exports.preview.schema import PreviewRequest
from gridwright.exports.subject import Heading
from gridwright.grid import readers
from gridwright.grid.build import grid_to_json
from gridwright.grid.examples import EXAMPLE_NAMES, load_example
from gridwright.grid.model import Grid
from gridwright.grid.packing import pack_grid, unpack_grid
from gridwright.grid.summary import summarise
from gridwright.jobs.bodies import parse_json
from gridwright.jobs.describing import options_in_brief
from gridwright.jobs.model import Job, Payload, ResultHead, StoredGrid
from gridwright.jobs.parts.slots import SharedSlots, answer_part
from gridwright.jobs.sandbox.child import Line
from gridwright.registry import find_family, table_reader

Uploads = dict[str, bytes | None]
PROGRESS_SECONDS = 0.1
FILES_LISTED = 100


class GridWanted(GridwrightError):
    """The request names an upload: call again with it. Children cannot reach the store."""


@dataclass(frozen=True)
class Limits:
    max_nesting: int
    max_size: dict[str, int]
    max_time_limit_s: float


@dataclass(frozen=True)
class Accepted:
    method: str
    time_limit_s: float
    payload: Payload
    upload: str | None
    """The id of the upload whose grid is still to be put in the payload."""
    about: dict[str, Any]
    """The job's labels, and what its row says of the request."""


@dataclass(frozen=True)
class Stage:
    """What one run of a job is to do."""

    problem: str
    method: str
    seconds: float
    payload: Payload
    solution: bytes | None
    bound: float | None
    use_start: bool
    """False once an earlier run has dealt with the request's `start`."""


@dataclass(frozen=True)
class Plan:
    """A result in the two parts that are stored; `solution` is None when it has not changed."""

    result: ResultHead
    solution: bytes | None


@dataclass(frozen=True)
class Step:
    stage: str
    fraction: float | None


def accept(problem: str, body: bytes, limits: Limits, uploads: Uploads) -> Accepted:
    data = parse_json(body, limits.max_nesting)
    request = dispatch.accept(problem, data, partial(_find, uploads), limits.max_size)
    asked = data.get("time_limit_s") is not None
    seconds = request.time_limit_s or 0.0
    if asked and seconds > limits.max_time_limit_s:
        message = f"at most {limits.max_time_limit_s:g} (GRIDWRIGHT_MAX_TIME_LIMIT_S)"
        raise InvalidInput(message, ("time_limit_s",))
    packed = upload = None
    about = request.model_dump(include={"name", "tags", "keep", "file"})
    about["options"] = options_in_brief(data["instance"])
    if (grid := getattr(request.instance, "grid", None)) is not None:
        given = data["instance"]["grid"]
        if not isinstance(given, str):
            del data["instance"]["grid"]
        elif uploads.get(given):
            upload = given
        else:
            about["grid"] = given
        packed = None if upload else pack_grid(grid)
    seconds = min(seconds, limits.max_time_limit_s)
    return Accepted(request.method, seconds, Payload(to_json(data), packed), upload, about)


def verify(problem: str, body: bytes, limits: Limits, uploads: Uploads) -> bytes:
    data = parse_json(body, limits.max_nesting)
    request = dispatch.validate(dispatch.verify_model(problem), data, partial(_find, uploads))
    return to_json(dispatch.judge(problem, request))


def preview(_: str, body: bytes, limits: Limits, uploads: Uploads) -> bytes:
    data = parse_json(body, limits.max_nesting)
    return to_json(draw_preview(dispatch.validate(PreviewRequest, data, partial(_find, uploads))))


def solve(line: Line, stage: Stage) -> Plan:
    # The runner's clock is already going, so reopening a large request counts against the limit.
    allowed = Deadline(stage.seconds, line.cancelled.is_set)
    family = find_family(stage.problem)
    request = _reopen(stage.problem, stage.payload)
    stored = None
    if stage.solution:
        stored = family.solution.model_validate_json(stage.solution, context={"stored": True})
    last_solution: object = None
    last_step, last_step_at = "", 0.0

    def as_plan(result: Result[Any]) -> Plan:
        nonlocal last_solution
        changed, last_solution = result.solution is not last_solution, result.solution
        head = ResultHead(**dict(result) | {"solution": None})
        return Plan(head, to_json(result.solution) if changed else None)

    def on_progress(name: str, fraction: float | None) -> None:
        nonlocal last_step, last_step_at
        if name != last_step or time.monotonic() > last_step_at + PROGRESS_SECONDS:
            last_step, last_step_at = name, time.monotonic()
            line.report(Step(name, fraction))

    slots = SharedSlots(request.instance, line.ask)
    if stored is not None:
        # As the check of the stored plan, which it shortens, this does not count against the limit.
        on_progress(solving.VERIFYING, None)
        recalling = Deadline()
        slots.recall()
        allowed = allowed.plus(recalling.elapsed)
    result = solving.solve(
        family,
        request.instance,
        stage.method,
        allowed.part(),
        seed=request.seed,
        start=request.start if stage.use_start else None,
        stored=stored,
        known_bound=stage.bound,
        slots=slots,
        on_result=lambda result: line.report(as_plan(result)),
        on_progress=on_progress,
    )
    return as_plan(result)


def answer_parts(line: Line, problem: str, payload: Payload) -> None:
    """Answer the parts of a study that the parent hands over, until it has no more."""
    instance, answers = _reopen(problem, payload).instance, None
    while part := line.ask(answers):
        answers = answer_part(instance, part)


def export_job(form: str, job: Job, payload: Payload, solution: bytes | None) -> Export:
    family = find_family(job.problem)
    plan = family.solution.model_validate_json(solution) if solution else None
    result: Result[Any] = Result(
        **dict(job.result or Result(status="unknown")) | {"solution": plan}
    )
    request, date = _reopen(job.problem, payload), job.ended_at or job.created_at
    solved = datetime.fromtimestamp(date, UTC)
    heading = Heading(job.name, job.file or job.grid, solved, tuple(request.file_warnings))
    return export(form, family, request.instance, result, job.method, heading)


def whole_request(job: Job, request: bytes, grid_id: str | None) -> bytes:
    """Return a body that solves a job again, with the labels that the job has now."""
    data = from_json(request) | job.model_dump(include={"name", "tags", "keep", "file"})
    if grid_id:
        data["instance"]["grid"] = grid_id
    return to_json(data)


def view_job(job: Job, payload: Payload, solution: bytes | None) -> bytes:
    if solution is None:
        raise InvalidInput("The job has no plan to show")
    family = find_family(job.problem)
    instance = _reopen(job.problem, payload).instance
    return to_json(drawn_view(family, instance, family.solution.model_validate_json(solution)))


def read_grid(
    grid_id: str,
    files: list[tuple[str, bytes]],
    name: str | None,
    master: str | None,
    max_expanded_bytes: int,
) -> tuple[StoredGrid, bytes]:
    grid = readers.read_grid_files(files, max_expanded_bytes, master=master)
    names = [file_name[:NAME_LENGTH] for file_name, _ in files[:FILES_LISTED]]
    about = _describe(grid_id, name or ", ".join(names)[:NAME_LENGTH].strip() or "upload", grid)
    about.files = names
    return about, pack_grid(grid)


def read_table(kind: str, name: str, content: bytes) -> bytes:
    read = table_reader(kind)
    assert read
    instance, warnings = read(name, content)
    return to_json({"instance": instance, "warnings": warnings})


def describe_examples() -> list[StoredGrid]:
    return [_describe(name, name, load_example(name), example=True) for name in EXAMPLE_NAMES]


def grid_as_json(
    grid_id: str, name: str | None, about: StoredGrid | None, packed: bytes | None
) -> bytes:
    grid = unpack_grid(packed) if packed else load_example(grid_id)
    about = about or _describe(grid_id, name or grid_id, grid, example=packed is None)
    return to_json(dict(about) | {"grid": grid_to_json(grid)})


def _describe(grid_id: str, name: str, grid: Grid, *, example: bool = False) -> StoredGrid:
    summary, warnings = summarise(grid), list(grid.warnings)
    return StoredGrid(id=grid_id, name=name, summary=summary, warnings=warnings, example=example)


def _find(uploads: Uploads, grid_id: str) -> Grid | None:
    if grid_id not in uploads:
        raise GridWanted(grid_id)
    return unpack_grid(packed) if (packed := uploads[grid_id]) else None


def _reopen(problem: str, payload: Payload) -> dispatch.SolveRequest:
    data = from_json(payload.request)
    if payload.grid:
        uploaded = "grid" in data["instance"]
        data["instance"]["grid"] = unpack_grid(payload.grid, uploaded=uploaded)
    return dispatch.validate(dispatch.solve_model(problem), data)
