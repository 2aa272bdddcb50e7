"""The choice, for each two unrelated tasks of a block, of which comes first.

An order makes one choice for each pair, and "a before b" implies that a's predecessors are before
b, and a before b's successors. Choices that keep only these implications can hold cycles, yet
the best of them costs what the best order does (Ambühl and Mastrolilli, Algorithmica, 2009).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.digraph import Digraph, Nodes
from gridwright.kernels.jit import kernel, widen
from gridwright.problems.schedule.tasks import Tasks

Bits = NDArray[np.uint64]
Task = Any
"""A task's number, always as 64 bits so that one compiled version serves."""
ONE = np.uint64(1)


@dataclass(frozen=True)
class Pairs:
    """Literal 2k keeps pair k in the order of its numbers, and literal 2k + 1 swaps it."""

    tasks: Tasks
    """Without the precedences that follow from others."""
    free: Bits
    """Row a marks each later task of a's block that need not follow a."""
    offset: Positions
    """The number of pairs that come before each word of `free`."""
    count: int
    most_implications: int

    def program(self) -> tuple[Digraph, Floats]:
        """Return the implications between literals, and what each literal saves over the other."""
        tasks = self.tasks
        starts, value = np.zeros(2 * self.count + 1, np.int32), np.empty(2 * self.count)
        heads = np.empty(self.most_implications, np.int32)
        later, earlier = tasks.successors, tasks.predecessors
        neighbours = later.starts, later.heads, earlier.starts, earlier.heads
        _link(
            self.free, self.offset, *neighbours, tasks.duration, tasks.weight, starts, heads, value
        )
        return Digraph(starts, heads[: starts[-1]]), value

    def choices(self, order: Positions) -> Flags:
        """Return the literals that an order makes true."""
        holds = np.empty(2 * self.count, np.bool_)
        _compare(self.free, np.argsort(order), holds)
        return holds

    def order(self, holds: Flags) -> Positions:
        """Turn choices into a valid order by quicksort, which keeps the cost of optimal ones.

        Sorting about a pivot turns the pairs that form a cycle with it. Over all pivots, weighted
        by duration or by weight, the changes of cost sum to zero; so from an optimum each is zero.
        """
        order, spare, ends = np.tile(np.arange(len(self.tasks)), (3, 1))
        counts = (self.tasks.duration > 0) | (self.tasks.weight > 0)
        _quicksort(self.free, self.offset, holds, counts, order, spare, ends)
        return np.array(order)


def pairs_of(tasks: Tasks, block: Positions, most: int) -> Pairs | None:
    """Find the unrelated pairs of tasks that are sorted by `block`, in O(n m / 64) time.

    Return None if there are more than `most`.
    """
    size, graph = len(tasks), tasks.successors
    free = np.zeros((size, (size + 63) // 64), np.uint64)
    needed, offset = np.zeros(len(graph.heads), np.bool_), np.zeros(free.shape, np.int64)
    block_end = np.searchsorted(block, block, side="right")
    partners = np.zeros(size, np.int64)
    count = _unrelated(graph.starts, graph.heads, block_end, free, needed, offset, partners, most)
    if count > most:
        return None
    before = np.repeat(np.arange(size), np.diff(graph.starts))[needed]
    after = graph.heads[needed].astype(np.int64)
    implications = 2 * int(np.minimum(partners[before], partners[after]).sum())
    return Pairs(
        Tasks(tasks.duration, tasks.weight, before, after), free, offset, count, implications
    )


@kernel
def _ones(word: np.uint64) -> int:
    word -= (word >> ONE) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + (
        (word >> np.uint64(2)) & np.uint64(0x3333333333333333)
    )
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return widen((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel
def _lowest(word: np.uint64) -> int:
    return _ones(~word & (word - ONE))


@kernel
def _literal(free: Bits, offset: Positions, first: Task, second: Task) -> int:
    """Return the literal "first before second", or -1 if that pair is not free."""
    low, high = min(first, second), max(first, second)
    word, bit = free[low, high >> 6], ONE << np.uint64(high & 63)
    if not word & bit:
        return -1
    pair: int = offset[low, high >> 6] + _ones(word & (bit - ONE))
    return 2 * pair + (1 if first > second else 0)


@kernel
def _unrelated(
    starts: Nodes,
    heads: Nodes,
    block_end: Positions,
    free: Bits,
    needed: Flags,
    offset: Positions,
    partners: Positions,
    most: int,
) -> int:
    size, words = free.shape
    for task in range(size - 1, -1, -1):  # For now, `free` marks the descendants.
        for arc in range(starts[task], starts[task + 1]):
            head = heads[arc]
            bit = ONE << np.uint64(head & 63)
            if head < block_end[task] and not free[task, head >> 6] & bit:
                needed[arc] = True
                free[task, head >> 6] |= bit
                for word in range(head >> 6, words):
                    free[task, word] |= free[head, word]
    count = 0
    for task in range(size):
        if count > most:
            break
        for word in range((task + 1) >> 6, (block_end[task] + 63) >> 6):
            marks = ~free[task, word]
            if word == (task + 1) >> 6:
                marks &= ~((ONE << np.uint64((task + 1) & 63)) - ONE)
            if word == block_end[task] >> 6:
                marks &= (ONE << np.uint64(block_end[task] & 63)) - ONE
            free[task, word], offset[task, word] = marks, count
            while marks:
                partners[task] += 1
                partners[64 * word + _lowest(marks)] += 1
                count += 1
                marks &= marks - ONE
    return count


@kernel
def _link(
    free: Bits,
    offset: Positions,
    later_starts: Nodes,
    later: Nodes,
    earlier_starts: Nodes,
    earlier: Nodes,
    duration: Floats,
    weight: Floats,
    starts: Nodes,
    heads: Nodes,
    value: Floats,
) -> None:
    literal = arcs = 0
    for low in range(len(free)):
        for word in range(low >> 6, free.shape[1]):
            marks = free[low, word]
            while marks:
                high = 64 * word + _lowest(marks)
                marks &= marks - ONE
                for first, second in ((low, high), (high, low)):
                    for arc in range(later_starts[second], later_starts[second + 1]):
                        implied = _literal(free, offset, first, widen(later[arc]))
                        if implied >= 0:
                            heads[arcs] = implied
                            arcs += 1
                    for arc in range(earlier_starts[first], earlier_starts[first + 1]):
                        implied = _literal(free, offset, widen(earlier[arc]), second)
                        if implied >= 0:
                            heads[arcs] = implied
                            arcs += 1
                    value[literal] = (
                        duration[second] * weight[first] - duration[first] * weight[second]
                    )
                    literal += 1
                    starts[literal] = arcs


@kernel
def _compare(free: Bits, place: Positions, holds: Flags) -> None:
    literal = 0
    for low in range(len(free)):
        for word in range(low >> 6, free.shape[1]):
            marks = free[low, word]
            while marks:
                is_kept = place[low] < place[64 * word + _lowest(marks)]
                holds[literal], holds[literal + 1] = is_kept, not is_kept
                literal += 2
                marks &= marks - ONE


@kernel
def _quicksort(
    free: Bits,
    offset: Positions,
    holds: Flags,
    counts: Flags,
    order: Positions,
    spare: Positions,
    ends: Positions,
) -> None:
    """`ends[p]` is the last position of the unsorted stretch that begins at position p."""
    begin, ends[0] = 0, len(order) - 1
    while begin < len(order):
        end = ends[begin] + 1
        if end - begin == 1:
            begin += 1
            continue
        for step in range(end - begin):
            pivot = order[begin + ((end - begin) // 2 + step) % (end - begin)]
            if counts[pivot]:
                break
        middle, behind = begin, 0
        for place in range(begin, end):
            task = order[place]
            literal = _literal(free, offset, task, pivot)
            if holds[literal] if literal >= 0 else task < pivot:
                order[middle] = task
                middle += 1
            elif task != pivot:
                spare[behind] = task
                behind += 1
        order[middle] = pivot
        for step in range(behind):
            order[middle + 1 + step] = spare[step]
        ends[begin], ends[middle] = middle - 1, middle
        if behind:
            ends[middle + 1] = end - 1
