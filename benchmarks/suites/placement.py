"""Placement on MATPOWER grids of five sizes, and on the power-domination benchmark."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.case import Case, on_matpower, reference_cases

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
# Tables 1 to 5 of Cruz et al. (2019), by case in the order above.
PAPER = {"plain": (4, 7, 10, 17, 32, 87), "kirchhoff-loss": (7, 12, 16, 27, 63)}
PAPER_OUTAGES = {
    "case_ieee30": (11, [(2, 4), (2, 6), (12, 15), (21, 22), (23, 24)]),
    "case118": (40, [(4, 5), (11, 12), (17, 30), (48, 49), (54, 59), (56, 59), (61, 62), (70, 74)]),
}
GRIDS = ("case118", "case1354pegase", "case_ACTIVSg2000", "case9241pegase", "case_ACTIVSg70k")


def cases(folder: Path | None) -> Iterator[Case]:
    for grid in GRIDS:
        known = dict(zip(VARIANTS, OPTIMA[grid], strict=False))
        for variant in ("plain", "loss", "outages", "kirchhoff"):
            build = partial(on_matpower, grid, VARIANTS[variant])
            yield Case("placement", f"{grid}-{variant}", build, known.get(variant))
    yield from reference_cases(folder, "placement")
