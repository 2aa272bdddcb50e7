"""What the families of partition and restoration share: their methods, options and an example."""

import math
from functools import partial
from typing import Any, Literal

import numpy as np

from gridwright.core.errors import name_some
from gridwright.core.family import Lazy, Method, milp_method
from gridwright.core.run import Run
from gridwright.domains.radial.schema import PartitionInstance

FAST_OPTIONS = (
    "grid sources prefer=operations prefer=losses voltage_limits_pu existing_breaches=mend "
    "existing_breaches=tolerate locked max_operations scenarios.name scenarios.hours "
    "scenarios.load_scale scenarios.generation_scale scenarios.load_mw scenarios.load_mvar "
    "scenarios.generation_mw"
)
LITERATURE = "gridwright.domains.radial.literature"
_replay_seconds = Lazy("gridwright.domains.radial.effort:replay_seconds")
# Pyomo and HiGHS together take a few kB for each variable and its row.
MOST_VARIABLES = 500_000
# Pyomo builds the model of this many buses in a few seconds, and cannot be interrupted.
MOST_MODELLED = 5000

HEURISTICS = {
    "bfs": ("growth", "breadth-first growth of all trees at once"),
    "dfs": ("growth", "depth-first growth of all trees at once"),
    "local_search": ("local_search", "local search: full trees give nodes to their neighbours"),
    "hill_climbing": ("local_search", "hill climbing: random transfers that never serve less"),
    "priority_bfs": ("growth", "growth by most spare capacity, away from other sources"),
    "flow": ("flow", "flow method: cover everything, then move the excess by a min-cost flow"),
    "flow2": ("flow", "flow method, repeated in small steps"),
}
PROGRAMS = {
    "edge_ip": ("programs", "integer program over arcs, with connectivity by cuts"),
    "vertex_ip": ("programs", "integer program over buses, with connectivity by cuts"),
}

# It solves at once, yet takes every kernel to prove: the sources could just cover the load, but no
# two sets of loads add up to 7 MW each.
AWKWARD: dict[str, Any] = {
    "grid": {
        "buses": [
            *({"id": source, "capacity_mw": 7} for source in "ST"),
            *({"id": bus, "load_mw": 5 if bus == "d" else 3} for bus in "abcd"),
        ],
        "branches": [
            {"id": line, "from": line[0], "to": line[1], "r_pu": 0.01, "x_pu": 0.02}
            for line in ("Sa", "ab", "bc", "cT", "Td", "db", "Sd")
        ],
    },
    "prefer": "losses",
}
# With ratings, the proof takes the kernel that learns clauses.
_RATED_LINES = [line | {"rating_mva": 9} for line in AWKWARD["grid"]["branches"]]
RATED: dict[str, Any] = {"grid": AWKWARD["grid"] | {"branches": _RATED_LINES}}
# With room for all the load, the proof of the losses takes its own kernels.
ROOMY: dict[str, Any] = AWKWARD | {"sources": {"S": None, "T": None}}


def verify_seconds(instance: PartitionInstance) -> float:
    """Each closed branch more or less than a tree has will take a step."""
    buses, branches = len(instance.grid.buses), instance.grid.branches
    steps = abs(int(branches.closed.sum()) - buses)
    # A hub may have to shed each of its branches, which is a step and a dark area to explain.
    spokes = np.bincount(np.r_[0, branches.from_bus, branches.to_bus]).max()
    once = (
        1e-4 * int(spokes) + 6e-6 * buses * (2 if instance.has_impedances() else 1) + 2e-5 * steps
    )
    return once + (_replay_seconds(instance) if instance.scenarios else 0.0)


def methods(package: str, *, from_state: bool) -> tuple[Method[Any, Any], ...]:
    """`from_state` says that the thesis's methods start from the grid as it is switched."""
    heuristic = "Simulated annealing over branch exchanges, with short exact searches and a bound."
    exact = "Proves the most load and then the tie-break, by the search that suits the grid."
    model = "The whole problem as a flow model in Pyomo, solved by HiGHS from the heuristic's plan."

    def from_thesis(name: str, module: str, summary: str) -> Method[Any, Any]:
        def solve(instance: PartitionInstance, run: Run[Any]) -> Any:
            method, case = Lazy(f"{LITERATURE}.{module}:{name}"), Lazy(f"{package}.task:case_of")
            return Lazy(f"{LITERATURE}.search:run_method")(method, case(instance), run, from_state)

        kind: Literal["heuristic", "exact"] = "exact" if name in PROGRAMS else "heuristic"
        refusals = (
            ("prefer", "voltage_limits_pu", "max_operations", "scenarios"),
            partial(_objection, name),
        )
        return Method(name, kind, f"The thesis's {summary}.", solve, *refusals, literature=True)

    thesis = HEURISTICS if from_state else PROGRAMS | HEURISTICS
    return (
        Method("heuristic", "heuristic", heuristic, Lazy(f"{package}.heuristic:solve")),
        Method("exact", "exact", exact, Lazy(f"{package}.exact:solve")),
        milp_method(package, model, max_size=MOST_MODELLED),
        *(from_thesis(name, *entry) for name, entry in thesis.items()),
    )


def _objection(method: str, instance: PartitionInstance) -> str | None:
    """The thesis has no branch limits, so only ratings that no plan can reach are honoured."""
    grid, capacity = instance.grid, instance.capacities()
    items = {"edge_ip": 2 * len(grid.branches), "vertex_ip": len(grid.buses)}.get(method, 0)
    if (variables := items * int((~np.isnan(capacity)).sum())) > MOST_VARIABLES:
        return f"its model would have {variables} variables, and may have {MOST_VARIABLES}"
    most_mw = min(instance.loads().sum(), np.nan_to_num(capacity, posinf=np.inf).max())
    binding = grid.branches.rating_mva < math.hypot(most_mw, np.abs(grid.buses.load_mvar).sum())
    named = name_some(grid.branch_ids(binding), 5)
    return f"it cannot honour `rating_mva`, on branches {named}" if binding.any() else None
