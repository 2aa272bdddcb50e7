"""Partition: planted grids that can all be served, and grids that must shed load."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.case import Case, reference_cases
from benchmarks.distribution_grids import short_feeders, thesis_graph


def cases(folder: Path | None) -> Iterator[Case]:
    yield from reference_cases(folder, "partition")
    for kind in ("tree", "graph"):
        yield Case("partition", f"thesis-{kind}", partial(thesis_graph, kind, 20, 1))
    for buses, feeders in ((60, 4), (200, 6), (600, 8)):
        for percent in (80, 95):
            build = partial(short_feeders, buses, feeders, percent / 100, buses + percent)
            yield Case("partition", f"short-{buses}-{percent}", build)
