"""A plan under local search: a forest held as one arc into each bus, with an undo log."""

from typing import Any, NamedTuple

import numpy as np

from gridwright.grid.model import Flags, Positions
from gridwright.kernels.jit import inner
from gridwright.problems.codesign.presolve.graph import Graph, Incidence

# What a bus has in place of the arc from its parent: it is a root, or it is not in the forest.
ROOT, ABSENT = -1, -2


def _record(integers: str, *floats: str) -> Any:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats])


# `up` is the arc from the parent; `old_up` and `old_pmu` hold the bus as it was before the move
# numbered `logged`. The rest is Dijkstra's, where `seen` and `settled` hold a search's number.
# `shortcut` leads towards the root, if `shortcut_in` holds the number of the current `join`.
BUS = _record(
    "up pmu terminal old_up old_pmu logged seen settled via shortcut shortcut_in", "distance"
)
# `main_root` is the root that stays (-1 in an empty forest), and `joining` the one being joined.
# Its search is put off once `work` passes `patience`.
STATUS = _record("random move search join log_size heap_size main_root joining work patience")


class State(NamedTuple):
    """A plan under search, with the scratch space of its moves."""

    bus: Any
    load: Positions
    """The weight of the PMUs in each covering row."""
    log: Positions
    """The buses that the current move has changed."""
    heap: Any
    status: Any


def new_state(graph: Graph, terminals: Flags, rng: np.random.Generator) -> State:
    """Return an empty plan. The `terminals` stay in the tree with or without a PMU."""
    bus, status = np.zeros(len(terminals), BUS), np.zeros(1, STATUS)
    bus["up"], bus["terminal"], status["random"] = ABSENT, terminals, rng.integers(2**62)
    heap = np.zeros(len(graph.tail) + len(bus) + 1, _record("item", "key"))
    return State(bus, np.zeros(0, np.int64), np.zeros(len(bus), np.int64), heap, status)


@inner
def log_bus(state: State, v: int) -> None:
    """Enter a bus in the undo log before the move first changes it."""
    bus, status = state.bus[v], state.status[0]
    if bus.logged != status.move:
        bus.logged, bus.old_up, bus.old_pmu = status.move, bus.up, bus.pmu
        state.log[status.log_size] = v
        status.log_size += 1


@inner
def toggle_pmu(rows: Incidence, state: State, v: int) -> None:
    log_bus(state, v)
    step = 1 - 2 * state.bus[v].pmu
    state.bus[v].pmu += step
    state.status[0].work += (rows.bus_start[v + 1] - rows.bus_start[v]) // 16
    for slot in range(rows.bus_start[v], rows.bus_start[v + 1]):
        state.load[rows.of_bus[slot]] += step * rows.bus_weight[slot]
