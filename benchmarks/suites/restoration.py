"""Restoration: the most loaded feeder is lost, and its neighbours have little to spare."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.case import Case, Entry, reference_files
from benchmarks.distribution_grids import lost_feeder, rated_lost_feeder
from benchmarks.suites.partition import provers, switching_figures, thesis_heuristics

PROOF_SECONDS = 20


def cases(folder: Path | None) -> Iterator[Case]:
    case = partial(Case, "restoration", extras=switching_figures)
    compared = (
        Entry("heuristic", 2, seeds=5),
        *provers("restoration", PROOF_SECONDS),
        *thesis_heuristics(2),
    )
    for name, build, reference in reference_files(folder, "restoration"):
        yield case(name, build, compared, reference)
    yield case("lost-feeder-200", partial(lost_feeder, 200, 6, 1.25, 1), compared)
    rated = (Entry("heuristic", 2, seeds=5), *provers("restoration", PROOF_SECONDS))
    for buses, feeders, seed in ((300, 6, 1), (300, 6, 2), (1000, 8, 1)):
        build = partial(rated_lost_feeder, buses, feeders, 1.25, seed)
        yield case(f"rated-feeder-{buses}-{seed}", build, rated)
    sagging = partial(
        dict, grid="feeder33", faults={"branches": ["2"]}, voltage_limits_pu=[0.92, 1.05]
    )
    yield case("feeder33-voltages", sagging, rated[:2])
    for buses, feeders, seconds in ((1000, 8, 2), (10_000, 40, 2), (100_000, 200, 10)):
        build = partial(lost_feeder, buses, feeders, 1.25, 1)
        yield case(f"lost-feeder-{buses}", build, (Entry("heuristic", seconds),), scaling=True)
