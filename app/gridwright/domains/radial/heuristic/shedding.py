"""Brings a forest within its limits by shedding subtrees, in O(n log n) however deep it is.

Nodes are numbered in postorder, so a subtree is a range, and a Fenwick tree sums what it has shed.
"""

import math

import numpy as np

from gridwright.domains.radial.kernels.tables import Tables
from gridwright.grid.model import Floats, Positions
from gridwright.kernels.jit import inner, kernel


@inner
def _left(tables: Tables, node: int, span: Positions, sums: Floats) -> tuple[float, float, float]:
    """Return the MW, the Mvar and the strain that remain at a node."""
    p, q, strain = tables.tree[node].p, tables.tree[node].q, tables.nodes[node].strain
    before, last = span[node, 0], span[node, 1]
    while before != last:
        at, sign = (last, -1.0) if last > before else (before, 1.0)
        p, q, strain = p + sign * sums[at, 0], q + sign * sums[at, 1], strain + sign * sums[at, 2]
        before, last = (before, at & (at - 1)) if last > before else (at & (at - 1), last)
    return p, q, strain


@inner
def _overloaded(tables: Tables, node: int, span: Positions, sums: Floats) -> bool:
    p, q, strain = _left(tables, node, span, sums)
    via = tables.tree[node].via
    if via < 0:
        return bool(strain > 0 or p > tables.nodes[node].capacity)
    return bool(strain > 0 or p * p + q * q > tables.edges[via].rating ** 2)


@kernel
def shed_overloads(tables: Tables, live: int, low: float) -> int:
    """Shed subtrees, from the leaves in, that lie behind an overload, sag below `low` or swell.

    The forest has just been rooted. Return how many were shed. A node's `mark` leads towards the
    nearest overload at or above it, and is -1 if there is none.
    """
    tree, nodes, edges, _, order, _, _, _, _ = tables
    span, sums = np.zeros((len(tree), 2), np.int64), np.zeros((live + 1, 3))
    for at in range(live - 1, -1, -1):
        node = order[at]
        span[node, 1] += 1
        # The last row, which -1 names, stands above the sources.
        span[node, 0] = span[tree[node].parent, 1]
        span[tree[node].parent, 1] += span[node, 1]
    for at in range(live):
        node = order[at]
        span[node, 0] += span[tree[node].parent, 0]
        span[node, 1] += span[node, 0]
        tree[node].mark = node
    shed = 0
    for at in range(live - 1, -1, -1):
        node = order[at]
        place, own = tree[node], nodes[node]
        if place.parent < 0 or place.fixed or place.required > 0:
            continue
        p, q, _ = _left(tables, node, span, sums)
        relief, strays = max(math.hypot(p, q), abs(own.made_p)), own.w < min(low, own.low) ** 2
        above = node
        while above >= 0 and (
            tree[above].mark != above or not _overloaded(tables, above, span, sums)
        ):
            link = tree[above]
            above = link.parent if link.mark == above else link.mark
            link.mark = above if above < 0 else tree[above].mark
        if strays or own.swells or (relief > 0 and above >= 0):
            edges[place.via].used = False
            shed, entry = shed + 1, span[node, 1]
            while entry <= live:
                sums[entry, 0] += p
                sums[entry, 1] += q
                sums[entry, 2] += relief
                entry += entry & -entry
    return shed
