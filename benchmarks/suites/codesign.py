"""Co-design on the reference files, and on two larger PEGASE grids."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.case import Case, matpower_grid, reference_cases

# Case B of Cruz et al. (2019).
COSTS = {
    "pmu": 40_000,
    "fibre_per_km": 4_000,
    "switch": 4_000,
    "included_channels": 2,
    "extra_channel": 4_000,
}
# Its Tables 7, 9 and 10, in millions, by the name of the reference file.
PAPER = {
    f"ieee-{buses}-{case}": cost
    for case, costs in {
        "a": (2.2, 6.7, 15.5, 21.4),
        "b": (1.0, 2.5, 6.5, 9.7),
        "b-pmu-loss": (1.8, 4.6, 10.3, 14.5),
    }.items()
    for buses, cost in zip((14, 30, 57, 118), costs, strict=True)
}
MEAN_KM = 20


def cases(folder: Path | None) -> Iterator[Case]:
    yield from reference_cases(folder, "codesign")
    for case in ("case2869pegase", "case9241pegase"):
        yield Case("codesign", case, partial(on_grid, case))


def on_grid(case: str) -> dict[str, Any]:
    grid = matpower_grid(case)
    options = {"total_length_km": MEAN_KM * len(grid.branches), "zero_injection": "kirchhoff"}
    return {"grid": grid, "costs": COSTS} | options
