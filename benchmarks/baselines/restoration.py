"""The partition's textbook model, on the grid that is left once the faults are isolated."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.baselines.partition import solve_with_cp_sat, solve_with_highs
from benchmarks.case import Answer
from gridwright.problems.restoration.task import prepare


def _restore(solver: Callable[..., Answer], instance: Any, seconds: float) -> Answer | None:
    """Refuse a grid whose ratings hold in an AC power flow: the model's plans would break them."""
    graph = prepare(instance).graph
    if np.isfinite(graph.rating).any() and np.isfinite(instance.grid.branches.r_pu).any():
        return None
    return solver(graph, seconds)


highs = partial(_restore, solve_with_highs)
cp_sat = partial(_restore, solve_with_cp_sat)
