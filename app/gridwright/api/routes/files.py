"""Uploaded grids, and the readers of site, task and scenario tables."""

from functools import cache
from typing import Any

from fastapi import APIRouter, Request, Response

from gridwright.api.access import NOBODY, Owner, Service
from gridwright.api.bodies import BODY_ERRORS, Body, NewLabels, json_body
from gridwright.api.client import Client
from gridwright.api.errors import documented
from gridwright.api.forms import TextParts, form_body, read_form
from gridwright.api.headers import IdempotencyKey
from gridwright.api.job_json import json_response
from gridwright.core.errors import InvalidInput
from gridwright.core.labels import NAME_LENGTH, Labels
from gridwright.core.schema import Schema
from gridwright.grid.examples import EXAMPLE_NAMES
from gridwright.grid.inline import InlineGrid
from gridwright.jobs import tasks
from gridwright.jobs.calls import Calls
from gridwright.jobs.gate import Caller
from gridwright.jobs.grids import NO_SUCH_GRID, GridFiles
from gridwright.jobs.model import NotFound, StoredGrid
from gridwright.registry import FAMILIES, SCENARIOS

router = APIRouter(prefix="/v1")
# The empty examples keep Swagger UI from sending its placeholder, "string".
_TEXT = {"type": "string", "examples": [""]}
GRID_TEXT_PARTS: TextParts = {
    "name": _TEXT | {"maxLength": NAME_LENGTH, "description": "Default: the names of the files."},
    "master": _TEXT | {"maxLength": 1000, "description": "The OpenDSS script to start from."},
}


class GridList(Schema):
    grids: list[StoredGrid]
    """Uploads, newest first, and then the bundled examples."""


class WholeGrid(StoredGrid):
    """A grid with its buses and branches."""

    grid: InlineGrid


class ReadInstance(Schema):
    """A table as an instance, ready for its options."""

    instance: dict[str, Any]
    warnings: list[str]


@router.post(
    "/grids",
    status_code=201,
    tags=["grids"],
    responses=documented(*BODY_ERRORS),
    openapi_extra=form_body(GRID_TEXT_PARTS, many=True),
)
async def upload_grid(
    service: Service,
    client: Client,
    request: Request,
    body: Body,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> StoredGrid:
    """Read MATPOWER, PSS/E RAW, pandapower, CGMES, OpenDSS, CSV or Excel. Solve with the `id`."""
    files, texts = await read_form(request, body, GRID_TEXT_PARTS)
    grid = await client.run(service.grids.add, GridFiles(files, **texts), idempotency_key or None)
    response.headers["Location"] = f"/v1/grids/{grid.id}"
    return grid


@router.get("/grids", tags=["grids"], responses=documented())
def list_grids(service: Service, owner: Owner) -> GridList:
    """Your uploads, and the bundled examples."""
    return GridList(grids=[*service.store.grids(owner), *_examples(service.calls).values()])


@router.get("/grids/{id}", tags=["grids"], response_model=WholeGrid, responses=documented(404, 429))
async def get_grid(service: Service, owner: Owner, client: Client, id: str) -> Response:
    """One grid, in the inline form. `job:` and a job's id name the grid of that job."""

    def fetch() -> tuple[Any, ...]:
        if id in EXAMPLE_NAMES:
            return id, None, None, None
        if (found := service.grids.find(owner, id)) is None:
            raise NotFound(NO_SUCH_GRID)
        return id, found.name, found.about, found.packed

    return json_response(await client.run(service.calls.run_fetching, tasks.grid_as_json, fetch))


@router.patch(
    "/grids/{id}",
    tags=["grids"],
    responses=documented(404, *BODY_ERRORS),
    openapi_extra=json_body(Labels, {"name": "North valley", "tags": ["2030"]}),
)
def label_grid(service: Service, owner: Owner, id: str, labels: NewLabels) -> StoredGrid:
    """Change an upload's `name`, `tags` or `keep`."""
    return service.grids.relabel(owner, id, labels)


@router.delete("/grids/{id}", status_code=204, tags=["grids"], responses=documented(404))
def delete_grid(service: Service, owner: Owner, id: str) -> None:
    """Remove an upload. Its jobs keep working: the grid stays stored while one needs it."""
    service.grids.remove(owner, id)


@cache
def _examples(calls: Calls) -> dict[str, StoredGrid]:
    return {grid.id: grid for grid in calls.run(Caller(NOBODY), tasks.describe_examples)}


def _add_reader(kind: str, tag: str, description: str) -> None:
    @router.post(
        f"/{kind}/read",
        name=f"read_{kind}",
        tags=[tag],
        description=description,
        response_model=ReadInstance,
        responses=documented(*BODY_ERRORS),
        openapi_extra=form_body({}, many=False),
    )
    async def read(service: Service, client: Client, request: Request, body: Body) -> Response:
        files, _ = await read_form(request, body, {})
        if len(files) > 1:
            raise InvalidInput("send one file", ("file",))
        text = await client.run(service.calls.run, tasks.read_table, kind, *files[0])
        return json_response(text)


for _family in FAMILIES.values():
    if _family.read_table:
        _add_reader(_family.name, _family.name, "Turn a table into an instance.")
_add_reader(
    SCENARIOS, "grids", "Turn a table, with a row for each, into an instance's `scenarios`."
)
