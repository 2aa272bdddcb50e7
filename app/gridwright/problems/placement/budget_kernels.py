"""Compiled simulated annealing for the most secure buses within a budget."""

import math

import numpy as np

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import kernel, widen

# What an annealing run carries from one call to the next.
PRICE, RECORD, RECORD_COST = 0, 1, 2


@kernel
def _flip(
    begins: Positions,
    down: Positions,
    fort_starts: Positions,
    members: Positions,
    load: Positions,
    exposure: Positions,
    j: int,
    step: int,
) -> int:
    """Add (1) or remove (-1) a PMU, and return the gain in buses whose rows are all met."""
    gain = 0
    for k in range(begins[j], begins[j + 1]):
        r = down[k] >> 1
        was_met = load[r] >= 2
        load[r] += step * (1 + (down[k] & 1))
        if was_met != (load[r] >= 2):
            for i in range(fort_starts[r], fort_starts[r + 1]):
                exposure[members[i]] -= step
                gain += step * (exposure[members[i]] == (step < 0))
    return gain


@kernel
def anneal(
    starts: Positions,
    columns: Positions,
    begins: Positions,
    down: Positions,
    fort_starts: Positions,
    members: Positions,
    cost: Floats,
    free: Positions,
    limit: float,
    chosen: Flags,
    best: Flags,
    memory: Floats,
    heat: float,
    steps: int,
    random: int,
) -> None:
    """Run `steps` moves from `chosen`, and keep in `best` the best plan that costs at most `limit`.

    A move adds, removes or shifts a PMU, or adds or removes two that share a row. Spending is not
    capped but priced, and the price follows the overspend, so the walk stays near the limit.
    """
    load, exposure = np.zeros(len(starts) - 1, np.int64), np.zeros(len(cost), np.int64)
    value, spent, price = 0, 0.0, memory[PRICE]
    for bus in members:
        exposure[bus] += 1
    for j in range(len(cost)):
        if chosen[j]:
            value += _flip(begins, down, fort_starts, members, load, exposure, j, widen(1))
            spent += cost[j]
    # The buses flipped since `best` was last brought up to date.
    changed, listed, count = np.zeros(len(cost), np.int64), np.zeros(len(cost), np.bool_), 0
    for j in range(len(cost)):
        if chosen[j] != best[j]:
            changed[count], listed[j], count = j, True, count + 1
    drift = 1 + 0.02 / len(free)
    for _ in range(steps):
        better = value > memory[RECORD] or (value == memory[RECORD] and spent < memory[RECORD_COST])
        if better and spent <= limit:
            memory[RECORD], memory[RECORD_COST] = value, spent - 1e-9 * limit
            while count:
                count -= 1
                best[changed[count]], listed[changed[count]] = chosen[changed[count]], False
        price = min(price * drift, 1e18) if spent > limit else max(price / drift, 1e-18)
        random = random * 6364136223846793005 + 1442695040888963407
        first, second = free[(((random >> 32) & 0xFFFFFFFF) * len(free)) >> 32], widen(-1)
        random = random * 6364136223846793005 + 1442695040888963407
        if (random >> 62) & 3 and begins[first] < begins[first + 1]:
            pick = (((random >> 46) & 0xFFFF) * (begins[first + 1] - begins[first])) >> 16
            r = down[begins[first] + pick] >> 1
            second = columns[
                starts[r] + ((((random >> 30) & 0xFFFF) * (starts[r + 1] - starts[r])) >> 16)
            ]
            if second == first or not 0 < cost[second] <= limit:
                second = widen(-1)
        random = random * 6364136223846793005 + 1442695040888963407
        gain, extra = 0, 0.0
        for j in (first, second):
            if j >= 0:
                step = widen(-1 if chosen[j] else 1)
                gain += _flip(begins, down, fort_starts, members, load, exposure, j, step)
                extra += step * cost[j]
        # The squared overspend holds a small budget, where the price alone cannot.
        stray = ((spent + extra - limit) ** 2 - (spent - limit) ** 2) / (8 * limit)
        merit = gain - price * (extra + stray)
        luck = (((random >> 32) & 0xFFFFFFFF) + 1) / 2**32
        accepted = merit >= 0 or (merit > -12 * heat and merit > heat * math.log(luck))
        for j in (first, second):
            if j >= 0 and accepted:
                chosen[j] = not chosen[j]
                if not listed[j]:
                    changed[count], listed[j], count = j, True, count + 1
            elif j >= 0:
                step = widen(1 if chosen[j] else -1)
                _flip(begins, down, fort_starts, members, load, exposure, j, step)
        if accepted:
            value, spent = value + gain, spent + extra
    memory[PRICE] = price
