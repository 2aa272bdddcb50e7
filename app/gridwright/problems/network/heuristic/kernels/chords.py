"""Shortens the paths of a ring with chords.

The ring is a row of positions with a centre at each end. A site's first path only goes down the
row and its second only up, so the two share nothing, whatever chords they take.
"""

from typing import Any

import numpy as np

from gridwright.kernels.jit import kernel


@kernel
def ways_down(is_centre: Any, low: Any, high: Any) -> Any:
    """Return three rows: each position's next stop, its stops in all, and the paths through it.

    The chords from `high` to `low` are sorted by `high`.
    """
    size = len(is_centre)
    ways, chord = np.ones((3, size), np.int64), 0
    onward, stops, users = ways[0], ways[1], ways[2]
    for position in range(1, size):
        onward[position] = position - 1
        while chord < len(high) and high[chord] == position:
            if stops[low[chord]] < stops[onward[position]]:
                onward[position] = low[chord]
            chord += 1
        if not is_centre[position]:
            stops[position] += stops[onward[position]]
    for position in range(size - 1, 0, -1):
        if is_centre[position]:
            users[position] = 0
        users[onward[position]] += users[position]
    return ways


@kernel
def apart(size: int, low: Any, high: Any) -> Any:
    """Flag each chord that spans nothing of an earlier flagged one, so that their gains add up."""
    spanned, taken = np.zeros(size, np.bool_), np.zeros(len(low), np.bool_)
    for chord in range(len(low)):
        position = low[chord]
        while position < high[chord] and not spanned[position]:
            position += 1
        if position == high[chord]:
            taken[chord] = True
            for position in range(low[chord], high[chord]):
                spanned[position] = True
    return taken
