"""The thesis's methods as the partition and the restoration list them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

from gridwright.core.errors import name_some
from gridwright.core.family import Lazy, Method
from gridwright.core.run import Outcome, Run
from gridwright.problems.partition.schema import PartitionInstance

HERE = "gridwright.problems.partition.thesis"
# Pyomo and HiGHS together take a few kB for each variable and its row.
MOST_VARIABLES = 500_000

HEURISTICS = {
    "bfs": "The thesis's breadth-first growth of all trees at once.",
    "dfs": "The thesis's depth-first growth of all trees at once.",
    "local_search": "The thesis's local search: full trees give nodes to their neighbours.",
    "hill_climbing": "The thesis's hill climbing: random transfers that never serve less.",
    "priority_bfs": "The thesis's growth by most spare capacity, away from other sources.",
    "flow": "The thesis's flow method: cover everything, then move the excess by a min-cost flow.",
    "flow2": "The thesis's flow method, repeated in small steps.",
}


def _binding_ratings(instance: PartitionInstance) -> str | None:
    """The thesis has no branch limits, so only ratings that no plan can reach are honoured."""
    grid = instance.grid
    most_mw = min(instance.loads().sum(), np.nan_to_num(instance.capacities(), posinf=np.inf).max())
    binding = grid.branches.rating_mva < math.hypot(most_mw, np.abs(grid.buses.load_mvar).sum())
    if not binding.any():
        return None
    return f"it cannot honour `rating_mva`, on branches {name_some(grid.branch_ids(binding), 5)}"


def _too_many(items: Callable[[PartitionInstance], int], instance: PartitionInstance) -> str | None:
    variables = items(instance) * int((~np.isnan(instance.capacities())).sum())
    if variables > MOST_VARIABLES:
        return f"its model would have {variables} variables, and may have {MOST_VARIABLES}"
    return _binding_ratings(instance)


def _solve(name: str, problem: str, instance: PartitionInstance, run: Run[Any]) -> Outcome[Any]:
    task = Lazy(f"gridwright.problems.{problem}.task:prepare")(instance)
    run_method = Lazy(f"{HERE}.search:run_method").load()
    method = Lazy(f"{HERE}.{name}:{name}")
    outcome: Outcome[Any] = run_method(method, task, run, from_state=problem == "restoration")
    return outcome


def _method(
    problem: str,
    name: str,
    summary: str,
    kind: Literal["heuristic", "exact"] = "heuristic",
    objection: Callable[[PartitionInstance], str | None] = _binding_ratings,
) -> Method[Any, Any]:
    solve = partial(_solve, name, problem)
    return Method(name, kind, summary, solve, ("prefer", "voltage_limits_pu"), objection)


PARTITION_METHODS: tuple[Method[Any, Any], ...] = (
    _method(
        "partition",
        "edge_ip",
        "The thesis's integer program over arcs, with connectivity by cuts.",
        "exact",
        partial(_too_many, lambda instance: 2 * len(instance.grid.branches)),
    ),
    _method(
        "partition",
        "vertex_ip",
        "The thesis's integer program over buses, with connectivity by cuts.",
        "exact",
        partial(_too_many, lambda instance: len(instance.grid.buses)),
    ),
    *(_method("partition", *entry) for entry in HEURISTICS.items()),
)
RESTORATION_METHODS = tuple(_method("restoration", *entry) for entry in HEURISTICS.items())
