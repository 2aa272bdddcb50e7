"""Reads users' own files: grids, sites and tasks. Each format's module is loaded on use."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gridwright.grid.model import Grid
from gridwright.grid.readers.files import MAX_EXPANDED_BYTES, File, Unpacker, fault


def read_grid(*paths: str | Path) -> Grid:
    """Read a grid from files."""
    try:
        return read_grid_files([(str(path), Path(path).read_bytes()) for path in paths])
    except OSError as error:
        raise fault(str(error.filename), str(error.strerror)) from None


def read_grid_files(
    files: Sequence[tuple[str, bytes]], max_expanded_bytes: int = MAX_EXPANDED_BYTES
) -> Grid:
    """Read a grid from names and contents."""
    from gridwright.grid.readers import matpower

    found = Unpacker(max_expanded_bytes).expand(File(*file) for file in files)
    with np.errstate(all="ignore"):
        return matpower.read(found[0])
