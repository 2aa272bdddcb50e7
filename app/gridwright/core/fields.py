"""Finds the options of an instance that a problem's fast methods have not been taught.

An option is named by its path: `budget`, `costs.pmu`, `links.delay`, or `zero_injection=kirchhoff`
for one choice of a field.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Literal, get_args, get_origin, get_type_hints

from pydantic import BaseModel
from typing_extensions import is_typeddict


@cache
def option_paths(model: Any) -> frozenset[str]:
    """Return the path of every option that a schema has."""
    return frozenset(path.removeprefix(".") for path in _paths(model))


@cache
def other_options(model: Any, known: str) -> tuple[str, ...]:
    """Return a schema's options that are not among `known`, paths with spaces between them.

    A field of which nothing is known is one option. Its choices and members would not cover all
    its values: a number beside the choices, or a nested model that is given with its defaults.
    """
    familiar = {stem for path in known.split() for stem in _stems(path)}
    new = ([stem for stem in _stems(path) if stem not in familiar] for path in option_paths(model))
    return tuple(sorted({stems[0] for stems in new if stems}))


def _stems(path: str) -> list[str]:
    """For `a.b=c`, return `a`, `a.b` and `a.b=c`."""
    return [path[: mark.start()] for mark in re.finditer(r"[.=]|$", path)]


def _paths(annotation: Any) -> Iterator[str]:
    if get_origin(annotation) is Literal:
        yield from (f"={choice}" for choice in get_args(annotation))
    for argument in get_args(annotation):
        yield from _paths(argument)
    for name, inner in _members(annotation).items():
        yield from [f".{name}{path}" for path in _paths(inner)] or [f".{name}"]


def _members(annotation: Any) -> dict[str, Any]:
    if is_typeddict(annotation):
        return get_type_hints(annotation)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {name: field.annotation for name, field in annotation.model_fields.items()}
    return {}


def is_used(path: str, value: object) -> bool:
    """Say whether `value` sets the option at `path` to anything but its default."""
    if isinstance(value, list | tuple) and path:
        return any(is_used(path, item) for item in value)
    if not path or path.startswith("="):
        return not path or str(value) == path[1:]
    path = path.removeprefix(".")
    name = path.replace("=", ".").partition(".")[0]
    if isinstance(value, BaseModel) and (field := type(value).model_fields.get(name)):
        item = getattr(value, name)
        changed = item != field.get_default(call_default_factory=True)
        return changed and is_used(path[len(name) :], item)
    if isinstance(value, Mapping):
        # A typed dictionary has the name as a key. A dictionary by id has it in its values.
        if value.get(name) is not None and is_used(path[len(name) :], value[name]):
            return True
        return any(is_used(path, item) for item in value.values())
    return False
