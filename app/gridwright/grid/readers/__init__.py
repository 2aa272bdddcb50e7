"""Reads users' own files: grids, sites and tasks. Each format's module is loaded on use.

Whatever a file holds, a reader returns something valid or raises `InvalidInput`, which names the
file and the line, or `TooLarge`. Nothing in a file is ever executed.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gridwright.core.errors import GridwrightError, TooLarge, name_some
from gridwright.grid.model import Grid
from gridwright.grid.readers import disk
from gridwright.grid.readers.files import (
    MAX_EXPANDED_BYTES,
    File,
    Unpacker,
    fault,
    printable,
    quote,
)
from gridwright.grid.readers.formats import read_files
from gridwright.grid.readers.plausibility import reviewed


def read_grid(*paths: str | Path, master: str | None = None) -> Grid:
    """Read a grid from files, zip archives or a folder. The format is detected.

    An OpenDSS script may name further files on disk; `master` names the script to start from.
    What was dropped, merged or assumed is in the grid's `warnings`.
    """
    with _reading([str(path) for path in paths]):
        files = disk.load(paths)
        expanded = Unpacker(MAX_EXPANDED_BYTES).expand(files)
        archived = not set(files).issuperset(expanded)
        return reviewed(read_files(expanded, None if archived else disk.fetch, master))


def read_grid_files(
    files: Sequence[tuple[str, bytes]],
    max_expanded_bytes: int = MAX_EXPANDED_BYTES,
    *,
    master: str | None = None,
) -> Grid:
    """Read a grid from the names and contents of uploaded files. No path is ever opened.

    `master` is the name, or the end of the path, of the OpenDSS script to start from.
    """
    with _reading([name for name, _ in files]):
        given = (File(printable(name), content) for name, content in files)
        return reviewed(read_files(Unpacker(max_expanded_bytes).expand(given), None, master))


def read_sites(
    name: str, content: bytes, max_expanded_bytes: int = MAX_EXPANDED_BYTES
) -> tuple[dict[str, Any], list[str]]:
    """Return a network instance's `sites`, `control_centres` and any links, and warnings."""
    from gridwright.grid.readers import sites

    with _reading([name]):
        files = Unpacker(max_expanded_bytes).expand([File(printable(name), content)])
        if len(files) == 2:
            return sites.read_together(files)
        return sites.read(_one_of(files, name))


def read_tasks(
    name: str, content: bytes, max_expanded_bytes: int = MAX_EXPANDED_BYTES
) -> tuple[dict[str, Any], list[str]]:
    """Return a schedule instance's `tasks` and `precedences`, and warnings."""
    from gridwright.grid.readers import tasks

    with _reading([name]):
        return tasks.read(_only_file(name, content, max_expanded_bytes))


def read_scenarios(
    name: str, content: bytes, max_expanded_bytes: int = MAX_EXPANDED_BYTES
) -> tuple[dict[str, Any], list[str]]:
    """Return an instance's `scenarios`, and warnings."""
    from gridwright.grid.readers import scenarios

    with _reading([name]):
        return scenarios.read(_only_file(name, content, max_expanded_bytes))


def _only_file(name: str, content: bytes, max_expanded_bytes: int) -> File:
    return _one_of(Unpacker(max_expanded_bytes).expand([File(printable(name), content)]), name)


def _one_of(files: list[File], name: str) -> File:
    if len(files) != 1:
        raise fault(printable(name), f"the archive must hold one file, not {len(files)}")
    return files[0]


@contextmanager
def _reading(names: list[str]) -> Iterator[None]:
    """The last resort, for damage that no reader foresees. The cause is kept for a bug report."""
    place = printable(name_some(names, 5))
    try:
        with np.errstate(all="ignore"):  # What is not finite is refused afterwards.
            yield
    except GridwrightError:
        raise
    except MemoryError:
        raise TooLarge(f"{place} does not fit in memory") from None
    except Exception as error:
        raise fault(place, f"the content cannot be read: {quote(repr(error))}") from error
