"""Reads a request's body within the limits on size, memory and time. A child process parses it."""

import asyncio
import io
import sys
import time
import zlib
from collections.abc import AsyncIterator
from contextlib import ExitStack
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request

from gridwright.api.access import Owner, Service
from gridwright.api.client import in_own_thread
from gridwright.core.errors import TooLarge
from gridwright.core.labels import Labels
from gridwright.dispatch import validate
from gridwright.jobs.bodies import parse_json
from gridwright.jobs.gate import Caller, Gate, Place
from gridwright.settings import MEGABYTE, Settings

BODY_ERRORS = (400, 408, 413, 415, 429)
# A body up to this size never waits for room: the server buffers as much for any connection.
SMALL_BYTES = 1 << 18
SLOWEST_BYTES_PER_SECOND = 10_000
# Deflate expands at most about a thousand times, so one such piece gives at most 4 MB.
_GZIP_PIECE = 4096


class BodyRoom:
    """Bounds the memory of the bodies that are held at once."""

    def __init__(self, settings: Settings) -> None:
        room, sharers = int(settings.max_bodies_mb * MEGABYTE), settings.least_sharers
        waiting_for = "other large requests to end (GRIDWRIGHT_MAX_BODIES_MB)"
        self._bytes = Gate(room, room // sharers, settings.max_wait_s, waiting_for)
        self._overflow = Gate(sharers, 1, settings.max_wait_s, waiting_for)
        # The largest bodies pass one at a time, and leave some room for modest ones.
        self._most = self._bytes.share * 3 // 4

    async def take(
        self, caller: Caller, held: int, needed: int, *, final: bool
    ) -> tuple[Place, int]:
        """Return more room for a body that holds `held` bytes, and the size that it may reach.

        A gzip or chunked body's size is not `final`, so it takes room as it grows. Such bodies
        could wait for each other's room for ever; instead, they overflow it one at a time.
        """
        if final:
            return await in_own_thread(self._bytes.enter, caller, min(needed, self._most)), needed
        size = needed * 5 // 4
        if size <= self._most and (place := self._bytes.enter_at_once(caller, size - held)):
            return place, size
        return await in_own_thread(self._overflow.enter, caller), sys.maxsize


async def _body(request: Request, service: Service, owner: Owner) -> AsyncIterator[bytes]:
    """Give the body, and hold its room until the request has been answered."""
    settings = service.settings
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding not in ("identity", "gzip"):
        raise HTTPException(415, "The only supported Content-Encoding is gzip")
    declared = int(request.headers.get("content-length", 0))
    _check_size(declared, settings)
    chunks = _arriving(request, settings)
    if encoding == "gzip":
        chunks, declared = _inflated(chunks), 0
    room: BodyRoom = request.app.state.body_room
    with ExitStack() as places:
        body, held = io.BytesIO(), 0
        async for chunk in chunks:
            body.write(chunk)
            _check_size(body.tell(), settings)
            if body.tell() > max(held, SMALL_BYTES):
                needed = declared or body.tell()
                place, held = await room.take(Caller(owner), held, needed, final=bool(declared))
                places.enter_context(place)
        yield body.getvalue()


Body = Annotated[bytes, Depends(_body)]


def _labels(service: Service, body: Body) -> Labels:
    if len(body) > SMALL_BYTES:
        raise TooLarge("The body is far larger than a name and tags can be")
    return validate(Labels, parse_json(body, service.settings.max_nesting))


NewLabels = Annotated[Labels, Depends(_labels)]


def _check_size(size: int, settings: Settings) -> None:
    if size > settings.max_body_mb * MEGABYTE:
        raise TooLarge(
            f"The body is larger than {settings.max_body_mb:g} MB (GRIDWRIGHT_MAX_BODY_MB)"
        )


async def _arriving(request: Request, settings: Settings) -> AsyncIterator[bytes]:
    """Yield the body as it arrives. Waiting uses up the time allowed, and data adds to it."""
    stream, allowed_s, size = request.stream(), settings.max_stall_s, 0
    while True:
        began = time.monotonic()
        try:
            async with asyncio.timeout(allowed_s):
                chunk = await anext(stream, None)
        except TimeoutError:
            detail = "The body stopped arriving, or came too slowly (GRIDWRIGHT_MAX_STALL_S)"
            raise HTTPException(408, detail, {"Connection": "close"}) from None
        if chunk is None:
            return
        earned = len(chunk) / SLOWEST_BYTES_PER_SECOND - (time.monotonic() - began)
        allowed_s = min(allowed_s + earned, settings.max_stall_s)
        _check_size(size := size + len(chunk), settings)
        yield chunk


async def _inflated(chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    """Yield the content of every gzip member (RFC 1952 allows several, one after the other)."""
    member = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
    async for chunk in chunks:
        for start in range(0, len(chunk), _GZIP_PIECE):
            piece = chunk[start : start + _GZIP_PIECE]
            # As the gzip program does, ignore zeros that pad a member.
            while piece := piece.lstrip(b"\0") if member.eof else piece:
                if member.eof:
                    member = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
                try:
                    yield member.decompress(piece)
                except zlib.error as error:
                    raise HTTPException(400, f"The body is not gzip: {error}") from None
                piece = member.unused_data
            await asyncio.sleep(0)  # Other requests get their turn.
    if not member.eof:
        raise HTTPException(400, "The gzip body is cut short")


def json_body(model: type, example: dict[str, Any]) -> dict[str, Any]:
    """Describe a `Body` for OpenAPI."""
    content = {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}, "example": example}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}
