"""Every error as `application/problem+json` (RFC 9457)."""

import logging
from collections.abc import Iterable, Mapping
from http import HTTPMethod, HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match, Mount

from gridwright.core.errors import Fault, GridwrightError, InvalidInput, TooLarge
from gridwright.core.schema import Schema
from gridwright.jobs.model import Abandoned, Busy, NotFound

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER = {"Retry-After": "2"}
_STATUSES: dict[type[GridwrightError], int] = {
    Abandoned: 400,
    NotFound: 404,
    TooLarge: 413,
    InvalidInput: 422,
    Busy: 429,
}
_MEANINGS = {
    400: "The body cannot be decoded.",
    401: "The API key is missing or wrong.",
    403: "The request comes from another site's page.",
    404: "No such job or grid.",
    408: "The body stopped arriving.",
    413: "Past a size limit.",
    415: "The body's content type or encoding is not supported.",
    422: "A field or file is at fault.",
    429: "Your share of the queue is full, or the service is busy; see `Retry-After`.",
    503: "The store, the broker or a solver process is down.",
}
_log = logging.getLogger(__name__)


class FieldError(Schema):
    loc: list[str | int]
    msg: str


class Problem(Schema):
    """What went wrong."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldError]
    """The fields, or files and lines, that are at fault."""


def problem_response(
    status: int,
    detail: str,
    faults: Iterable[Fault] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    errors = [FieldError(loc=list(fault.loc), msg=_printable(fault.msg)) for fault in faults]
    title = HTTPStatus(status).phrase
    body = Problem(title=title, status=status, detail=_printable(detail), errors=errors)
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Describe errors for OpenAPI: these, and those that any guarded route can give."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {
        status: {"description": _MEANINGS[status], "content": content}
        for status in sorted({*statuses, 401, 403, 422, 503})
    }


def add_error_handlers(app: FastAPI) -> None:
    for kind in (
        GridwrightError,
        HTTPException,
        RequestValidationError,
        ClientDisconnect,
        Exception,
    ):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = InvalidInput.from_details(error.errors())
    if isinstance(error, HTTPException):
        headers = {"Allow": _allowed(request)} if error.status_code == 405 else error.headers
        return problem_response(error.status_code, error.detail, headers=headers)
    if isinstance(error, ClientDisconnect):
        return problem_response(400, "The client left before its body had arrived")
    if not isinstance(error, GridwrightError):
        return problem_response(500, "An unexpected error; the service's log has the details")
    status = _STATUSES.get(type(error), 503)
    if status == 503 and request.url.path != "/readyz":
        _log.error("a request's work failed", extra={"error": str(error)})
    faults = error.faults if isinstance(error, InvalidInput) else ()
    return problem_response(status, str(error), faults, RETRY_AFTER if status > 422 else None)


def _allowed(request: Request) -> str:
    """List the methods of every route with this path; the router names only the first route's."""
    routes = [route for route in request.app.routes if not isinstance(route, Mount)]
    scope = {"type": "http", "path": request.scope["path"], "headers": []}
    methods = [
        method
        for method in HTTPMethod
        if any(route.matches(scope | {"method": method})[0] is Match.FULL for route in routes)
    ]
    return ", ".join(methods or ["GET", "HEAD"])  # No route matches a static file.


def _printable(text: str) -> str:
    return text.encode(errors="replace").decode()
