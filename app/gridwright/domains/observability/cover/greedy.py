"""The greedy heuristic for set cover: add the best column of each unmet row, then drop extras."""

import numpy as np

from gridwright.domains.observability.covering import FULL, Arrays, CoveringRows
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import kernel


def greedy_cover(rows: CoveringRows, cost: Floats, start: Flags) -> Flags:
    """Add columns to `start` until the rows are met, then drop those not needed, dearest first."""
    chosen = start.copy()
    complete(rows.arrays, cost, chosen)
    order = np.flatnonzero(chosen)
    prune(rows.arrays, order[np.argsort(-cost[order], kind="stable")], chosen)
    return chosen


@kernel
def _loads(rows: Arrays, chosen: Flags) -> Positions:
    """Return the weight that each row has from the chosen columns."""
    starts, columns, weights, _, _ = rows
    load = np.zeros(len(starts) - 1, np.int64)
    for r in range(len(load)):
        for i in range(starts[r], starts[r + 1]):
            load[r] += weights[i] * chosen[columns[i]]
    return load


@kernel
def complete(rows: Arrays, cost: Floats, chosen: Flags) -> None:
    """Meet each unmet row with its column of least cost per gain. Infinite costs are barred."""
    starts, columns, _, column_starts, down = rows
    load = _loads(rows, chosen)
    for r in range(len(load)):
        while load[r] < FULL:
            best, least = -1, np.inf
            for i in range(starts[r], starts[r + 1]):
                j, gain = columns[i], 0
                if chosen[j]:
                    continue
                for k in range(column_starts[j], column_starts[j + 1]):
                    gain += max(0, min(1 + (down[k] & 1), FULL - load[down[k] >> 1]))
                if cost[j] / gain < least:
                    best, least = j, cost[j] / gain
            if best < 0:
                break
            chosen[best] = True
            for k in range(column_starts[best], column_starts[best + 1]):
                load[down[k] >> 1] += 1 + (down[k] & 1)


@kernel
def prune(rows: Arrays, order: Positions, chosen: Flags) -> None:
    """Drop each column of `order` in turn, if all its rows stay met."""
    _, _, _, column_starts, down = rows
    load = _loads(rows, chosen)
    for j in order:
        k, end = column_starts[j], column_starts[j + 1]
        while chosen[j] and k < end and load[down[k] >> 1] - (down[k] & 1) > FULL:
            k += 1
        if chosen[j] and k == end:
            chosen[j] = False
            for k in range(column_starts[j], end):
                load[down[k] >> 1] -= 1 + (down[k] & 1)
