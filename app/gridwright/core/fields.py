"""Finds the options of an instance that a problem's fast methods have not been taught.

An option is named by its path: `budget`, `costs.pmu`, `links.delay`, or `zero_injection=kirchhoff`
for one choice of a field.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Literal, get_args, get_origin, get_type_hints

from pydantic import BaseModel
from typing_extensions import is_typeddict


@cache
def option_paths(model: Any) -> frozenset[str]:
    """Return the path of every option that a schema has."""
    return frozenset(path.removeprefix(".") for path in _paths(model))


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
        if name in value:
            return value[name] is not None and is_used(path[len(name) :], value[name])
        return any(is_used(path, item) for item in value.values())
    return False
