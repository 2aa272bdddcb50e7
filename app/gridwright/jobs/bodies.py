"""Turns a request's bytes into JSON data."""

import codecs
import hashlib
import json
from typing import Any

import numpy as np
from pydantic_core import from_json

from gridwright.core.errors import InvalidInput, TooLarge

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


def parse_json(body: bytes, max_nesting: int) -> Any:
    """NaN and infinity are let through, so that the error for them can name their field."""
    body = body.removeprefix(codecs.BOM_UTF8)
    if _nesting(body) > max_nesting:
        raise TooLarge(f"The JSON is nested more than {max_nesting} deep (GRIDWRIGHT_MAX_NESTING)")
    try:
        return from_json(body)
    except ValueError as error:
        raise InvalidInput(f"Not valid JSON: {error}") from None


def fingerprint(problem: str, body: bytes, max_nesting: int) -> str:
    """Return a digest that is the same for bodies that differ only in spacing and key order."""
    canonical = json.dumps([problem, parse_json(body, max_nesting)], sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()


def _nesting(body: bytes) -> int:
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~np.logical_xor.accumulate(quotes) & ~quotes]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.cumsum(opens.astype(np.int32) * 2 - 1).max(initial=0))
