"""Runs a request's blocking work in a thread, and tells that work when its client has left."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request

from gridwright.api.access import Owner
from gridwright.jobs.gate import Caller

Value = TypeVar("Value")

# No limit in practice: the service's gates are what refuses work or makes it wait.
_THREADS = CapacityLimiter(10_000)


async def in_own_thread(function: Callable[..., Value], *arguments: Any) -> Value:
    """Run a call that can take long outside FastAPI's 40 threads, which quick routes need."""
    return await to_thread.run_sync(partial(function, *arguments), limiter=_THREADS)


class _Client:
    def __init__(self, request: Request, owner: str) -> None:
        self._request = request
        self._owner = owner

    async def run(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """Return `function(caller, *arguments)`. The body must have been read by now."""
        caller = Caller(self._owner)

        async def notice_leaving() -> None:
            while (await self._request.receive())["type"] != "http.disconnect":
                pass
            caller.gone.set()

        watching = asyncio.create_task(notice_leaving())
        try:
            return await in_own_thread(function, caller, *arguments)
        finally:
            watching.cancel()
            caller.gone.set()  # If the server is stopping, the thread may still be at work.


async def _client(request: Request, owner: Owner) -> _Client:
    return _Client(request, owner)


Client = Annotated[_Client, Depends(_client)]
