"""Tables of partial plans, and the table of a single edge.

A table stands for a set of edges. Its *boundary* is their buses that have other edges too. A state
says of each boundary bus whether it is in the tree, whether it has a PMU, and which bus is at the
top of its branch so far; and it has a bit for each open clause, set if the clause is met.

A plan costs the Lagrangian bound plus its *excess*: the reduced cost of each column that is not at
its cheaper limit, and the dual of each row times its slack. No term is negative, so a partial plan
whose excess passes the gap is part of no better plan.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.bare_reference import by_reference
from gridwright.kernels.jit import inner, kernel, widen

# A bus's code is OUT, or else the place of its top bus or ROOTED, plus PMU if it has one.
ROOTED, OUT, TOP, PMU = 62, 63, 63, 64
WIDEST = 39
"""The most boundary buses. One of three kinds for each must fit in 63 bits."""
WHOLE = 2**58
"""What the incumbent costs. Costs are whole numbers, so that sums do not depend on their order."""
# Columns of `States.numbers`: the cost so far, and the states of the two tables that were joined.
COST, FIRST, SECOND = range(3)


class Problem(NamedTuple):
    """A *literal* `2 * column + value` meets its *clauses*: rows that one literal satisfies.

    A plan must meet the first `hard` clauses. The others only count towards its excess.
    """

    tail: Positions
    degree: Positions
    """The number of edges at each bus. The last bus is the root."""
    cost: Positions
    incumbent: Flags
    possible: Flags
    toll: Floats
    """The excess of each literal."""
    idle: Floats
    """For each arc, the excess if its tail is in the tree and its edge is not."""
    start: Positions
    clause: Positions
    """Literal `l` meets `clause[start[l] : start[l + 1]]`."""
    length: Positions
    dual: Floats
    hard: int
    slot: Positions
    """Each clause's bit in the table being built, or else -1."""
    mark: Positions
    """Holds the last entry's stamp at the clauses that have been met since it was raised."""
    tally: Positions
    """Zeros, for counting by clause."""


class States(NamedTuple):
    """A row for each partial plan."""

    codes: Any
    bits: Positions
    numbers: Positions
    excess: Floats


class Table(NamedTuple):
    """Python holds tables and the problem as plain tuples, which numba takes many times faster."""

    buses: Positions
    edges_seen: Positions
    clauses: Positions
    """The clause of each bit, or -1."""
    literals_seen: Positions
    states: States
    """The incumbent's is first, and the others follow by rising excess."""


@inner
def kind_of(code: int) -> int:
    """Return 0 for a bus outside the tree, 1 for one in it, and 2 for one with a PMU."""
    return int(code != OUT) + int(code >= PMU)


@inner
def charge(problem: Problem, literal: int, bits: Positions) -> float:
    """Set the bits of a literal's clauses, and return the excess that it adds."""
    excess: float = problem.toll[literal]
    for entry in range(problem.start[literal], problem.start[literal + 1]):
        clause = problem.clause[entry]
        if problem.mark[clause] == problem.mark[-1]:
            excess += problem.dual[clause]
        elif problem.slot[clause] >= 0:
            bits[problem.slot[clause] >> 6] |= 1 << (problem.slot[clause] & 63)
        problem.mark[clause] = problem.mark[-1]
    return excess


@inner
def bus_literals(problem: Problem, bus: int, kind: int) -> tuple[int, int]:
    """Return the literals of a bus's PMU and switch."""
    pmu = len(problem.tail) + bus
    return 2 * pmu + (kind == 2), 2 * (pmu + len(problem.degree)) + (kind > 0)


@inner
def copy_state(source: States, old: int, target: States, new: int) -> None:
    target.excess[new] = source.excess[old]
    for place in range(target.codes.shape[1]):
        target.codes[new, place] = source.codes[old, place]
    for word in range(target.bits.shape[1]):
        target.bits[new, word] = source.bits[old, word]
    for column in range(3):
        target.numbers[new, column] = source.numbers[old, column]


# Only kernels call these two, but they allocate, which `inner` does not allow.
@numba.njit(no_cpython_wrapper=True)  # type: ignore[untyped-decorator]
def new_states(count: int, buses: int, words: int) -> Any:
    """Return the fields of `States`, not yet filled in."""
    codes, bits = np.empty((count, buses), np.uint8), np.empty((count, words), np.int64)
    return codes, bits, np.empty((count, 3), np.int64), np.empty(count)


@numba.njit(no_cpython_wrapper=True)  # type: ignore[untyped-decorator]
def best_first(states: States, count: int) -> Any:
    """Return the fields of the first `count` states, in the order of a table."""
    fields = new_states(count, states.codes.shape[1], states.bits.shape[1])
    source, target = by_reference(states), by_reference(States(*fields))
    order = np.argsort(states.excess[1:count])
    for state in range(count):
        copy_state(source, order[state - 1] + 1 if state else 0, target, state)
    return fields


@inner
def _write_choice(problem: Problem, edge: int, choice: int, states: States, state: int) -> bool:
    """Write a state of an edge, and say whether it is possible.

    The digits of `choice` in base 3 are the kinds of the two ends, and 1 + the end that is the
    parent.
    """
    kinds, parent = (choice % 3, choice // 3 % 3), choice // 9 - 1
    possible, excess = parent < 0 or min(kinds) > 0, 0.0
    problem.mark[-1] += 1
    for word in range(states.bits.shape[1]):
        states.bits[state, word] = 0
    for end in range(2):
        arc, kind = 2 * edge + end, kinds[end]
        for literal in (*bus_literals(problem, problem.tail[arc], kind), 2 * arc + (parent == end)):
            possible &= problem.possible[literal]
            excess += charge(problem, literal, states.bits[state])
        excess += problem.idle[arc] * (parent < 0 < kind)
        top = end if parent < 0 else parent
        top = ROOTED if problem.tail[2 * edge + top] == len(problem.degree) - 1 else top
        states.codes[state, end] = top + PMU * (kind == 2) if kind else OUT
    states.numbers[state, COST] = 0 if parent < 0 else problem.cost[2 * edge + parent]
    states.numbers[state, FIRST], states.excess[state] = choice, excess
    return possible


@kernel
def edge_table(fields: Any, edge: int) -> Any:
    """Return the table of one edge. A state's `FIRST` is its choice; see `_write_choice`."""
    problem, buses = by_reference(Problem(*fields)), np.empty(2, np.int64)
    columns, own, entries, count = np.empty(6, np.int64), 0, 0, 0
    for end in range(2):
        arc = 2 * edge + end
        buses[end], pmu = problem.tail[arc], len(problem.tail) + problem.tail[arc]
        for place, column in enumerate((arc, pmu, pmu + len(problem.degree))):
            columns[3 * end + place] = column
            own += problem.incumbent[column] * (1 + 2 * end if place else 9 + 9 * end)
            entries += problem.start[2 * column + 2] - problem.start[2 * column]
    clauses, literals_seen = np.empty(entries, np.int64), np.full(entries, 0)
    for column in columns:
        for clause in problem.clause[problem.start[2 * column] : problem.start[2 * column + 2]]:
            if problem.slot[clause] < 0:
                problem.slot[clause], clauses[count], count = count, clause, count + 1
            literals_seen[problem.slot[clause]] += 1
    states, written = States(*new_states(widen(27), widen(2), (count + 63) >> 6)), widen(0)
    for turn in range(27):
        written += _write_choice(problem, edge, (own + turn) % 27, states, written)
    for clause in clauses[:count]:
        problem.slot[clause] = -1
    return buses, np.full(2, 1), clauses[:count], literals_seen[:count], best_first(states, written)
