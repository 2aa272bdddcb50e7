"""A grid as bytes, for the stores: a JSON header, then the numeric columns. Never a pickle."""

import json
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from gridwright.core.errors import GridwrightError
from gridwright.grid.model import Branches, Buses, Grid

FORMAT_VERSION = 1


def pack_grid(grid: Grid) -> bytes:
    header: dict[str, Any] = {
        "format": FORMAT_VERSION,
        "base_mva": grid.base_mva,
        "name": grid.name,
        "warnings": grid.warnings,
    }
    arrays = []
    for key, table in (("buses", grid.buses), ("branches", grid.branches)):
        header[key] = {}
        for column in fields(table):
            values = getattr(table, column.name)
            if isinstance(values, list):
                header[key][column.name] = values
            else:
                header[key][column.name] = values.dtype.str
                arrays.append(values.tobytes())
    return zlib.compress(b"".join([json.dumps(header).encode(), b"\n", *arrays]), level=1)


def unpack_grid(packed: bytes) -> Grid:
    text, _, numbers = zlib.decompress(packed).partition(b"\n")
    header = json.loads(text)
    if header["format"] != FORMAT_VERSION:
        raise GridwrightError(f"This grid is stored in format {header['format']}: upgrade")
    offset = 0
    for columns in (header["buses"], header["branches"]):
        for name, dtype in columns.items():
            if isinstance(dtype, str):
                # Copied, because numba compiles a kernel again for a read-only array.
                columns[name] = np.frombuffer(numbers, dtype, len(columns["id"]), offset).copy()
                offset += columns[name].nbytes
    return Grid(
        Buses(**header["buses"]),
        Branches(**header["branches"]),
        header["base_mva"],
        header["name"],
        tuple(header["warnings"]),
    )
