"""Liveness, readiness and metrics."""

from typing import Literal

from fastapi import APIRouter, Request, Response

from gridwright.api.access import Owner, Service
from gridwright.api.client import in_own_thread
from gridwright.api.errors import documented
from gridwright.api.metrics import MEDIA_TYPE
from gridwright.core.schema import Schema

router = APIRouter(tags=["service"])


class Health(Schema):
    status: Literal["ok"] = "ok"


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def check_health() -> Health:
    """The process is alive."""
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses={503: documented()[503]})
async def check_readiness(service: Service) -> Health:
    """The store takes writes, a worker is ready and the solvers are loaded; else 503 says why."""
    await in_own_thread(service.check_ready)
    return Health()


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}, **documented()},
)
def get_metrics(request: Request, _: Owner) -> Response:
    """Prometheus metrics."""
    return Response(request.app.state.metrics.text(), media_type=MEDIA_TYPE)
