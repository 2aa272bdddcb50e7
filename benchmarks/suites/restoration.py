"""Restoration: the most loaded feeder is lost, and its neighbours have little to spare."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.case import Case, reference_cases
from benchmarks.distribution_grids import lost_feeder, rated_lost_feeder


def cases(folder: Path | None) -> Iterator[Case]:
    yield from reference_cases(folder, "restoration")
    yield Case("restoration", "lost-feeder-200", partial(lost_feeder, 200, 6, 1.25, 1))
    for buses, feeders, seeds in ((300, 6, (1, 2, 101, 102)), (1000, 8, (1, 101))):
        for seed in seeds:
            build = partial(rated_lost_feeder, buses, feeders, 1.25, seed)
            yield Case("restoration", f"rated-feeder-{buses}-{seed}", build)
