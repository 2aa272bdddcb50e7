"""Five years of PMUs, with budgets that add up to the fewest PMUs that observe the grid."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.case import Case, on_matpower

BUDGETS = {
    "case14": [1, 1, 1, 1, 0],
    "case_ieee30": [2, 2, 2, 2, 2],
    "case57": [4, 4, 3, 3, 3],
    "case118": [7, 7, 6, 6, 6],
    "case300": [18, 18, 17, 17, 17],
    "case_ACTIVSg2000": [103, 103, 102, 102, 102],
}


def cases(_: Path | None) -> Iterator[Case]:
    for grid, budgets in BUDGETS.items():
        yield Case("rollout", grid, partial(on_matpower, grid, {"budgets": budgets}))
