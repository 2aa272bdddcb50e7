"""Threads for calls that can take long, so that they never crowd out the quick ones."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from anyio import CapacityLimiter, to_thread

Value = TypeVar("Value")

# The service's own limits, on inline solves and on children, are what refuses or queues work.
_ROOM = CapacityLimiter(10_000)


async def patiently(function: Callable[..., Value], *arguments: Any, **named: Any) -> Value:
    return await to_thread.run_sync(partial(function, *arguments, **named), limiter=_ROOM)
