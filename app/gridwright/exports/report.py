"""A one-file HTML report: the inputs, the plan, its cost, and its proof or gap."""

from collections.abc import Iterator, Mapping
from datetime import UTC
from importlib.metadata import version
from importlib.resources import files
from itertools import islice
from typing import Any

from jinja2 import Environment, StrictUndefined
from pydantic import BaseModel

from gridwright.core.notices import IMPORTANT
from gridwright.core.schema import Schema
from gridwright.core.view import heading
from gridwright.exports.picture import figures
from gridwright.exports.positions import place
from gridwright.exports.report_tables import PrintedTable, unbroken
from gridwright.exports.subject import Subject
from gridwright.exports.wording import headline, percent, proof, show
from gridwright.grid.model import Grid
from gridwright.grid.summary import summarise

# A browser stalls on longer tables.
PLAN_ROWS_SHOWN = 30_000
ROWS_SHOWN = 1000
ITEMS_SHOWN = 30


def write_html(subject: Subject) -> str:
    result = subject.result
    view = None if result.solution is None else place(subject.view())
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(show=show, percent=percent, unbroken=unbroken)
    template = (files("gridwright.exports") / "report.html").read_text(encoding="utf-8")
    kind = view.title if view else heading(subject.family.name)
    tables = [
        PrintedTable(table, ROWS_SHOWN if position else PLAN_ROWS_SHOWN)
        for position, table in enumerate(view.tables if view else [])
    ]
    warnings = {"the plan": subject.plan_warnings(), "the file": subject.reader_warnings()}
    return environment.from_string(template).render(
        title=subject.title or kind,
        kind=kind,
        file=subject.file,
        date=subject.date and f"{subject.date.astimezone(UTC):%Y-%m-%d %H:%M} UTC",
        summary=subject.family.summary,
        method=subject.method,
        result=result,
        status=headline(result),
        proof=proof(result),
        warnings=warnings,
        is_important=lambda text: text.startswith(IMPORTANT),
        view=view,
        tables=tables,
        figures=list(figures(view)) if view else [],
        inputs=list(_inputs(subject.instance)),
        version=version("gridwright"),
    )


def _inputs(instance: Schema) -> Iterator[tuple[str, str]]:
    """Yield each field that has a value, in words."""
    for name, field in type(instance).model_fields.items():
        value = getattr(instance, name)
        # Where the default is null, an empty list is a choice.
        if value is not None and (field.default is None or value not in ([], {})):
            yield heading(name), _in_words(value)


def _in_words(value: Any) -> str:
    if isinstance(value, Grid):
        return _grid_in_words(value)
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_none=True)
    if value in ([], {}):
        return "none"
    if isinstance(value, Mapping):
        pairs = [f"{key}: {_nested(item)}" for key, item in _first(value.items())]
        return _some(pairs, len(value), "; ")  # Numbers hold commas.
    if isinstance(value, list | tuple):
        return _some([_nested(item) for item in _first(value)], len(value))
    return show(value)


def _grid_in_words(grid: Grid) -> str:
    counts = summarise(grid).model_dump()
    figures = " · ".join(f"{heading(key)}: {show(count)}" for key, count in counts.items())
    return f"{grid.name} · {figures}" if grid.name else figures


def _nested(value: Any) -> str:
    compound = isinstance(value, BaseModel | Mapping | list | tuple)
    return f"({_in_words(value)})" if compound and value else _in_words(value)


def _first(items: Any) -> Iterator[Any]:
    return islice(items, ITEMS_SHOWN)


def _some(shown: list[str], count: int, separator: str = ", ") -> str:
    more = f" and {count - len(shown):,} more" if count > len(shown) else ""
    return separator.join(shown) + more
