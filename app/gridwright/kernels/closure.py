"""The maximum closure of a directed graph: the best set of nodes that no arc leaves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridwright.core.deadline import Deadline
from gridwright.kernels.digraph import Digraph, Nodes
from gridwright.kernels.jit import kernel, widen

Floats = NDArray[np.float64]

STEPS_BETWEEN_POLLS = 1_000_000
NONE = -1
# The columns of the forest. A root's NEXT links it into the bucket of its label.
PARENT, CHILD, NEXT, PREVIOUS, SCAN, ARC, UPWARD, TARGET = range(8)


@dataclass(frozen=True)
class Closure:
    """A closure and the flow that proves it: no closure is worth more than the positive excess."""

    chosen: NDArray[np.bool_]
    excess: Floats
    """Each node's value, less what it sends along arcs, plus what it receives."""
    senders: Nodes
    receivers: Nodes
    """The two ends of each arc that carries flow."""
    finished: bool
    """False if the time ran out. `excess` then still gives a bound, but `chosen` is no answer."""


def maximum_closure(graph: Digraph, value: Floats, deadline: Deadline) -> Closure:
    """Find a closed set of the greatest total value, by the highest-label pseudoflow algorithm.

    Arcs have no capacity, so only those of a forest ever carry flow and the state is O(n).

    Complexity: O(n^2 m) at worst for n nodes and m arcs; close to linear in practice.

    Reference: Hochbaum, "The pseudoflow algorithm" (Operations Research, 2008).
    """
    size = graph.size
    forest = np.full((size, 8), NONE, dtype=np.int32)
    forest[:, ARC] = graph.starts[:-1]
    excess, flow = value.astype(np.float64), np.zeros(size)
    label = (excess > 0).astype(np.int32)
    tally = np.bincount(label, minlength=size + 3)
    buckets = np.full((size + 3, 2), NONE, dtype=np.int32)
    if len(strong := np.flatnonzero(label)):
        forest[strong[:-1], NEXT] = strong[1:]
        buckets[1] = strong[0], strong[-1]
    state = forest, label, tally, buckets, excess, flow
    highest = _advance(graph.starts, graph.heads, *state, 1)
    while highest != NONE and not deadline.spent:
        highest = _advance(graph.starts, graph.heads, *state, highest)
    child = np.flatnonzero(flow > 0).astype(np.int32)
    parent, upward = forest[child, PARENT], forest[child, UPWARD] == 1
    ends = np.where(upward, child, parent), np.where(upward, parent, child)
    return Closure(label == size + 2, excess, *ends, finished=highest == NONE)


@kernel
def _advance(
    starts: Nodes,
    heads: Nodes,
    forest: Nodes,
    label: Nodes,
    tally: NDArray[np.int64],
    buckets: Nodes,
    excess: Floats,
    flow: Floats,
    highest: int,
) -> int:
    """Work on the roots with excess for a while. Return the label to go on from, or NONE."""
    steps = 0
    while steps < STEPS_BETWEEN_POLLS:
        while highest >= 0 and buckets[highest, 0] == NONE:
            highest -= 1
        if highest < 0:
            return NONE
        root: Any = widen(buckets[highest, 0])
        buckets[highest, 0] = forest[root, NEXT]
        if highest > 0 and tally[highest - 1] == 0:
            steps += _retire(forest, label, tally, root)
            continue
        node, scanned = _find_merger(starts, heads, forest, label, tally, root)
        steps += scanned
        if node == NONE:
            highest += 1
            _enqueue(forest, label, buckets, root)
        else:
            _hang(forest, flow, node)
            highest, pushed = _push(forest, label, buckets, excess, flow, root, highest)
            steps += pushed
    return highest


@kernel
def _find_merger(
    starts: Nodes, heads: Nodes, forest: Nodes, label: Nodes, tally: NDArray[np.int64], root: int
) -> tuple[int, int]:
    """Find a node at the root's label with an arc one label down; relabel those that have none."""
    level, node, steps = label[root], root, 0
    forest[node, SCAN] = forest[node, CHILD]
    while node != NONE:
        steps += 1
        for arc in range(forest[node, ARC], starts[node + 1]):
            steps += 1
            if label[heads[arc]] == level - 1:
                forest[node, ARC], forest[node, TARGET] = arc, heads[arc]
                return node, steps
        forest[node, ARC] = starts[node + 1]
        child = forest[node, SCAN]
        while child != NONE and label[child] != level:
            child = forest[child, NEXT]
        if child != NONE:
            forest[node, SCAN] = forest[child, NEXT]
            forest[child, SCAN] = forest[child, CHILD]
            node = child
        else:
            label[node] += 1
            tally[level] -= 1
            tally[level + 1] += 1
            forest[node, ARC] = starts[node]
            node = forest[node, PARENT]
    return NONE, steps


@kernel
def _hang(forest: Nodes, flow: Floats, node: int) -> None:
    """Turn the tree so that `node` is on top, and hang it from the node's target."""
    parent, upward, carried = widen(forest[node, TARGET]), 1, 0.0
    while node != NONE:
        above = widen(forest[node, PARENT])
        if above != NONE:
            _detach(forest, node)
        sibling = forest[parent, CHILD]
        forest[node, PARENT], forest[node, NEXT], forest[node, PREVIOUS] = parent, sibling, NONE
        forest[parent, CHILD] = node
        if sibling != NONE:
            forest[sibling, PREVIOUS] = node
        forest[node, UPWARD], upward = upward, 1 - forest[node, UPWARD]
        flow[node], carried = carried, flow[node]
        parent, node = node, above


@kernel
def _push(
    forest: Nodes,
    label: Nodes,
    buckets: Nodes,
    excess: Floats,
    flow: Floats,
    node: int,
    highest: int,
) -> tuple[int, int]:
    """Send a node's excess to its root, and split the tree at each arc that cannot pass it all."""
    amount, steps = excess[node], 0
    excess[node] = 0.0
    while amount > 0 and forest[node, PARENT] != NONE:
        steps += 1
        parent = forest[node, PARENT]
        if forest[node, UPWARD] == 1:
            flow[node] += amount
        elif flow[node] >= amount:
            flow[node] -= amount
        else:
            excess[node], amount, flow[node] = amount - flow[node], flow[node], 0.0
            _detach(forest, node)
            _enqueue(forest, label, buckets, node)
            highest = max(highest, label[node])
        node = parent
    if excess[node] <= 0 < excess[node] + amount:
        _enqueue(forest, label, buckets, node)
    excess[node] += amount
    return highest, steps


@kernel
def _retire(forest: Nodes, label: Nodes, tally: NDArray[np.int64], root: int) -> int:
    """Put a tree that can reach no deficit into the closure, and return its size."""
    node, count = root, 0
    while node != NONE:
        count += 1
        tally[label[node]] -= 1
        label[node] = len(label) + 2
        if forest[node, CHILD] != NONE:
            node = forest[node, CHILD]
            continue
        while node != root and forest[node, NEXT] == NONE:
            node = forest[node, PARENT]
        node = NONE if node == root else forest[node, NEXT]
    return count


@kernel
def _detach(forest: Nodes, node: int) -> None:
    previous, following = forest[node, PREVIOUS], forest[node, NEXT]
    if previous == NONE:
        forest[forest[node, PARENT], CHILD] = following
    else:
        forest[previous, NEXT] = following
    if following != NONE:
        forest[following, PREVIOUS] = previous
    forest[node, PARENT] = NONE


@kernel
def _enqueue(forest: Nodes, label: Nodes, buckets: Nodes, root: int) -> None:
    level = label[root]
    forest[root, NEXT] = NONE
    if buckets[level, 0] == NONE:
        buckets[level, 0] = root
    else:
        forest[buckets[level, 1], NEXT] = root
    buckets[level, 1] = root
