"""Turns the files named on the command line into an instance or a plan."""

from pathlib import Path
from typing import Any

from gridwright.core.errors import InvalidInput
from gridwright.core.family import Family
from gridwright.dispatch import SolveRequest
from gridwright.grid.examples import EXAMPLE_NAMES, load_example
from gridwright.grid.model import Grid
from gridwright.grid.readers import read_grid
from gridwright.jobs.bodies import parse_json
from gridwright.library import read_file, read_table
from gridwright.registry import SCENARIOS

_NESTING = 100
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def load_json(source: str) -> Any:
    """Parse JSON text, or the file that `@FILE` names."""
    if not source.startswith("@"):
        return parse_json(source.encode(errors="replace"), _NESTING)
    content = read_file(source[1:])
    try:
        return parse_json(content, _NESTING)
    except InvalidInput as error:
        raise error.under(source[1:]) from None


def load_grid(sources: list[str], master: str | None = None) -> Grid:
    return load_example(sources[0]) if _is_example(sources) else read_grid(*sources, master=master)


def load_request(
    family: Family[Any, Any], sources: list[str], master: str | None = None
) -> tuple[dict[str, Any], list[str]]:
    """Read JSON, a grid or a table, and return a solve's request with the reader's warnings."""
    if len(sources) == 1 and sources[0].lower().endswith(".json"):
        data = load_json(f"@{sources[0]}")
        if isinstance(data, dict) and isinstance(data.get("instance"), dict):
            return {name: data[name] for name in SolveRequest.model_fields if name in data}, []
        if isinstance(data, dict) and data.keys() & family.instance.model_fields.keys():
            return {"instance": data}, []
    takes_grid = "grid" in family.instance.model_fields
    if family.read_table and not (takes_grid and _is_grid(sources)):
        if len(sources) > 1:
            raise InvalidInput(f"{family.name} reads one table, not {len(sources)}")
        if _is_example(sources):
            raise InvalidInput(f"{family.name} reads a table, and {sources[0]} is a grid")
        instance, warnings = read_table(family.name, sources[0])
        return {"instance": instance}, warnings
    grid = load_grid(sources, master)
    return {"instance": {"grid": grid}}, list(grid.warnings)


def load_scenarios(source: str) -> tuple[Any, list[str]]:
    """Read scenarios from JSON text, or from a file, and return them with the reader's warnings."""
    if source.startswith(("[", "{")):
        return load_json(source), []
    path = source.removeprefix("@")
    if Path(path).suffix.lower() == ".json":
        return load_json(f"@{path}"), []
    fields, warnings = read_table(SCENARIOS, path)
    return fields[SCENARIOS], warnings


def load_plan(path: str) -> Any:
    """Read a solution, or take it from a result or a job."""
    data = load_json(f"@{path}")
    for wrapper in ("result", "solution"):
        if isinstance(data, dict) and wrapper in data:
            data = data[wrapper]
    if data is None:
        raise InvalidInput("holds no plan", (path,))
    return data


def _is_example(sources: list[str]) -> bool:
    return len(sources) == 1 and sources[0] in EXAMPLE_NAMES and not Path(sources[0]).exists()


def _is_grid(sources: list[str]) -> bool:
    return len(sources) > 1 or Path(sources[0]).suffix.lower() not in _TABLE_SUFFIXES
