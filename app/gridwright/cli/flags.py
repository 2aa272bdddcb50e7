"""A flag for each field of an instance, derived from the instance's JSON schema."""

import argparse
from functools import partial
from typing import Any

from gridwright.cli.inputs import load_json, load_scenarios
from gridwright.core.errors import InvalidInput
from gridwright.core.family import Family
from gridwright.registry import SCENARIOS

JsonSchema = dict[str, Any]
_PREFIX = "instance."
SYNTAX = "A list is a,b,c and a map is a=1,b=2. Any value may also be JSON, or @FILE with JSON."


def add_instance_flags(parser: argparse.ArgumentParser, family: Family[Any, Any]) -> None:
    schema = family.instance.model_json_schema()
    group = parser.add_argument_group("fields of the instance", SYNTAX)
    _add_flags(group, schema, schema.get("$defs", {}), ())


def apply_flags(instance: dict[str, Any], arguments: argparse.Namespace) -> list[str]:
    """Write the flags that were given over the instance's own fields; return a table's warnings."""
    warnings: list[str] = []
    for name, value in sorted(vars(arguments).items()):
        if name.startswith(_PREFIX):
            *parents, field = name.removeprefix(_PREFIX).split(".")
            target = instance
            for parent in parents:
                if not isinstance(target.get(parent), dict):
                    target[parent] = {}
                target = target[parent]
            target[field] = value
            if field == SCENARIOS:
                target[field], warnings = load_scenarios(value)
    return warnings


def files_in_flags(arguments: argparse.Namespace) -> list[str]:
    source = vars(arguments).get(_PREFIX + SCENARIOS, "[")
    return [] if source.startswith(("[", "{")) else [source.removeprefix("@")]


def _add_flags(group: Any, schema: JsonSchema, known: JsonSchema, parents: tuple[str, ...]) -> None:
    for field, about in schema["properties"].items():
        if field == "grid":
            continue
        path, forms = (*parents, field), _forms(about, known)
        options: dict[str, Any] = {
            "dest": _PREFIX + ".".join(path),
            "default": argparse.SUPPRESS,
            "help": about.get("description", "").replace("%", "%%"),
        }
        if [form.get("type") for form in forms] == ["boolean"]:
            options["action"] = argparse.BooleanOptionalAction
        elif field == SCENARIOS:
            options |= {"metavar": "FILE", "help": f"{options['help']} A table, or JSON."}
        else:
            options |= {"type": partial(_parse, forms), "metavar": "|".join(map(_hint, forms))}
        group.add_argument("--" + "-".join(path).replace("_", "-"), **options)
        if len(forms) == 1 and "properties" in forms[0]:
            _add_flags(group, forms[0], known, path)


def _forms(about: JsonSchema, known: JsonSchema) -> list[JsonSchema]:
    """Return the alternatives of a field other than null."""
    if "$ref" in about:
        return _forms(known[about["$ref"].rpartition("/")[2]], known)
    if choices := about.get("anyOf") or about.get("oneOf"):
        return [form for choice in choices for form in _forms(choice, known)]
    return [] if about.get("type") == "null" else [about]


def _words(form: JsonSchema) -> list[str]:
    return [form["const"]] if "const" in form else list(form.get("enum", []))


def _hint(form: JsonSchema) -> str:
    hints = {"array": "LIST", "object": "MAP", "number": "NUMBER", "integer": "N"}
    return "|".join(_words(form)) or hints.get(str(form.get("type")), "ID")


def _parse(forms: list[JsonSchema], text: str) -> Any:
    """Give the text its shape. Numbers stay text, for the instance's model to judge."""
    kinds = [form.get("type") for form in forms]
    if text.startswith(("@", "[", "{")):
        try:
            return load_json(text)
        except InvalidInput as error:
            raise argparse.ArgumentTypeError(str(error)) from None
    if any(text in _words(form) for form in forms):
        return text
    items = [item.strip() for item in text.split(",") if item.strip()]
    if "object" in kinds and items and all("=" in item for item in items):
        return dict(item.rsplit("=", 1) for item in items)
    return items if "array" in kinds else text
