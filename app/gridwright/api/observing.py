"""Times and logs each request, and adds the headers that every answer has."""

import logging
import time
from http import HTTPMethod

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

PAGE_POLICY = "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'"
_PROBES = ("/healthz", "/readyz", "/metrics")
_log = logging.getLogger(__name__)


class Observer:
    """Logs a route's template, never a URL or header: a key in the wrong place stays unlogged."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.monotonic()

        async def observed_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Content-Type-Options"] = "nosniff"
                if scope["path"] != "/docs":  # Swagger UI starts from an inline script.
                    headers.setdefault("Content-Security-Policy", PAGE_POLICY)
                _record(scope, message["status"], time.monotonic() - began)
            await send(message)

        await self._app(scope, receive, observed_send)


def _record(scope: Scope, status: int, seconds: float) -> None:
    route = getattr(scope.get("route"), "path", "other")
    method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
    scope["app"].state.metrics.requests.labels(method, route, status).observe(seconds)
    details = {"method": method, "route": route, "status": status, "seconds": round(seconds, 4)}
    if status < 400 and route.startswith("/v1/jobs/"):
        details["job"] = scope["path_params"]["id"]
    _log.log(logging.DEBUG if route in _PROBES else logging.INFO, "request", extra=details)
