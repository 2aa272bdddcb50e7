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
KIRCHHOFF = {"zero_injection": "kirchhoff"}
BASELINES = {"highs": "highs", "cp-sat": "cp_sat"}


def cases(folder: Path | None) -> Iterator[Case]:
    for name, build, reference in reference_files(folder, "codesign"):
        entries = _entries(60, 15) if name.startswith("pegase") else _entries(5, 5)
        known = reference | ({"paper": 1e6 * PAPER[name]} if name in PAPER else {})
        yield Case("codesign", name, build, entries, known, extras=_extras)
    for name, case, km, options in (
        ("case39-centre", "case39", 30, {"control_centre": "39"}),
        ("case57-short-lines", "case57", 5, KIRCHHOFF),
        ("case118-outages", "case118", 20, {"branch_outages": "all"}),
        ("case300-propagation", "case300", 20, {"zero_injection": "propagation"}),
    ):
        build = partial(_instance, case, km, options)
        yield Case("codesign", name, build, _entries(5, 5), extras=_extras)
    for case, entries in (
        ("case2869pegase", _entries(15, 15, vns_seeds=2)),
        ("case9241pegase", _entries(120, 30, vns_seeds=2)),
        ("case_ACTIVSg70k", (Entry("heuristic", 10), Entry("exact", 30), Entry("two_stage", 20))),
    ):
        build = partial(_instance, case, 20, KIRCHHOFF)
        yield Case("codesign", case, build, entries, scaling=True, extras=_extras)


def _entries(seconds: float, baseline_seconds: float, vns_seeds: int = 5) -> tuple[Entry, ...]:
    return (
        Entry("heuristic", 2, seeds=5),
        Entry("exact", seconds),
        Entry("vns", 2, seeds=vns_seeds),
        Entry("two_stage", min(seconds, 10)),
        *(
            Entry(name, baseline_seconds, baseline=f"benchmarks.baselines.codesign:{function}")
            for name, function in BASELINES.items()
        ),
    )


def _instance(case: str, mean_km: float, options: dict[str, Any]) -> dict[str, Any]:
    grid = matpower_grid(case)
    return {"grid": grid, "costs": COSTS, "total_length_km": mean_km * len(grid.branches)} | options


def _extras(solution: Any) -> dict[str, float]:
    return {"pmus": len(solution.pmus), "fibre_km": round(solution.fibre_km)}
