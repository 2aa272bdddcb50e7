"""Co-design on the reference files, on MATPOWER grids with other options, and at scale."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Entry, matpower_grid, reference_files

# Case B of Cruz et al. (2019).
COSTS = {
    "pmu": 40_000,
    "fibre_per_km": 4_000,
    "switch": 4_000,
    "included_channels": 2,
    "extra_channel": 4_000,
}
KIRCHHOFF = {"zero_injection": "kirchhoff"}
BASELINES = {"highs": "highs", "cp-sat": "cp_sat"}


def cases(folder: Path | None) -> Iterator[Case]:
    for name, build, reference in reference_files(folder, "codesign"):
        entries = _entries(15 if name.startswith("pegase") else 5)
        yield Case("codesign", name, build, entries, reference, extras=_extras)
    for name, case, km, options in (
        ("case39-centre", "case39", 30, {"control_centre": "39"}),
        ("case57-short-lines", "case57", 5, KIRCHHOFF),
        ("case118-outages", "case118", 20, {"branch_outages": "all"}),
        ("case300-propagation", "case300", 20, {"zero_injection": "propagation"}),
    ):
        build = partial(_instance, case, km, options)
        yield Case("codesign", name, build, _entries(5), extras=_extras)
    for case, entries in (
        ("case2869pegase", _entries(10, seeds=2)),
        ("case9241pegase", _entries(30, seeds=2)),
        ("case_ACTIVSg70k", (Entry("heuristic", 10), Entry("exact", 30))),
    ):
        build = partial(_instance, case, 20, KIRCHHOFF)
        yield Case("codesign", case, build, entries, scaling=True, extras=_extras)


def _entries(seconds: float, seeds: int = 5) -> tuple[Entry, ...]:
    return (
        Entry("heuristic", 2, seeds=5),
        Entry("exact", seconds),
        Entry("vns", 2, seeds=seeds),
        Entry("two_stage", min(seconds, 10)),
        *(
            Entry(name, seconds, baseline=f"benchmarks.baselines.codesign:{function}")
            for name, function in BASELINES.items()
        ),
    )


def _instance(case: str, mean_km: float, options: dict[str, Any]) -> dict[str, Any]:
    grid = matpower_grid(case)
    return {"grid": grid, "costs": COSTS, "total_length_km": mean_km * len(grid.branches)} | options


def _extras(solution: Any) -> dict[str, float]:
    return {"pmus": len(solution.pmus), "fibre_km": round(solution.fibre_km)}
