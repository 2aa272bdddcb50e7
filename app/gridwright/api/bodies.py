"""Reads a request's body within the size limit. Parsing it is left to a child process."""

import zlib
from collections.abc import AsyncGenerator
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from gridwright.api.access import Owner, Service
from gridwright.core.errors import InvalidInput, TooLarge
from gridwright.settings import MEGABYTE

BODY_ERRORS = (400, 413, 415)
_CHUNK = MEGABYTE


async def _body(request: Request, service: Service, _: Owner) -> bytes:
    """Takes the owner so that nothing is read for a caller without a key."""
    limit = int(service.settings.max_body_mb * MEGABYTE)
    too_large = TooLarge(
        f"The body is larger than {service.settings.max_body_mb:g} MB (GRIDWRIGHT_MAX_BODY_MB)"
    )
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding not in ("identity", "gzip"):
        raise HTTPException(415, "The only supported Content-Encoding is gzip")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    chunks, size = [], 0
    async for chunk in request.stream():
        chunks.append(chunk)
        if (size := size + len(chunk)) > limit:
            raise too_large
    body = b"".join(chunks)
    if encoding == "gzip":
        body = await run_in_threadpool(_inflate, body, limit + 1)
    if len(body) > limit:
        raise too_large
    return body


Body = Annotated[bytes, Depends(_body)]


def _inflate(body: bytes, most: int) -> bytes:
    inflater = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
    try:
        inflated = inflater.decompress(body, most)
    except zlib.error as error:
        raise HTTPException(400, f"The body is not gzip: {error}") from None
    if len(inflated) < most and not inflater.eof:
        raise HTTPException(400, "The gzip body is cut short")
    return inflated


async def _files(request: Request, body: Body) -> list[tuple[str, bytes]]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise InvalidInput("send multipart/form-data with a part named `file`", ("file",))

    async def chunks() -> AsyncGenerator[bytes, None]:
        for start in range(0, len(body), _CHUNK):
            yield body[start : start + _CHUNK]

    parser = MultiPartParser(request.headers, chunks())
    parser.spool_max_size = len(body)  # Grid data never lands in a temporary file.
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError, LookupError) as error:
        raise HTTPException(400, f"The multipart body is malformed: {error}") from None
    files = []
    for field, part in form.multi_items():
        if field != "file" or not isinstance(part, UploadFile):
            raise InvalidInput("every part must be named `file` and have a file name", (field,))
        files.append((part.filename or "upload", await part.read()))
    await form.close()
    if not files:
        raise InvalidInput("no file was sent", ("file",))
    return files


Files = Annotated[list[tuple[str, bytes]], Depends(_files)]


def json_body(model: type, example: dict[str, Any]) -> dict[str, Any]:
    """Describe a `Body` for OpenAPI."""
    content = {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}, "example": example}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def files_body(*, many: bool) -> dict[str, Any]:
    """Describe `Files` for OpenAPI."""
    file = {"type": "string", "format": "binary"}
    part = {"type": "array", "items": file, "minItems": 1} if many else file
    schema = {"type": "object", "required": ["file"], "properties": {"file": part}}
    content = {"multipart/form-data": {"schema": schema}}
    return {"requestBody": {"required": True, "content": content}}
