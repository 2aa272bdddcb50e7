"""Describes the public interface of this checkout.

At a release, `python -m tests.release.record` stores it in a folder named after the version.
Every such folder is then held against later code, and is never edited.
"""

import argparse
import dataclasses
import inspect
import json
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from pydantic import BaseModel, TypeAdapter
from typing_extensions import is_typeddict

import gridwright
from gridwright.api.app import describe_api
from gridwright.cli.main import _parser
from gridwright.registry import FAMILIES
from gridwright.settings import Settings
from tests.support.examples import examples

PROSE = {"description", "title", "summary", "tags", "example", "examples"}


def without_prose(value, holds_names=False):
    if isinstance(value, list):
        return [without_prose(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: without_prose(item, key == "properties" and not holds_names)
        for key, item in value.items()
        if holds_names or key not in PROSE
    }


def openapi():
    return without_prose(describe_api())


def _public_objects(imported):
    """A release promises the models that a module defines; later, it may import them instead."""
    found = {f"gridwright.{name}": getattr(gridwright, name) for name in gridwright.__all__}
    for family in FAMILIES.values():
        module = import_module(family.view.path.rpartition(".")[0] + ".schema")
        for name, value in vars(module).items():
            public = _is_model(value) and not name.startswith("_")
            if public and (imported or value.__module__ == module.__name__):
                found[f"{module.__name__}.{name}"] = value
    return found


def _is_model(value):
    if not (inspect.isclass(value) and value.__module__.startswith("gridwright")):
        return False
    return issubclass(value, BaseModel) or is_typeddict(value)


def _describe(value):
    if _is_model(value):
        return {"attributes": sorted(getattr(value, "model_fields", None) or value.__annotations__)}
    if dataclasses.is_dataclass(value):
        names = {field.name for field in dataclasses.fields(value)} | set(vars(value))
        return {"attributes": sorted(name for name in names if not name.startswith("_"))}
    if inspect.isclass(value):
        return {"bases": [base.__name__ for base in value.__mro__[1:]]}
    arguments = {}
    for position, given in enumerate(inspect.signature(value).parameters.values()):
        about = arguments[given.name] = {}
        if given.kind in (given.POSITIONAL_ONLY, given.POSITIONAL_OR_KEYWORD, given.VAR_POSITIONAL):
            about["position"] = position
        if given.kind in (given.POSITIONAL_OR_KEYWORD, given.KEYWORD_ONLY):
            about["by_name"] = True
        if given.default is not given.empty:
            about["default"] = "a function" if callable(given.default) else repr(given.default)
        elif given.kind not in (given.VAR_POSITIONAL, given.VAR_KEYWORD):
            about["required"] = True
    return {"arguments": arguments}


def python(imported=True):
    return {name: _describe(value) for name, value in _public_objects(imported).items()}


def models(imported=True):
    """Return one JSON schema, with a property for each public model and one for the settings."""
    found = {name: value for name, value in _public_objects(imported).items() if _is_model(value)}
    found["settings"] = Settings
    references, shared = TypeAdapter.json_schemas(
        [(name, "validation", TypeAdapter(model)) for name, model in found.items()]
    )
    properties = {name: references[name, "validation"] for name in found}
    return without_prose({"type": "object", "properties": properties, **shared})


def commands(parser=None):
    """Return the flags and subcommands of each command, by the words that start it."""
    parser = parser or _parser(["solve", *FAMILIES])
    found = {parser.prog: {}}
    positions = 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                found |= commands(command)
            continue
        about = {"values": 1 if action.nargs is None else action.nargs}
        if action.choices:
            about["choices"] = list(action.choices)
        if action.required:
            about["required"] = True
        positions += not action.option_strings
        found[parser.prog] |= dict.fromkeys(action.option_strings or [f"#{positions}"], about)
    return found


def documented():
    return {language: examples(language) for language in ("python", "sh")}


def _in_lines(value, depth):
    """Write JSON with a line for each entry down to `depth`, so that it is small but searchable."""
    if not (depth and value and isinstance(value, dict)):
        return json.dumps(value, separators=(",", ":"))
    entries = (f"{json.dumps(key)}:{_in_lines(item, depth - 1)}" for key, item in value.items())
    return "{\n" + ",\n".join(entries) + "\n}"


if __name__ == "__main__":
    folder = Path(__file__).with_name(version("gridwright"))
    folder.mkdir()
    for name, part, depth in (
        ("openapi", openapi(), 3),
        ("python", python(imported=False), 1),
        ("models", models(imported=False), 2),
        ("commands", commands(), 1),
        ("documented", documented(), 2),
    ):
        (folder / f"{name}.json").write_text(_in_lines(part, depth) + "\n")
