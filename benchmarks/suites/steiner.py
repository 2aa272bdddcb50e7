"""The Steiner trees of PACE 2018, as co-designs whose PMUs all exist."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.case import Case, reference_cases


def cases(folder: Path | None) -> Iterator[Case]:
    return reference_cases(folder, "steiner")
