"""Schedule: random precedences, two hard shapes, and the paper's own grids."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.case import Case, Entry, matpower_grid, reference_files

SECONDS = 10
# The grids of the paper's Table I, with their fewest PMUs, and one that is larger.
GRIDS = {
    "case14": 4,
    "case_ieee30": 10,
    "case39": 13,
    "case57": 17,
    "case118": 32,
    "case300": 87,
    "case2737sop": 866,
    "case3375wp": 1083,
    "case9241pegase": 2580,
}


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


def _entries(tasks: int, seconds: float = SECONDS, *, rivals: bool = True) -> tuple[Entry, ...]:
    """The linear-ordering models are left out where they would not fit in memory."""
    entries = [Entry("heuristic", 2, seeds=5), Entry("exact", seconds)]
    if not rivals:
        return tuple(entries)
    entries += [Entry("greedy", 2), Entry("group_moves", 2, seeds=5)]
    if tasks <= 3000:
        entries.append(Entry("lagrangian", seconds))
    if tasks <= 200:
        entries.append(Entry("ilp", seconds))
        entries.append(Entry("highs", seconds, baseline="benchmarks.baselines.schedule:highs"))
    return (*entries, Entry("cp-sat", seconds, baseline="benchmarks.baselines.schedule:cp_sat"))


def cases(folder: Path | None) -> Iterator[Case]:
    for name, build, reference in reference_files(folder, "schedule"):
        yield Case("schedule", name, build, _entries(len(build()["tasks"])), reference)
    for case, pmus in GRIDS.items():
        yield Case("schedule", case, partial(on_grid, case), _entries(pmus))
    yield Case(
        "schedule", "real-100-400", partial(random_tasks, 100, 400, real=True), _entries(100)
    )
    yield Case("schedule", "two-layers-60", partial(two_layers, 60, 4), _entries(60))
    yield Case("schedule", "two-layers-100", partial(two_layers, 100, 4), _entries(100))
    yield Case("schedule", "dense-5000-25000", partial(random_tasks, 5000, 25_000), _entries(5000))
    for size in (200, 2000, 20_000, 100_000):
        build, entries = (
            partial(random_tasks, size, 2 * size),
            _entries(size, rivals=size == 20_000),
        )
        yield Case("schedule", f"sparse-{size}-{2 * size}", build, entries, scaling=True)
