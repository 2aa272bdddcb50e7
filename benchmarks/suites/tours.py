"""TSPLIB's points, as networks with one fault and no delay limit."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.case import Case, reference_cases


def cases(folder: Path | None) -> Iterator[Case]:
    for case in reference_cases(folder, "tours"):
        yield from (replace(case, method="heuristic", seconds=seconds) for seconds in (2.0, 10.0))
