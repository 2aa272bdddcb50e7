"""Who may call: API keys, and a guard against other sites' pages."""

import hashlib
import secrets
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from gridwright.api.errors import problem_response
from gridwright.api.loopback import is_loopback
from gridwright.jobs.service import JobService
from gridwright.settings import Settings

NOBODY = "local"
"""The owner of everything in a service without keys."""

_bearer = HTTPBearer(auto_error=False, description="One of the service's GRIDWRIGHT_API_KEYS.")


async def _service(request: Request) -> JobService:
    service: JobService = request.app.state.service
    return service


Service = Annotated[JobService, Depends(_service)]


async def _owner(
    service: Service, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> str:
    keys = [key.get_secret_value().encode() for key in service.settings.api_keys]
    if not keys:
        return NOBODY
    given = credentials.credentials.encode("latin-1") if credentials else b""
    if not sum(secrets.compare_digest(given, key) for key in keys):
        detail = "Send one of the service's keys as `Authorization: Bearer KEY`"
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
    return hashlib.sha256(b"gridwright owner:" + given).hexdigest()[:32]


Owner = Annotated[str, Depends(_owner)]
"""A digest of the caller's key, so that the store never holds a key."""


class SameSiteOnly:
    """Without keys, keeps the pages of other sites from using the visitor's browser to call us."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        guarded = scope["type"] == "http" and not self._settings.api_keys
        refusal = self._refusal(scope) if guarded else None
        await (problem_response(403, refusal) if refusal else self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host, origin = headers.get("host", "localhost"), headers.get("origin")
        try:
            local = is_loopback(urlsplit(f"//{host}").hostname or "")
            foreign = origin is not None and urlsplit(origin).netloc.lower() != host.lower()
        except ValueError:
            return "The Host or Origin header is malformed"
        # A foreign name that resolves to loopback is how a page gets round the same-origin rule.
        if not local and not self._settings.allow_unauthenticated:
            return "Without GRIDWRIGHT_API_KEYS the service answers only as localhost"
        followed_link = scope["method"] == "GET" and headers.get("sec-fetch-mode") == "navigate"
        if headers.get("sec-fetch-site") in ("cross-site", "same-site") and not followed_link:
            foreign = True
        return "Requests from other sites' pages are refused" if foreign else None
