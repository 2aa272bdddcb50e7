"""Draws a grid or a table of sites before any job has run."""

from fastapi import APIRouter, Response

from gridwright.api.access import Service
from gridwright.api.bodies import BODY_ERRORS, Body, json_body
from gridwright.api.client import Client
from gridwright.api.errors import documented
from gridwright.api.job_json import json_response
from gridwright.exports.preview.schema import Preview, PreviewRequest
from gridwright.jobs import tasks
from gridwright.jobs.gate import Caller

router = APIRouter(prefix="/v1", tags=["grids"])


@router.post(
    "/preview",
    response_model=Preview,
    responses=documented(*BODY_ERRORS),
    openapi_extra=json_body(PreviewRequest, {"grid": "feeder33"}),
)
async def preview(service: Service, client: Client, body: Body) -> Response:
    """A grid with its sources and switches, or a table of sites, laid out as the page shows it."""

    def draw(caller: Caller) -> bytes:
        return service.with_uploads(tasks.preview, caller, "", body)

    return json_response(await client.run(draw))
