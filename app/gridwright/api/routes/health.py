"""Liveness, readiness and metrics."""

from typing import Literal

from fastapi import APIRouter, Request, Response

from gridwright.api.access import Owner, Service
from gridwright.api.errors import documented
from gridwright.api.metrics import MEDIA_TYPE
from gridwright.core.errors import Unavailable
from gridwright.core.schema import Schema

router = APIRouter(tags=["service"])


class Health(Schema):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def check_health() -> Health:
    """The process is alive."""
    return Health()


@router.get("/readyz", responses={503: documented()[503]})
def check_readiness(service: Service) -> Health:
    """The store, the broker and a worker can be reached, and the kernels are compiled."""
    service.store.count("queued")
    if pending := service.pool.pending():
        raise Unavailable(f"Compiling or loading the solvers of: {', '.join(pending)}")
    if service.stopping.is_set():
        raise Unavailable("The service is shutting down")
    if not service.executor.workers():
        raise Unavailable("No worker is ready: start one with `gridwright worker`")
    return Health()


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}, **documented()},
)
def get_metrics(request: Request, _: Owner) -> Response:
    """Prometheus metrics."""
    return Response(request.app.state.metrics.text(), media_type=MEDIA_TYPE)
