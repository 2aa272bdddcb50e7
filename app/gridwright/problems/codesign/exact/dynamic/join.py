"""Joins two tables into the table of all their edges.

Of partial plans with the same state only the cheapest is kept. Buses that have no further edge
leave the boundary, and clauses that have no further literal are closed.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from gridwright.grid.model import Positions
from gridwright.kernels.bare_reference import by_reference
from gridwright.kernels.jit import inner, kernel, widen
from gridwright.problems.codesign.exact.dynamic.frame import (
    KINDS,
    PARENTS,
    Frame,
    count_literals,
    merge_buses,
    merge_clauses,
    rewrite,
)
from gridwright.problems.codesign.exact.dynamic.tables import (
    COST,
    FIRST,
    OUT,
    PMU,
    ROOTED,
    SECOND,
    TOP,
    WHOLE,
    Problem,
    States,
    Table,
    best_first,
    bus_literals,
    charge,
    copy_state,
    kind_of,
    new_states,
)

_MIX = 0x2545F4914F6CDD1D


class _Join(NamedTuple):
    """The states of the two tables, and the joined ones, whose last row is the candidate."""

    one: States
    two: States
    joined: States
    heads: Positions
    """A hash table of the first state of `two` with the same kinds of shared buses."""
    following: Positions
    """The next such state."""
    spots: Positions
    """A hash table of `joined`."""


@inner
def _hash_size(entries: int) -> int:
    size = 4
    while size < 2 * entries:
        size *= 2
    return size


@inner
def _group(job: _Join, kinds: int) -> int:
    """Return the spot in `heads` for these kinds."""
    spot = (kinds * _MIX >> 32) & (len(job.heads) - 1)
    while job.heads[spot] >= 0 and job.two.numbers[job.heads[spot], KINDS] != kinds:
        spot = (spot + 1) & (len(job.heads) - 1)
    return spot


@inner
def _locate(job: _Join, hard_words: int, state: int) -> int:
    """Return the spot in `spots` of a state's equal, or a free one."""
    codes, bits, key = job.joined.codes, job.joined.bits, 0
    for place in range(codes.shape[1]):
        key = key * 131 + codes[state, place]
    for word in range(hard_words):
        key = ((key ^ (key >> 29)) * _MIX) ^ bits[state, word]
    spot = ((key ^ (key >> 31)) * _MIX >> 32) & (len(job.spots) - 1)
    while job.spots[spot] >= 0:
        other, same = job.spots[spot], True
        for place in range(codes.shape[1]):
            same &= codes[state, place] == codes[other, place]
        for word in range(hard_words):
            same &= bits[state, word] == bits[other, word]
        if same:
            break
        spot = (spot + 1) & (len(job.spots) - 1)
    return spot


@inner
def _connect(problem: Problem, frame: Frame, one: Any, two: Any, both: Any, out: Any) -> int:
    """Write the codes of two forests together. Return what the PMUs that leave cost, or -1.

    The result is -1 if there is a cycle, or a bus leaves without a parent.
    """
    size, cost = len(frame.buses), 0
    for place in range(size):
        keep = two[place] == OUT or (one[place] != OUT and two[place] & TOP == place)
        both[place] = one[place] if keep else two[place]
    for place in range(size):
        code = both[place]
        top, steps = code & TOP, 0
        while top < ROOTED and both[top] & TOP != top:
            top, steps = both[top] & TOP, steps + 1
            if steps > size:
                return -1
        if place < frame.staying:
            out[place] = top + (code & PMU)
        elif top == place:
            return -1
        elif code >= PMU:
            cost = min(cost + problem.cost[len(problem.tail) + frame.buses[place]], 4 * WHOLE)
    return cost


@inner
def _charge_buses(
    problem: Problem, buses: Positions, which: int, codes: Any, bits: Positions
) -> float:
    """Return the excess of some buses alone, and write the bits of their clauses."""
    problem.mark[-1] += 1
    excess = 0.0
    for word in range(len(bits)):
        bits[word] = 0
    for place in range(len(buses)):
        if which >> place & 1:
            for literal in bus_literals(problem, buses[place], kind_of(codes[place])):
                excess += charge(problem, literal, bits)
    return excess


@inner
def _overlap(
    problem: Problem, frame: Frame, due: Positions, one: Positions, two: Positions
) -> float:
    """Return the duals of the clauses that both meet; infinity if a clause that is due is unmet."""
    for word in range(frame.open_words, len(due)):
        if due[word] & ~(one[word] | two[word]):
            return np.inf
    excess = 0.0
    for word in range(frame.hard_words, len(due)):
        rest = one[word] & two[word]
        while rest:
            excess += problem.dual[frame.clauses[64 * word + trailing_zeros(rest)]]
            rest &= rest - 1
    return excess


@inner
def _index_second(problem: Problem, frame: Frame, job: _Join, bits: Positions) -> None:
    """Group the second table's states, and relieve them of the shared buses, which both charge."""
    two = job.two
    for state in range(len(two.excess) - 1, -1, -1):
        spot = _group(job, two.numbers[state, KINDS])
        job.following[state], job.heads[spot] = job.heads[spot], state
    for state in job.heads:
        if state >= 0:
            twice = _charge_buses(problem, frame.buses, frame.shared, two.codes[state], bits)
            while state >= 0:
                two.excess[state] -= twice
                for word in range(len(bits)):
                    two.bits[state, word] &= ~bits[word]
                state = job.following[state]


@inner
def _keep(
    problem: Problem, frame: Frame, job: _Join, both: Any, a: int, b: int, excess: float, count: int
) -> bool:
    """Enter a pair if it is a forest and the cheapest of its state; say whether that is new."""
    one, two, joined = job.one, job.two, job.joined
    cost = _connect(problem, frame, one.codes[a], two.codes[b], both, joined.codes[count])
    total = cost + one.numbers[a, COST] + two.numbers[b, COST]
    if cost < 0 or total > 2 * WHOLE:
        return False
    for word in range(frame.open_words):
        joined.bits[count, word] = one.bits[a, word] | two.bits[b, word]
    joined.numbers[count, COST], joined.excess[count] = total, excess
    joined.numbers[count, FIRST], joined.numbers[count, SECOND] = a, b
    spot = _locate(job, frame.hard_words, count)
    if job.spots[spot] < 0:
        job.spots[spot] = count
        return True
    if total < joined.numbers[job.spots[spot], COST]:
        copy_state(by_reference(joined), count, by_reference(joined), job.spots[spot])
    return False


@kernel
def join(fields: Any, left: Any, right: Any, gap: float, width: int, work: int) -> Any:
    """Return the table of fewer than `2 * width` states whose excess is within `gap`.

    Return with it the least excess that was dropped for want of room or `work`, and the least
    that a state adds to the excess of its boundary.
    """
    problem = by_reference(Problem(*fields))
    first = by_reference(Table(left[0], left[1], left[2], left[3], States(*left[4])))
    second = by_reference(Table(right[0], right[1], right[2], right[3], States(*right[4])))
    buses, edges_seen = np.full(2 * TOP, 0), np.full(2 * TOP, 0)
    size, staying, shared = merge_buses(problem, first, second, buses, edges_seen)
    count_literals(problem, first, second, buses[:size], shared)
    most = len(first.clauses) + len(second.clauses) + 3 * 64
    clauses, seen, due = np.full(most, -1), np.full(most, 0), np.full(most >> 6, 0)
    hard_words, open_words, words = merge_clauses(problem, first, second, clauses, seen, due)
    layout = Frame(buses[:size], staying, shared, clauses, hard_words, open_words)
    due = due[:words]
    frame, places, bits = by_reference(layout), np.full(TOP, ROOTED), np.full(words, 0)

    lengths = len(first.states.excess), len(second.states.excess)
    room = min(2 * width, lengths[0] * lengths[1]) + 1
    one, two = (
        States(*new_states(lengths[0], size, words)),
        States(*new_states(lengths[1], size, words)),
    )
    joined = States(*new_states(room, staying, open_words))
    heads, following = np.full(_hash_size(lengths[1]), -1), np.full(lengths[1], -1)
    spots, both = np.full(_hash_size(room), -1), np.empty(size, np.uint8)
    # A reference keeps no array alive, so each of these must also be named in the loop below.
    job = by_reference(_Join(one, two, joined, heads, following, spots))
    rewrite(problem, frame, first, places, one)
    rewrite(problem, frame, second, places, two)
    _index_second(problem, frame, job, bits)

    count, dropped = widen(0), np.inf  # The first pair is the incumbent's, and always stays.
    for a in range(lengths[0]):
        if a and work < 0:
            dropped = min(dropped, one.excess[a])
            break
        after = heads[_group(job, one.numbers[a, KINDS])]
        while after >= 0:
            b, after, work = after, following[after], work - 1
            excess = one.excess[a] + two.excess[b]
            if count and (excess > gap or excess >= dropped):
                after = -1 if b else after
            elif not one.numbers[a, PARENTS] & two.numbers[b, PARENTS]:
                excess += _overlap(problem, frame, due, one.bits[a], two.bits[b])
                work -= 20
                if not count or (excess <= gap and excess < dropped):
                    count += _keep(problem, frame, job, both, a, b, excess, count)
            if count == 2 * width:
                best = States(*best_first(joined, count))
                count, dropped = width, min(dropped, best.excess[width])
                for spot in range(len(spots)):
                    spots[spot] = -1
                for state in range(count):
                    copy_state(by_reference(best), state, by_reference(joined), state)
                    spots[_locate(job, hard_words, state)] = state

    for clause in clauses:
        if clause >= 0:
            problem.slot[clause] = -1
    least, boundary, end = np.inf, buses[:staying], 64 * open_words
    for state in range(count):
        alone = _charge_buses(problem, boundary, widen(-1), joined.codes[state], bits)
        least = min(least, joined.excess[state] - alone)
    table = boundary, edges_seen[:staying], clauses[:end], seen[:end], best_first(joined, count)
    return table, dropped, least
