"""Splits a multipart body into its files and its text parts."""

import asyncio
from collections.abc import AsyncGenerator, Mapping
from typing import Any

from fastapi import HTTPException, Request
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from gridwright.core.errors import InvalidInput
from gridwright.settings import MEGABYTE

TextParts = Mapping[str, Mapping[str, Any]]
"""The JSON schema of each optional text part, with its `maxLength`."""


async def read_form(
    request: Request, body: bytes, allowed: TextParts
) -> tuple[list[tuple[str, bytes]], dict[str, str]]:
    """Return the names and contents of the `file` parts, and the text parts that are not blank."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise InvalidInput("send multipart/form-data with a part named `file`", ("file",))

    async def chunks() -> AsyncGenerator[bytes, None]:
        for start in range(0, len(body), MEGABYTE):
            yield body[start : start + MEGABYTE]
            await asyncio.sleep(0)  # Other requests get their turn.

    parser = MultiPartParser(request.headers, chunks())
    parser.spool_max_size = len(body)  # Grid data never lands in a temporary file.
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError, LookupError) as error:
        raise HTTPException(400, f"The multipart body is malformed: {error}") from None
    files: list[tuple[str, bytes]] = []
    texts: dict[str, str] = {}
    for field, part in form.multi_items():
        if field == "file" and isinstance(part, UploadFile):
            files.append((part.filename or "upload", await part.read()))
        elif field not in allowed:
            others = "".join(f", or be the text `{name}`" for name in allowed)
            message = f"every part must be named `file` and have a file name{others}"
            raise InvalidInput(message, (field,))
        elif isinstance(part, UploadFile) or field in texts:
            raise InvalidInput("must be sent once, as text without a file name", (field,))
        elif len(part) > (most := allowed[field]["maxLength"]):
            raise InvalidInput(f"must have at most {most} characters", (field,))
        elif part.strip():
            texts[field] = part.strip()
    await form.close()
    if not files:
        raise InvalidInput("no file was sent", ("file",))
    return files, texts


def form_body(allowed: TextParts, *, many: bool) -> dict[str, Any]:
    """Describe such a body for OpenAPI."""
    file = {"type": "string", "format": "binary"}
    part = {"type": "array", "items": file, "minItems": 1} if many else file
    schema = {"type": "object", "required": ["file"], "properties": {"file": part, **allowed}}
    content = {"multipart/form-data": {"schema": schema}}
    return {"requestBody": {"required": True, "content": content}}
