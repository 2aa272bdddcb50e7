"""Puts the routes, the page and the OpenAPI description together."""

from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from pydantic.json_schema import models_json_schema

from gridwright.api.access import SameSiteOnly
from gridwright.api.bodies import BodyRoom
from gridwright.api.errors import Problem, add_error_handlers
from gridwright.api.following import Following
from gridwright.api.metrics import Metrics
from gridwright.api.observing import Observer
from gridwright.api.routes import files, health, jobs, preview, problems
from gridwright.core.labels import Labels
from gridwright.dispatch import solve_model, verify_model
from gridwright.exports.preview.schema import PreviewRequest
from gridwright.jobs.service import JobService
from gridwright.registry import FAMILIES

WEB = Path(__file__).parent.parent / "web"
DESCRIPTION = """
Checked plans for power-network planning, each with a proof of how good it is.

Upload a file under **grids**, put its `id` in an instance's `grid`, and call that problem's
**solve**. The examples work as they stand. The [page](/) does the same with a map.
"""


def create_app(service: JobService) -> FastAPI:
    app = _routed_app()
    app.state.service = service
    app.state.metrics = Metrics(service)
    app.state.following = Following(service)
    app.state.body_room = BodyRoom(service.settings)
    app.add_middleware(SameSiteOnly, settings=service.settings)
    app.add_middleware(Observer)
    add_error_handlers(app)
    app.mount("/static", StaticFiles(directory=WEB))
    app.add_api_route("/", _page, methods=["GET", "HEAD"], include_in_schema=False)
    app.openapi = describe_api  # type: ignore[method-assign]
    return app


async def _page() -> FileResponse:
    return FileResponse(WEB / "index.html")


@cache
def describe_api() -> dict[str, Any]:
    """Return the OpenAPI document, with the request models that FastAPI itself never parses."""
    document = _routed_app().openapi()
    models: list[Any] = [make(name) for name in FAMILIES for make in (solve_model, verify_model)]
    _, found = models_json_schema(
        [(model, "validation") for model in [*models, PreviewRequest, Labels, Problem]],
        ref_template="#/components/schemas/{model}",
    )
    schemas = found["$defs"] | document["components"]["schemas"]
    document["components"]["schemas"] = dict(sorted(schemas.items()))
    return document


def _routed_app() -> FastAPI:
    tags = [{"name": "grids", "description": "Your own grid files."}]
    tags += [{"name": name, "description": family.summary} for name, family in FAMILIES.items()]
    app: FastAPI = FastAPIOffline(
        title="gridwright",
        version=version("gridwright"),
        description=DESCRIPTION,
        redoc_url=None,
        openapi_tags=tags,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
    )
    for routes in (problems, files, preview, jobs, health):
        app.include_router(routes.router)
    return app
