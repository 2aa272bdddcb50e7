"""Simulated annealing for set cover with full weights. Unlike elimination, it allows long rows.

An unmet row is charged the cost of its cheapest column. So a PMU can move in two steps that each
cost nothing, and the energy is never below the cost of a cover.
"""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.cover.decomposition import Component
from gridwright.domains.observability.cover.greedy import greedy_cover
from gridwright.domains.observability.cover.params import PARAMS
from gridwright.domains.observability.covering import Table
from gridwright.grid.model import Flags, Floats
from gridwright.kernels.jit import bare_kernel

STAGES = 8
# Its chosen columns, their exclusive or, and its charge.
ROW = np.dtype([("load", np.int32), ("which", np.int32), ("charge", np.float64)], align=True)


def anneal(part: Component, rng: np.random.Generator, deadline: Deadline) -> Flags:
    """Return another cover of a component: often dearer as a whole, but cheaper in places."""
    rows, cost, chosen = part.rows, part.cost, part.chosen.copy()
    table = np.zeros(len(rows), ROW)
    firsts, picked = rows.starts[:-1], chosen[rows.columns]
    table["charge"] = np.minimum.reduceat(cost[rows.columns], firsts)
    table["load"] = np.add.reduceat(picked, firsts, dtype=np.int64)
    table["which"] = np.bitwise_xor.reduceat(rows.columns * picked, firsts)
    alone = table[table["load"] == 1]
    profit = np.bincount(alone["which"], alone["charge"], rows.width) - cost
    noise = rng.logistic(0, np.median(cost[chosen]), 2 * rows.width + 4096)
    for temperature in np.linspace(*PARAMS.temperatures, STAGES):
        if not deadline.spent:
            shifts = rng.integers(len(noise) - rows.width, size=PARAMS.sweeps // STAGES)
            _sweep(rows.arrays, table, profit, chosen, temperature * noise, shifts)
    return greedy_cover(rows, cost, chosen)


@bare_kernel
def _sweep(
    arrays: Table, rows: Table, profit: Floats, chosen: Flags, noise: Floats, shifts: Table
) -> None:
    """`profit` is the charges that a column saves, or would save, less its cost."""
    starts, columns, _, column_starts, down = arrays
    for shift in shifts:
        for j in range(len(chosen)):
            wanted = profit[j] > noise[shift + j]
            if wanted == chosen[j]:
                continue
            chosen[j], step = wanted, 1 if wanted else -1
            for k in range(column_starts[j], column_starts[j + 1]):
                r = down[k] >> 1
                row = rows[r]
                others = row.load - (not wanted)
                if others == 1:
                    profit[row.which if wanted else row.which ^ j] -= step * row.charge
                elif others == 0:
                    for i in range(starts[r], starts[r + 1]):
                        profit[columns[i]] -= step * row.charge
                    profit[j] += step * row.charge
                row.load, row.which = row.load + step, row.which ^ j
