"""The type of an instance's `grid` field."""

from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from gridwright.core.errors import InvalidInput
from gridwright.grid.build import grid_from_json, grid_to_json
from gridwright.grid.examples import EXAMPLE_NAMES, load_example
from gridwright.grid.inline import InlineGrid
from gridwright.grid.model import Grid

FIND_GRID = "find_grid"
"""The key, in pydantic's validation context, of a function from an upload's id to its grid."""


def _resolve(value: object, info: ValidationInfo) -> Grid:
    try:
        if isinstance(value, str):
            grid = _named(value, info)
        else:
            grid = value if isinstance(value, Grid) else grid_from_json(value)
        if not grid.buses.in_service.any():
            raise InvalidInput("no bus is in service")
    except InvalidInput as error:
        raise error.to_pydantic() from None
    return grid.live()


def _named(name: str, info: ValidationInfo) -> Grid:
    if name in EXAMPLE_NAMES:
        return load_example(name)
    find = (info.context or {}).get(FIND_GRID)
    grid: Grid | None = find(name) if find else None
    if grid is None:
        examples = ", ".join(EXAMPLE_NAMES)
        raise InvalidInput(f"unknown grid `{name[:80]}`: give an upload's id or one of {examples}")
    return grid


GridField = Annotated[
    Grid,
    PlainValidator(_resolve, json_schema_input_type=str | InlineGrid),
    PlainSerializer(grid_to_json),
]
"""Takes an inline grid, an id or a `Grid`, and holds only what is in service."""
