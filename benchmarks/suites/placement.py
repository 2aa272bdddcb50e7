"""Placement on the MATPOWER cases, on synthetic grids of growing size, and on reference files."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import Delaunay

from benchmarks.case import Case, Entry, matpower_grid, reference_files
from gridwright.grid.build import grid_from_columns

SECONDS, PROOF_SECONDS = 10, 30
VARIANTS: dict[str, dict[str, Any]] = {
    "plain": {},
    "loss": {"survive_pmu_loss": True},
    "outages": {"branch_outages": "all"},
    "kirchhoff": {"zero_injection": "kirchhoff"},
    "kirchhoff-loss": {"zero_injection": "kirchhoff", "survive_pmu_loss": True},
    "propagation": {"zero_injection": "propagation"},
}
# The optima of the variants, in that order, that were proved with other programs.
OPTIMA: dict[str, tuple[int | None, ...]] = {
    "case14": (4, 9, 7, 3, 7, 3),
    "case24_ieee_rts": (7, 14, 11, 6, 11, 6),
    "case_ieee30": (10, 21, 16, 7, 14, 7),
    "case57": (17, 33, 28, 11, 23, 12),
    "case118": (32, 68, 59, 29, 61, 29),
    "case300": (87, 202, 167, 68, 157, 72),
    "case1354pegase": (397, 1042, 815, 275, 686, 311),
    "case2869pegase": (802, 1984, 1584, 549, 1313),
    "case_ACTIVSg2000": (512, 1354, None, None, 940),
    "case9241pegase": (2580, 5908, None, None),
    "case_ACTIVSg10k": (3140, 7628),
    "case_ACTIVSg70k": (22777, 53612),
    "case_SyntheticUSA": (26428, 62593),
}
WITH_BASELINES = {
    "case118": ("plain", "kirchhoff-loss"),
    "case1354pegase": ("kirchhoff",),
    "case2869pegase": ("outages", "kirchhoff"),
    "case_ACTIVSg2000": ("plain", "loss", "outages"),
    "case9241pegase": ("plain", "loss", "outages"),
    "case_ACTIVSg10k": ("plain",),
    "case_ACTIVSg70k": ("plain",),
    "case_SyntheticUSA": ("plain", "loss"),
}
# Tables 1 to 5 of Cruz et al. (2019), by case in the order above.
PAPER = {"plain": (4, 7, 10, 17, 32, 87), "kirchhoff-loss": (7, 12, 16, 27, 63)}
PAPER_OUTAGES = {
    "case_ieee30": (11, [(2, 4), (2, 6), (12, 15), (21, 22), (23, 24)]),
    "case118": (40, [(4, 5), (11, 12), (17, 30), (48, 49), (54, 59), (56, 59), (61, 62), (70, 74)]),
}


def cases(folder: Path | None) -> Iterator[Case]:
    for case, optima in OPTIMA.items():
        for variant, optimum in zip(VARIANTS, optima, strict=False):
            paper = dict(zip(OPTIMA, PAPER.get(variant, ()), strict=False)).get(case)
            known = {name: v for name, v in (("optimum", optimum), ("paper", paper)) if v}
            compared = variant in WITH_BASELINES.get(case, ())
            entries = _entries(vns=paper is not None, baselines=compared)
            build = partial(_matpower, case, VARIANTS[variant])
            yield Case("placement", f"{case}-{variant}", build, entries, known)
    for case, (paper, pairs) in PAPER_OUTAGES.items():
        build = partial(_matpower, case, {"branch_outages": pairs})
        entries = _entries(vns=True, baselines=False)
        yield Case("placement", f"{case}-listed-outages", build, entries, {"paper": paper})
    yield Case("placement", "case9241pegase-costs", _priced, _entries())
    budgeted = partial(_matpower, "case1354pegase", {"budget": 200})
    yield Case("placement", "case1354pegase-budget", budgeted, _entries())
    for size in (3_000, 30_000, 300_000):
        build = partial(_synthetic, size)
        yield Case("placement", f"synthetic-{size}", build, _entries(seeds=1), scaling=True)
    for name, build, reference in reference_files(folder, "placement"):
        yield Case("placement", name, build, _entries(), reference)


def _entries(*, vns: bool = False, baselines: bool = True, seeds: int = 5) -> tuple[Entry, ...]:
    entries = [
        Entry("heuristic", 2, seeds),
        Entry("exact", SECONDS if baselines else PROOF_SECONDS),
    ]
    if vns:
        entries.append(Entry("vns", 2, seeds))
    if baselines:
        entries.append(Entry("highs", SECONDS, baseline="benchmarks.baselines.placement:highs"))
        entries.append(Entry("cp-sat", SECONDS, baseline="benchmarks.baselines.placement:cp_sat"))
    return tuple(entries)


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
