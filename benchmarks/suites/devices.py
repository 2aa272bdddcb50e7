"""Placement with devices and their channels, unknown taps, and joint equations."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.case import Case, on_matpower

DEVICES = {"site_cost": 120, "device_cost": 10, "channels": 4}
CASES = ("case14", "case_ieee30", "case57", "case118", "case300", "case1354pegase")
VARIANTS: dict[str, dict[str, Any]] = {
    "substations": {"devices": DEVICES | {"site_cost": 1, "device_cost": 0}},
    "1 channel": {"devices": {"channels": 1}},
    "2 channels": {"devices": {"channels": 2}},
    "cost": {"devices": DEVICES},
    "cost, unknown taps": {"devices": DEVICES, "unknown_taps": True},
    "unknown taps": {"unknown_taps": True},
    "joint": {"zero_injection": "joint"},
    "joint, PMU loss": {"zero_injection": "joint", "survive_pmu_loss": True},
}
OPTIMA = {
    "substations": (2, 7, 14, 31, 70),
    "1 channel": (7, 15, 29, 61, 167),
    "2 channels": (5, 11, 19, 41, 105),
    "cost": (290, 940, 1860, 4040, 9300, 46600),
    "cost, unknown taps": (290, 960, 1900, 4050, 9840, 46780),
    "unknown taps": (4, 12, 20, 33, 141),
    "joint": (3, 7, 11, 28, 68, 271),
    "joint, PMU loss": (7, 14, 22, 61),
}
GRIDS = ("case300", "case1354pegase", "case_ACTIVSg2000")


def cases(_: Path | None) -> Iterator[Case]:
    for variant in ("2 channels", "cost", "joint"):
        known = dict(zip(CASES, OPTIMA[variant], strict=False))
        for grid in GRIDS:
            build = partial(on_matpower, grid, VARIANTS[variant])
            yield Case("placement", f"{grid}-{variant.replace(' ', '-')}", build, known.get(grid))
