"""The coefficients of rows that are stored as two labels on each site.

An arc u-v has the coefficient min(1, slope · max(0, enter[v] - leave[u] - delay)), and an
undirected link has the larger of its two arcs'. Infinite labels thus give a plain cut, and finite
ones a delay cut. A row has a coefficient on every pair of sites, without being stored for any.

The slope `ZERO_HALF` marks a {0, ½}-cut, in which a link counts half of the site sets that it
leaves, rounded up. Then `leave` has a bit for each set that holds the site, and `enter` is 0 or the
number of one more. The sets that have numbers do not overlap.
"""

import math
from typing import Any, NamedTuple

from gridwright.kernels.jit import bare_kernel, inner

ZERO_HALF = -1.0


class Labels(NamedTuple):
    leave: Any
    enter: Any
    slope: Any


class ColumnArrays(NamedTuple):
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
def _half_of_sets(one: float, other: float, cell: float, other_cell: float) -> int:
    differing, count = int(one) ^ int(other), 0
    if cell != other_cell:
        count = (cell > 0) + (other_cell > 0)
    while differing:
        differing, count = differing & (differing - 1), count + 1
    return (count + 1) >> 1


@bare_kernel
def fill_block(labels: Labels, arrays: ColumnArrays, rows: Any, columns: Any, block: Any) -> None:
    """Write the coefficients of some rows on some columns."""
    for place in range(len(rows)):
        leave, enter = labels.leave[rows[place]], labels.enter[rows[place]]
        slope = labels.slope[rows[place]]
        if slope == ZERO_HALF:
            for slot in range(len(columns)):
                tail, head = arrays.tail[columns[slot]], arrays.head[columns[slot]]
                half = _half_of_sets(leave[tail], leave[head], enter[tail], enter[head])
                block[place, slot] = half * arrays.capacity[columns[slot]]
            continue
        for slot in range(len(columns)):
            column = columns[slot]
            tail, head, delay = arrays.tail[column], arrays.head[column], arrays.delay[column]
            ahead, back = enter[head] - leave[tail] - delay, enter[tail] - leave[head] - delay
            # No branches, which the processor could not predict.
            gap = ahead if ahead > 0 else 0.0
            gap = back if (back > gap) & (not arrays.directed) else gap
            weight = gap * slope if gap * slope < 1 else 1.0
            block[place, slot] = (gap > 0) * weight * arrays.capacity[column]


@bare_kernel
def subtract_duals(
    labels: Labels, arrays: ColumnArrays, rows: Any, duals: Any, reduced: Any
) -> None:
    """Subtract from `reduced`, for every column, the rows' coefficients times their duals."""
    for place in range(len(rows)):
        leave, enter = labels.leave[rows[place]], labels.enter[rows[place]]
        slope = labels.slope[rows[place]]
        for site in range(len(leave)):
            if not (leave[site] or enter[site]) if slope == ZERO_HALF else leave[site] == math.inf:
                continue
            for arc in range(arrays.first[site], arrays.first[site + 1]):
                head, delay, weight = arrays.arc_head[arc], arrays.arc_delay[arc], 0.0
                gap = enter[head] - leave[site] - delay
                if slope == ZERO_HALF:
                    if head > site or not (leave[head] or enter[head]):
                        weight = _half_of_sets(leave[site], leave[head], enter[site], enter[head])
                elif gap > 0:
                    back = enter[site] - leave[head] - delay
                    if arrays.directed or not (back > gap or (back == gap and head < site)):
                        weight = min(1.0, gap * slope)
                if weight:
                    column = arrays.arc_column[arc]
                    reduced[column] -= duals[place] * weight * arrays.capacity[column]
