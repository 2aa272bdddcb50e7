"""Placement on the MATPOWER cases, on synthetic grids of growing size, and on reference files."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import Delaunay

from benchmarks.case import Case, Entry, matpower_grid, reference_files
from gridwright.grid.build import grid_from_columns

SECONDS = 10
VARIANTS: dict[str, dict[str, Any]] = {
    "plain": {},
    "loss": {"survive_pmu_loss": True},
    "outages": {"branch_outages": "all"},
    "kirchhoff": {"zero_injection": "kirchhoff"},
    "kirchhoff-loss": {"zero_injection": "kirchhoff", "survive_pmu_loss": True},
    "propagation": {"zero_injection": "propagation"},
}
# The rows to run, each with its optimum where one was proved elsewhere.
ROWS: dict[str, dict[str, int | None]] = {
    "case118": {"plain": 32, "kirchhoff-loss": 61},
    "case1354pegase": {"kirchhoff": 275},
    "case2869pegase": {"outages": 1584, "kirchhoff": 549},
    "case_ACTIVSg2000": {"plain": 512, "loss": 1354, "outages": None},
    "case9241pegase": {"plain": 2580, "loss": 5908, "outages": None},
    "case_ACTIVSg10k": {"plain": 3140},
    "case_ACTIVSg70k": {"plain": 22777},
    "case_SyntheticUSA": {"plain": 26428, "loss": 62593},
}


def cases(folder: Path | None) -> Iterator[Case]:
    for case, variants in ROWS.items():
        for variant, optimum in variants.items():
            build = partial(_matpower, case, VARIANTS[variant])
            entries = _entries(vns=case in ("case118", "case9241pegase"))
            reference = {"optimum": optimum} if optimum else None
            yield Case("placement", f"{case}-{variant}", build, entries, reference)
    yield Case("placement", "case9241pegase-costs", _priced, _entries())
    budgeted = partial(_matpower, "case1354pegase", {"budget": 200})
    yield Case("placement", "case1354pegase-budget", budgeted, _entries())
    for size in (3_000, 30_000, 300_000):
        build = partial(_synthetic, size)
        yield Case("placement", f"synthetic-{size}", build, _entries(seeds=1), scaling=True)
    for name, build, reference in reference_files(folder, "placement"):
        yield Case("placement", name, build, _entries(), reference)


def _entries(*, vns: bool = False, seeds: int = 5) -> tuple[Entry, ...]:
    return (
        Entry("heuristic", 2, seeds),
        Entry("exact", SECONDS),
        *([Entry("vns", 2, seeds)] if vns else []),
        Entry("highs", SECONDS, baseline="benchmarks.baselines.placement:highs"),
        Entry("cp-sat", SECONDS, baseline="benchmarks.baselines.placement:cp_sat"),
    )


def _matpower(case: str, options: dict[str, Any]) -> dict[str, Any]:
    return {"grid": matpower_grid(case)} | options


def _priced() -> dict[str, Any]:
    grid = matpower_grid("case9241pegase")
    costs = np.random.default_rng(0).uniform(1, 2, len(grid.buses)).tolist()
    return {"grid": grid, "bus_costs": dict(zip(grid.buses.id, costs, strict=True))}


def _synthetic(size: int) -> dict[str, Any]:
    """A planar grid with a transmission grid's 1.3 branches for each bus, short ones preferred."""
    rng = np.random.default_rng(size)
    points = rng.random((size, 2))
    corners = Delaunay(points).simplices
    pairs = np.unique(
        np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], 2).reshape(-1, 2)), axis=0
    )
    length = np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T)
    kept = pairs[np.argsort(length * rng.uniform(1, 3, len(pairs)))[: int(1.3 * size)]].astype(str)
    branches = {"from": kept[:, 0].tolist(), "to": kept[:, 1].tolist()}
    return {"grid": grid_from_columns({"id": [str(bus) for bus in range(size)]}, branches)}
