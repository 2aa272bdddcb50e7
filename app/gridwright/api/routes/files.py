"""Uploaded grids, and the readers of site and task tables."""

import secrets
from functools import cache, partial
from typing import Any

from fastapi import APIRouter, Response
from starlette.concurrency import run_in_threadpool

from gridwright.api.access import Owner, Service
from gridwright.api.bodies import BODY_ERRORS, Files, files_body
from gridwright.api.errors import documented
from gridwright.api.job_json import json_response
from gridwright.api.threads import patiently
from gridwright.core.errors import InvalidInput
from gridwright.core.family import Family
from gridwright.core.schema import Schema
from gridwright.grid.examples import EXAMPLE_NAMES
from gridwright.grid.inline import InlineGrid
from gridwright.jobs import tasks
from gridwright.jobs.model import NotFound, StoredGrid
from gridwright.jobs.sandbox.pool import Pool
from gridwright.registry import FAMILIES
from gridwright.settings import MEGABYTE

router = APIRouter(prefix="/v1")
NO_SUCH_GRID = "No such grid: it may have been removed"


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
    openapi_extra=files_body(many=True),
)
async def upload_grid(
    service: Service, owner: Owner, files: Files, response: Response
) -> StoredGrid:
    """Read MATPOWER, PSS/E RAW, pandapower, CGMES, OpenDSS, CSV or Excel. Solve with the `id`."""
    expanded = int(service.settings.max_expanded_mb * MEGABYTE)
    grid_id = secrets.token_hex(12)
    read = partial(service.pool.call, tasks.read_grid, grid_id, files, expanded)
    stored: tuple[StoredGrid, bytes] = await patiently(read)
    grid, packed = stored
    await run_in_threadpool(service.store.add_grid, owner, grid, packed)
    response.headers["Location"] = f"/v1/grids/{grid_id}"
    return grid


@router.get("/grids", tags=["grids"], responses=documented())
def list_grids(service: Service, owner: Owner) -> GridList:
    """Your uploads, and the bundled examples."""
    return GridList(grids=[*service.store.grids(owner), *_examples(service.pool).values()])


@router.get("/grids/{id}", tags=["grids"], response_model=WholeGrid, responses=documented(404))
def get_grid(service: Service, owner: Owner, id: str) -> Response:
    """One grid, in the inline form."""
    is_example = id in EXAMPLE_NAMES
    found = (_examples(service.pool)[id], None) if is_example else service.store.grid(owner, id)
    if found is None:
        raise NotFound(NO_SUCH_GRID)
    return json_response(service.pool.call(tasks.grid_as_json, *found))


@router.delete("/grids/{id}", status_code=204, tags=["grids"], responses=documented(404))
def delete_grid(service: Service, owner: Owner, id: str) -> None:
    """Remove an upload. Its jobs keep working, as each has its own copy."""
    if id in EXAMPLE_NAMES:
        raise InvalidInput("a bundled example cannot be removed", ("id",))
    if not service.store.remove_grid(owner, id):
        raise NotFound(NO_SUCH_GRID)


@cache
def _examples(pool: Pool) -> dict[str, StoredGrid]:
    return {grid.id: grid for grid in pool.call(tasks.describe_examples)}


def _add_reader(family: Family[Any, Any]) -> None:
    @router.post(
        f"/{family.name}/read",
        name=f"read_{family.name}",
        tags=[family.name],
        description="Turn a table into an instance.",
        response_model=ReadInstance,
        responses=documented(*BODY_ERRORS),
        openapi_extra=files_body(many=False),
    )
    async def read(service: Service, files: Files) -> Response:
        if len(files) > 1:
            raise InvalidInput("send one file", ("file",))
        text = await patiently(service.pool.call, tasks.read_table, family.name, *files[0])
        return json_response(text)


for _family in FAMILIES.values():
    if _family.read_table:
        _add_reader(_family)
