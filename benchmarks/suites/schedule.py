"""Schedule: random precedences, a hard shape, and the paper's own grids."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.case import Case, matpower_grid, reference_cases

# Three grids of the paper's Table I.
GRIDS = ("case118", "case300", "case3375wp")


def _instance(durations: Any, weights: Any, arcs: Any, rng: np.random.Generator) -> dict[str, Any]:
    """List the tasks in a shuffled order, so that the listing gives nothing away."""
    return {
        "tasks": [
            {"id": f"t{task}", "duration": float(durations[task]), "weight": float(weights[task])}
            for task in rng.permutation(len(weights)).tolist()
        ],
        "precedences": [[f"t{a}", f"t{b}"] for a, b in arcs.tolist()],
    }


def random_tasks(size: int, arcs: int, *, real: bool = False) -> dict[str, Any]:
    """Durations of 1 to 50, weights of 1 to 10, and precedences between random pairs."""
    rng = np.random.default_rng([size, arcs])
    first = rng.integers(size, size=arcs)
    pairs = np.sort([first, (first + rng.integers(1, size, arcs)) % size], axis=0).T
    durations, weights = (
        rng.uniform(1, top, size) if real else rng.integers(1, top + 1, size) for top in (50, 10)
    )
    return _instance(durations, weights, pairs, rng)


def two_layers(size: int, needs: int) -> dict[str, Any]:
    """Short, weighted tasks that each need a few long ones: where the relaxation is weakest."""
    rng, half = np.random.default_rng([size, needs]), size // 2
    durations = np.r_[rng.integers(1, 51, half), np.ones(half)]
    weights = np.r_[np.zeros(half), rng.integers(1, 11, half)]
    arcs = np.c_[rng.integers(half, size=half * needs), np.repeat(half + np.arange(half), needs)]
    return _instance(durations, weights, arcs, rng)


def on_grid(case: str) -> dict[str, Any]:
    """The paper's experiment: an optimal placement, with whole durations uniform on 1 to 50."""
    grid = matpower_grid(case).live()
    durations = np.random.default_rng(0).integers(1, 51, len(grid.buses)).tolist()
    return {"grid": grid, "durations": dict(zip(grid.buses.id, durations, strict=True))}


def cases(folder: Path | None) -> Iterator[Case]:
    yield from reference_cases(folder, "schedule")
    for case in GRIDS:
        yield Case("schedule", case, partial(on_grid, case))
    yield Case("schedule", "real-100-400", partial(random_tasks, 100, 400, real=True))
    for size in (60, 100):
        yield Case("schedule", f"two-layers-{size}", partial(two_layers, size, 4))
