"""Answers in words for a terminal, and as JSON for a pipe."""

import sys
from collections.abc import Iterable
from typing import Any

from pydantic_core import to_json, to_jsonable_python

from gridwright.core.claims import Claims
from gridwright.core.errors import name_some
from gridwright.core.result import Result


def wants_json(asked: bool) -> bool:
    return asked or not sys.stdout.isatty()


def print_json(value: object) -> None:
    sys.stdout.buffer.write(to_json(value) + b"\n")
    sys.stdout.flush()


def say(lines: Iterable[str], *, to_errors: bool = False) -> None:
    """Print lines that may hold users' text, without its control characters."""
    for line in lines:
        text = "".join(letter if letter.isprintable() else " " for letter in line)
        print(text, file=sys.stderr if to_errors else sys.stdout, flush=True)


def headline(result: Result[Any]) -> str:
    figures = [f"objective {result.objective:.10g}"] if result.objective is not None else []
    if result.bound is not None:
        figures.append(f"bound {result.bound:.10g}")
    if result.gap:
        figures.append(f"gap {result.gap:.3%}")
    return ", ".join([result.status, *figures])


def result_lines(result: Result[Any]) -> list[str]:
    lines = [f"{headline(result)} ({result.seconds:.2f} s)", *result.reasons]
    lines += claim_lines(result.claims)
    lines += field_lines(result.solution) if result.solution is not None else []
    return lines + [f"warning: {warning}" for warning in result.warnings]


def claim_lines(claims: Claims) -> list[str]:
    return [f"{name.lower()}: {'; '.join(phrases)}" for name, phrases in claims.listed()]


def field_lines(value: object) -> list[str]:
    """Give each field one line; what is long or nested is only counted."""
    fields = to_jsonable_python(value, by_alias=True)
    shown = {name: item for name, item in fields.items() if item not in (None, [], {})}
    return [f"  {name}: {_brief(item)}" for name, item in shown.items()]


def _brief(value: object) -> str:
    if isinstance(value, dict):
        return name_some((f"{name} {_count(item)}" for name, item in value.items()), 8)
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return name_some(value, 40)
    if isinstance(value, list) and all(isinstance(i, dict) and i.get("message") for i in value):
        return name_some((item["message"].rstrip(".") for item in value), 3)
    return _count(value)


def _count(value: object) -> str:
    if isinstance(value, list | dict):
        return f"({len(value)})"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
