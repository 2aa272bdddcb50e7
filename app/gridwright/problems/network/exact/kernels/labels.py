"""The coefficients of rows that are stored as two labels on each site.

An arc u-v counts in a row when `enter[v] - leave[u] - delay` is positive: by that gap times the
row's slope, and at most 1. An undirected link counts by its better direction. So a row has a
coefficient on every pair of sites, without being stored for any.

A row whose slope is `HALVED` counts half of some site sets that a link leaves, rounded up. Then
`leave` has a bit for each set that holds the site, and `enter` is 1 if the site alone is a set.
"""

import math
from typing import Any, NamedTuple

from gridwright.kernels.jit import bare_kernel, inner

HALVED = -1.0


class Labels(NamedTuple):
    leave: Any
    enter: Any
    slope: Any


class Ends(NamedTuple):
    """The columns, and the arcs that leave each site from `first[site]` on."""

    directed: bool
    tail: Any
    head: Any
    delay: Any
    capacity: Any
    first: Any
    arc_head: Any
    arc_column: Any
    arc_delay: Any


@inner
def _half_of_sets(one: float, other: float, alone: float) -> int:
    differing, count = int(one) ^ int(other), int(alone)
    while differing:
        differing, count = differing & (differing - 1), count + 1
    return (count + 1) >> 1


@bare_kernel
def fill_block(labels: Labels, ends: Ends, rows: Any, columns: Any, block: Any) -> None:
    """Write the coefficients of some rows on some columns."""
    for place in range(len(rows)):
        leave, enter = labels.leave[rows[place]], labels.enter[rows[place]]
        slope = labels.slope[rows[place]]
        for slot in range(len(columns)):
            column = columns[slot]
            tail, head, delay = ends.tail[column], ends.head[column], ends.delay[column]
            if slope == HALVED:
                half = _half_of_sets(leave[tail], leave[head], enter[tail] + enter[head])
                block[place, slot] = half * ends.capacity[column]
                continue
            ahead, back = enter[head] - leave[tail] - delay, enter[tail] - leave[head] - delay
            gap = ahead if ahead > 0 else 0.0
            if not ends.directed and back > gap:
                gap = back
            if gap:
                block[place, slot] = min(1.0, gap * slope) * ends.capacity[column]


@bare_kernel
def subtract_duals(labels: Labels, ends: Ends, rows: Any, duals: Any, reduced: Any) -> None:
    """Subtract from `reduced`, for every column, the rows' coefficients times their duals."""
    for place in range(len(rows)):
        leave, enter = labels.leave[rows[place]], labels.enter[rows[place]]
        slope = labels.slope[rows[place]]
        for site in range(len(leave)):
            if not (leave[site] or enter[site]) if slope == HALVED else leave[site] == math.inf:
                continue
            for arc in range(ends.first[site], ends.first[site + 1]):
                head, delay, weight = ends.arc_head[arc], ends.arc_delay[arc], 0.0
                gap = enter[head] - leave[site] - delay
                if slope == HALVED:
                    if head > site or not (leave[head] or enter[head]):
                        weight = _half_of_sets(leave[site], leave[head], enter[site] + enter[head])
                elif gap > 0:
                    back = enter[site] - leave[head] - delay
                    if ends.directed or not (back > gap or (back == gap and head < site)):
                        weight = min(1.0, gap * slope)
                if weight:
                    column = ends.arc_column[arc]
                    reduced[column] -= duals[place] * weight * ends.capacity[column]
