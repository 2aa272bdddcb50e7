"""Network design on real substations, on scattered sites, and along a grid's corridors."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.case import Case, Entry, matpower_grid, reference_files

PROOF_SECONDS = 60.0
BOUND_SECONDS, LONG_SECONDS = 30.0, 120.0
RIVAL_SECONDS = 8.0
LARGE = 200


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


def _heuristics(instance: dict[str, Any]) -> list[Entry]:
    seconds = 10.0 if len(instance["sites"]) > LARGE else 2.0
    rings = instance.get("faults", 1) == 1 and "links" not in instance
    papers = [*(["sweep", "christofides"] if rings else []), "min_cost_flow"]
    return [Entry("heuristic", seconds, seeds=5), *(Entry(name, seconds) for name in papers)]


def _rivals() -> list[Entry]:
    return [
        Entry("flow_ilp", RIVAL_SECONDS),
        Entry("highs", RIVAL_SECONDS, baseline="benchmarks.baselines.network:highs"),
        Entry("cp-sat", RIVAL_SECONDS, baseline="benchmarks.baselines.network:cp_sat"),
    ]


def cases(folder: Path | None) -> Iterator[Case]:
    """Yield the cases. An open gap gets less time than a user would give it, to keep runs short."""
    for name, build, reference in reference_files(folder, "network"):
        instance = build()
        is_large = len(instance["sites"]) > LARGE
        if "optimum" in reference:
            proofs = [Entry("exact", PROOF_SECONDS), *_rivals()]
        else:
            proofs = [Entry("exact", LONG_SECONDS if is_large else BOUND_SECONDS)]
        yield Case("network", name, build, (*_heuristics(instance), *proofs), reference)

    compared = {
        "scattered-16": partial(scattered, 16, 0.7, 1, max_delay=170),
        "scattered-20-cycle": partial(scattered, 20, 0.6, 2, max_delay=220, delay_limit_on="cycle"),
        "scattered-30-tree": partial(scattered, 30, 0.6, 3, max_delay=80, faults=0),
    }
    for name, build in compared.items():
        entries = (*_heuristics(build()), Entry("exact", BOUND_SECONDS), *_rivals())
        yield Case("network", name, build, entries)

    alone = (Entry("heuristic", 2.0, seeds=5), Entry("exact", BOUND_SECONDS))
    yield Case("network", "corridors-case300", partial(corridors, "case300"), alone)
    for count in (60, 200, 600, 2000, 6000):
        build = partial(scattered, count, 0.3, count, max_delay=250)
        entries = (Entry("heuristic", 10.0), *([Entry("sweep", 10.0)] if count <= 2000 else []))
        yield Case("network", f"scattered-{count}", build, entries, scaling=True)
    build = partial(scattered, 2000, 1.0, 4, max_delay=300)
    yield Case("network", "scattered-2000-all", build, (Entry("heuristic", 10.0),))
