"""Resilience: every single-branch fault of a feeder, and a sample of double faults."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.case import Case, reference_cases
from benchmarks.distribution_grids import running_feeders

FILES = ("reds-135-1.6", "reds-873-1.5")


def cases(folder: Path | None) -> Iterator[Case]:
    yield Case("resilience", "feeder33", partial(dict, grid="feeder33"))
    for case in reference_cases(folder, "restoration"):
        if case.name in FILES:
            intact = {name: value for name, value in case.build().items() if name != "faults"}
            yield Case("resilience", case.name, partial(dict, intact))
    for buses, feeders in ((100, 4), (1000, 8)):
        build = partial(dict, running_feeders(buses, feeders, 1.5, 1), k=2, samples=100)
        yield Case("resilience", f"double-faults-{buses}", build)
