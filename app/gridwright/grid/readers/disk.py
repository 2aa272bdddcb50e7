"""Files on this machine, for the library and the command line. Uploads never come here."""

import os
from collections.abc import Iterable
from pathlib import Path

from gridwright.grid.readers.files import File, fault, is_clutter


def load(paths: Iterable[str | Path]) -> list[File]:
    """Return the files named, and those directly within the folders named."""
    files = []
    for path in map(Path, paths):
        try:
            inside = sorted(filter(_is_data, path.iterdir())) if path.is_dir() else [path]
            files += [File(os.fspath(item), item.read_bytes()) for item in inside]
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or str(error)
            raise fault(os.fspath(path), f"cannot be read: {reason.lower()}") from None
    return files


def fetch(name: str) -> File | None:
    """Return the file that a script names. Scripts come from Windows, so case does not matter."""
    found = Path()
    try:
        for part in Path(name).parts:
            if not (found / part).exists():
                part = next(
                    (p.name for p in found.iterdir() if p.name.lower() == part.lower()), part
                )
            found /= part
        return File(os.fspath(found), found.read_bytes()) if found.is_file() else None
    except (OSError, ValueError):
        return None


def _is_data(path: Path) -> bool:
    return path.is_file() and not is_clutter(path.name)
