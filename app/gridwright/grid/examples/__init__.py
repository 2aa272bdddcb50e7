"""The bundled example grids. `CREDITS.md`, beside this file, says where they come from."""

import json
from functools import cache
from importlib.resources import files

from gridwright.grid.build import grid_from_json
from gridwright.grid.model import Grid

EXAMPLE_NAMES = ("ieee14", "ieee30", "ieee57", "ieee118", "feeder33")


@cache
def load_example(name: str) -> Grid:
    return grid_from_json(json.loads(files(__name__).joinpath(f"{name}.json").read_bytes()))
