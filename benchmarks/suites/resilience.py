"""Resilience: every single-branch fault of a feeder, and samples of double faults."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Entry, reference_files
from benchmarks.distribution_grids import running_feeders

LARGEST_FEEDER = "reds-873"


def study_figures(solution: Any) -> dict[str, float]:
    return {
        "cases": len(solution.cases),
        "pending": solution.pending_cases,
        "loads_proved": sum(case.status == "optimal" for case in solution.cases),
        "operations_proved": sum(case.operations_optimal for case in solution.cases),
    }


def _every_branch(build: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    return {name: value for name, value in build().items() if name != "faults"}


def _double_faults(buses: int, feeders: int) -> dict[str, Any]:
    return running_feeders(buses, feeders, 1.5, 1) | {"k": 2, "samples": 100}


def cases(folder: Path | None) -> Iterator[Case]:
    case = partial(Case, "resilience", extras=study_figures)
    both = (Entry("heuristic", 2), Entry("exact", 10))
    yield case("feeder33-branches", partial(dict, grid="feeder33"), both)
    for name, build, _ in reference_files(folder, "restoration"):
        if name.startswith(LARGEST_FEEDER):
            entries = (Entry("heuristic", 30), Entry("exact", 30))
            yield case(f"{name}-branches", partial(_every_branch, build), entries)
    for buses, feeders in ((100, 4), (1000, 8), (10_000, 40)):
        build = partial(_double_faults, buses, feeders)
        yield case(f"double-faults-{buses}", build, (Entry("heuristic", 15),), scaling=True)
