"""Network design on real substations, on scattered sites, and along a grid's corridors."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.case import Case, matpower_grid, reference_cases


def scattered(count: int, share: float, seed: int, **fields: Any) -> dict[str, Any]:
    """Return sites in a square of 100 km, a `share` with PMUs, and the centre in its middle."""
    random = np.random.default_rng(seed)
    places, has_pmu = random.uniform(-50, 50, (count - 1, 2)), random.random(count - 1) < share
    sites = [
        {"id": k, "x": x, "y": y, "pmu": pmu}
        for k, ((x, y), pmu) in enumerate(zip(places.tolist(), has_pmu.tolist(), strict=True), 1)
    ]
    centre = {"id": 0, "x": 0, "y": 0, "pmu": False}
    return {"sites": [centre, *sites], "control_centres": [0]} | fields


def corridors(case: str) -> dict[str, Any]:
    """Return a grid's corridors as the candidate links, with a PMU at every third bus."""
    grid = matpower_grid(case)
    ends = np.sort([grid.branches.from_bus, grid.branches.to_bus], axis=0).T
    pairs = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)
    lengths = np.random.default_rng(0).uniform(5, 80, len(pairs))
    return {
        "sites": [{"id": k, "pmu": k % 3 == 0} for k in range(len(grid.buses))],
        "control_centres": [int(np.bincount(pairs.ravel()).argmax())],
        "links": [
            {"from": a, "to": b, "cost": km, "delay": km}
            for (a, b), km in zip(pairs.tolist(), lengths.tolist(), strict=True)
        ],
        "allow_spurs": True,
    }


def cases(folder: Path | None) -> Iterator[Case]:
    yield from reference_cases(folder, "network")
    for name, build in {
        "scattered-16": partial(scattered, 16, 0.7, 1, max_delay=170),
        "scattered-20-cycle": partial(scattered, 20, 0.6, 2, max_delay=220, delay_limit_on="cycle"),
        "scattered-30-tree": partial(scattered, 30, 0.6, 3, max_delay=80, faults=0),
        "corridors-case300": partial(corridors, "case300"),
    }.items():
        yield Case("network", name, build)
