"""A plan under search: a forest held as one arc into each bus, with a journal to undo a move."""

from typing import Any, NamedTuple

import numpy as np

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import inner
from gridwright.problems.codesign.presolve.graph import Graph, Groups

# What `UP` holds in place of the arc from a bus's parent.
ROOT = -1
ABSENT = -2
# Columns of `State.bus`.
UP, PMU, PINNED, OLD_UP, OLD_PMU, TOUCHED, SEEN, SETTLED, VIA, JOURNAL, BALL = range(11)
# Entries of `State.counters`.
RANDOM, MOVE, SEARCH, JOURNAL_SIZE, HEAP_SIZE, ANCHOR, ORPHAN, WORK = range(8)
LARGEST_RUIN = 10


class State(NamedTuple):
    """A plan under search, with the scratch space of its moves."""

    bus: Positions
    cover: Positions
    """The weight of the PMUs in each group."""
    distance: Floats
    heap: Any
    counters: Positions


def new_state(graph: Graph, pinned: Flags, seed: int) -> State:
    """Return an empty plan; `pinned` buses stay in the tree with or without a PMU."""
    size = len(pinned)
    heap = np.zeros(len(graph.tail) + size + 1, dtype=[("key", np.float64), ("item", np.int64)])
    bus = np.zeros((size + LARGEST_RUIN, BALL + 1), dtype=np.int64)
    bus[:, UP], bus[:size, PINNED] = ABSENT, pinned
    count = np.zeros(WORK + 1, dtype=np.int64)
    count[RANDOM] = seed
    no_groups = np.zeros(0, dtype=np.int64)
    return State(bus, no_groups, np.zeros(size), heap, count)


@inner
def uniform(count: Positions) -> float:
    count[RANDOM] = count[RANDOM] * 6364136223846793005 + 1442695040888963407
    return float(((count[RANDOM] >> 33) & 0x7FFFFFFF) / 2147483648.0)


@inner
def between(count: Positions, low: int, high: int) -> int:
    return low + int(uniform(count) * (high - low))


@inner
def touch(bus: Positions, count: Positions, v: int) -> None:
    """Enter a bus in the journal before the move first changes it."""
    if bus[v, TOUCHED] != count[MOVE]:
        bus[v, TOUCHED], bus[v, OLD_UP], bus[v, OLD_PMU] = count[MOVE], bus[v, UP], bus[v, PMU]
        bus[count[JOURNAL_SIZE], JOURNAL] = v
        count[JOURNAL_SIZE] += 1


@inner
def toggle_pmu(groups: Groups, state: State, v: int) -> None:
    touch(state.bus, state.counters, v)
    step = 1 - 2 * state.bus[v, PMU]
    state.bus[v, PMU] += step
    for slot in range(groups.bus_start[v], groups.bus_start[v + 1]):
        state.cover[groups.of_bus[slot]] += step * groups.bus_weight[slot]
