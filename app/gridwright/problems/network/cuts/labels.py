"""The coefficients of rows that are stored as two labels on each site.

An arc u-v counts in a row when `enter[v] - leave[u] - delay` is positive: by that gap times the
row's slope, and at most 1. An undirected link counts by its better direction. So a row has a
coefficient on every pair of sites, without being stored for any.
"""

import math
from typing import Any, NamedTuple

from gridwright.algorithms.bare_jit import entry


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


@entry
def fill_block(labels: Labels, ends: Ends, rows: Any, columns: Any, block: Any) -> None:
    """Write the coefficients of some rows on some columns."""
    for place in range(len(rows)):
        leave, enter = labels.leave[rows[place]], labels.enter[rows[place]]
        for slot in range(len(columns)):
            column = columns[slot]
            tail, head, delay = ends.tail[column], ends.head[column], ends.delay[column]
            ahead, back = enter[head] - leave[tail] - delay, enter[tail] - leave[head] - delay
            gap = ahead if ahead > 0 else 0.0
            if not ends.directed and back > gap:
                gap = back
            if gap:
                weight = min(1.0, gap * labels.slope[rows[place]])
                block[place, slot] = weight * ends.capacity[column]


@entry
def subtract_duals(labels: Labels, ends: Ends, rows: Any, duals: Any, reduced: Any) -> None:
    """Subtract from `reduced`, for every column, the rows' coefficients times their duals."""
    for place in range(len(rows)):
        leave, enter = labels.leave[rows[place]], labels.enter[rows[place]]
        for site in range(len(leave)):
            for arc in range(ends.first[site], ends.first[site + 1] if leave[site] < math.inf else 0):
                head, delay = ends.arc_head[arc], ends.arc_delay[arc]
                gap = enter[head] - leave[site] - delay
                if gap > 0:
                    back = enter[site] - leave[head] - delay
                    if ends.directed or not (back > gap or (back == gap and head < site)):
                        column = ends.arc_column[arc]
                        weight = min(1.0, gap * labels.slope[rows[place]])
                        reduced[column] -= duals[place] * weight * ends.capacity[column]
