"""JSON files, and grids in our own JSON form."""

import json
from typing import Any

from gridwright.core.errors import Fault, InvalidInput
from gridwright.grid.build import grid_from_json
from gridwright.grid.examples import EXAMPLE_NAMES, load_example
from gridwright.grid.model import Grid
from gridwright.grid.readers.files import File, fault


def load(file: File) -> Any:
    try:
        return json.loads(file.text)
    except json.JSONDecodeError as error:
        raise fault(file.at(error.lineno), f"this is not JSON: {error.msg.lower()}") from None
    except (RecursionError, ValueError):
        raise fault(file.name, "the JSON is nested too deeply, or has a huge number") from None


def read_inline(file: File, data: object) -> Grid:
    """Read an inline grid, alone or within an instance or a request."""
    for wrapper in ("instance", "grid"):
        if isinstance(data, dict) and wrapper in data:
            data = data[wrapper]
    if isinstance(data, str) and data in EXAMPLE_NAMES:
        return load_example(data)
    if not isinstance(data, dict) or "buses" not in data:
        raise fault(file.name, "this JSON is neither a grid with `buses` nor a pandapower network")
    try:
        return grid_from_json(data)
    except InvalidInput as error:
        raise InvalidInput(
            Fault((f"{file.name}, {'.'.join(map(str, item.loc))}",), item.msg)
            for item in error.faults
        ) from None
