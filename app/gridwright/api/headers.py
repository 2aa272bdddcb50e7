"""The request headers that change what a route does."""

import re
from typing import Annotated

from fastapi import Depends, Header, Request

IdempotencyKey = Annotated[
    str | None, Header(max_length=255, description="A repeat returns what the first one made.")
]


async def _respond_async(
    request: Request,
    prefer: Annotated[str | None, Header(description="`respond-async` queues any method.")] = None,
) -> bool:
    """`prefer` documents the header, but holds only its first line (RFC 7240 allows several)."""
    preferences = ",".join(request.headers.getlist("prefer")).lower().split(",")
    return "respond-async" in (re.split("[;=]", one)[0].strip() for one in preferences)


RespondAsync = Annotated[bool, Depends(_respond_async)]
