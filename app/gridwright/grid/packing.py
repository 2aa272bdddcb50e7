"""A grid as bytes, for the stores: a JSON header, then the numeric columns. Never a pickle."""

import json
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.core.errors import GridwrightError
from gridwright.grid.build import grid_from_columns
from gridwright.grid.model import Branches, Buses, Couplers, Grid, Nodes, Switches

FORMAT_VERSION = 2
_TABLES = {
    "buses": Buses,
    "branches": Branches,
    "switches": Switches,
    "nodes": Nodes,
    "couplers": Couplers,
}
_VALUES = ("base_mva", "name", "warnings", "opendss_script", "lost_switches")


def pack_grid(grid: Grid) -> bytes:
    grid = grid.with_bypasses()
    header = {"format": FORMAT_VERSION} | {key: getattr(grid, key) for key in _VALUES}
    arrays = []
    for key in _TABLES:
        header[key] = columns = getattr(grid, key).columns()
        for name, values in columns.items():
            if not isinstance(values, list):
                columns[name] = values.dtype.str
                arrays.append(values.tobytes())
    return zlib.compress(b"".join([json.dumps(header).encode(), b"\n", *arrays]), level=1)


def unpack_grid(packed: bytes, *, uploaded: bool = True) -> Grid:
    """Open a grid of any format so far. One that is not `uploaded` came inline, with its job."""
    text, _, numbers = zlib.decompress(packed).partition(b"\n")
    header = json.loads(text)
    version = header.pop("format")
    if version not in (1, FORMAT_VERSION):
        raise GridwrightError(f"This grid is stored in format {version}: upgrade")
    header["warnings"] = tuple(header["warnings"])
    offset = 0
    for columns in (header[key] for key in _TABLES if key in header):
        for name, dtype in columns.items():
            if isinstance(dtype, str):
                # Copied, because numba compiles a kernel again for a read-only array.
                columns[name] = np.frombuffer(numbers, dtype, len(columns["id"]), offset).copy()
                offset += columns[name].nbytes
    if version == 1:
        return _from_format_1(header, uploaded)
    return Grid(**header | {key: table(**header[key]) for key, table in _TABLES.items()})


def as_if_uploaded(packed: bytes) -> bytes:
    """Return a grid that came inline in a form that opens the same, whatever `uploaded` says."""
    is_old = zlib.decompressobj().decompress(packed, 100).startswith(b'{"format": 1,')
    return pack_grid(unpack_grid(packed, uploaded=False)) if is_old else packed


def _from_format_1(stored: dict[str, Any], uploaded: bool) -> Grid:
    """Format 1 has buses and branches alone, and does not say which are transformers."""
    buses, branches = stored["buses"], stored["branches"]
    for end in ("from", "to"):
        branches[end] = [buses["id"][bus] for bus in branches[f"{end}_bus"].tolist()]
    if uploaded:
        step_kv = buses["base_kv"][branches["from_bus"]] - buses["base_kv"][branches["to_bus"]]
        turned = (branches["tap"] != 1) | (branches["shift_deg"] != 0)
        branches["transformer"] = turned | (np.abs(step_kv) > 0)
    return replace(grid_from_columns(**stored), lost_switches=uploaded)
