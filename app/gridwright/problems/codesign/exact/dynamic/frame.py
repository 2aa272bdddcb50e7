"""The buses and clauses of two tables that are to be joined, and their states in those terms."""

from typing import Any, NamedTuple

from numba.cpython.unsafe.numbers import trailing_zeros

from gridwright.grid.model import Positions
from gridwright.kernels.jit import inner, widen
from gridwright.problems.codesign.exact.dynamic.tables import (
    COST,
    OUT,
    PMU,
    TOP,
    Problem,
    Table,
    bus_literals,
    kind_of,
)

# Columns of a rewritten state's `numbers`, after its cost: the kinds of the shared buses in base
# 3, and a bit for each bus that has a parent.
KINDS, PARENTS = 1, 2


class Frame(NamedTuple):
    """Buses and clauses that stay open come first."""

    buses: Positions
    staying: int
    shared: int
    """A bit for each bus of both tables."""
    clauses: Positions
    hard_words: int
    open_words: int


@inner
def _place(buses: Positions, bus: int) -> int:
    place = 0
    while place < len(buses) and buses[place] != bus:
        place += 1
    return place


@inner
def merge_buses(
    problem: Problem, first: Table, second: Table, buses: Positions, seen: Positions
) -> tuple[int, int, int]:
    """List the buses of both tables; return their count, how many stay, and which are shared."""
    count = staying = shared = 0
    for leaving in range(2):
        staying = count
        for place in range(len(first.buses) + len(second.buses)):
            own = place < len(first.buses)
            bus = first.buses[place] if own else second.buses[place - len(first.buses)]
            other = _place(second.buses, bus)
            both = other < len(second.buses) and _place(first.buses, bus) < len(first.buses)
            edges = first.edges_seen[place] if own else 0
            edges += second.edges_seen[other] if other < len(second.buses) else 0
            if (own or not both) and (edges == problem.degree[bus]) == leaving:
                buses[count], seen[count], shared = bus, edges, shared | (both << count)
                count += 1
    return count, staying, shared


@inner
def count_literals(
    problem: Problem, first: Table, second: Table, buses: Positions, shared: int
) -> None:
    """Tally the literals of each open clause that the two tables have seen."""
    problem.mark[-1] += 2
    once, twice = problem.mark[-1] - 1, problem.mark[-1]
    for table in (first, second):
        for bit in range(len(table.clauses)):
            clause = table.clauses[bit]
            if clause >= 0:
                problem.tally[clause] += table.literals_seen[bit]
                problem.mark[clause] = twice if problem.mark[clause] == once else once
    for place in range(len(buses)):
        if shared >> place & 1:
            for literal in bus_literals(problem, buses[place], widen(0)):
                for clause in problem.clause[problem.start[literal] : problem.start[literal + 2]]:
                    # A clause that only one table lists has been closed in the other.
                    left = problem.tally[clause] - 1
                    problem.tally[clause] = left if problem.mark[clause] == twice else 0


@inner
def merge_clauses(
    problem: Problem,
    first: Table,
    second: Table,
    clauses: Positions,
    seen: Positions,
    due: Positions,
) -> tuple[int, int, int]:
    """Give each tallied clause its slot, and return the word at which each of three groups ends.

    The groups are the open hard clauses, the other open ones, and those that close. `due` gets the
    bits of the hard ones that close.
    """
    size = hard_words = open_words = 0
    for group in range(3):
        hard_words, open_words = open_words, size >> 6
        for listed in (first.clauses, second.clauses):
            for clause in listed:
                if clause < 0 or not problem.tally[clause]:
                    continue
                soft, closes = (
                    clause >= problem.hard,
                    problem.tally[clause] == problem.length[clause],
                )
                if group == (2 if closes else int(soft)):
                    clauses[size], seen[size] = clause, problem.tally[clause]
                    due[size >> 6] |= int(closes and not soft) << (size & 63)
                    problem.slot[clause], problem.tally[clause], size = size, 0, size + 1
        size = (size + 63) & -64
    return hard_words, open_words, size >> 6


@inner
def rewrite(problem: Problem, frame: Frame, table: Table, places: Positions, new: Any) -> None:
    """Write a table's states for the frame. `places` is scratch space, and keeps `ROOTED`."""
    old = table.states
    for place in range(len(table.buses)):
        places[place] = _place(frame.buses, table.buses[place])
    for state in range(len(old.excess)):
        codes, bits, kinds, parents = new.codes[state], new.bits[state], 0, 0
        for place in range(len(codes)):
            codes[place] = OUT
        for place in range(len(table.buses)):
            code = old.codes[state, place]
            if code != OUT:
                codes[places[place]] = places[code & TOP] + (code & PMU)
                parents |= int(code & TOP != place) << places[place]
        for place in range(len(codes)):
            if frame.shared >> place & 1:
                kinds = 3 * kinds + kind_of(codes[place])
        new.numbers[state, COST], new.excess[state] = old.numbers[state, COST], old.excess[state]
        new.numbers[state, KINDS], new.numbers[state, PARENTS] = kinds, parents
        for word in range(len(bits)):
            bits[word] = 0
        for word in range(old.bits.shape[1]):
            rest = old.bits[state, word]
            while rest:
                slot = problem.slot[table.clauses[64 * word + trailing_zeros(rest)]]
                if slot >= 0:
                    bits[slot >> 6] |= 1 << (slot & 63)
                rest &= rest - 1
