"""Compiled greedy steps, local search and Lagrangian bound for covering rows.

`begins` and `down` are the matrix by columns, as `reduction_kernels.transpose` gives it.
"""

import numpy as np

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import kernel

# A row of the local search: its load, its penalty, and its place among the unmet rows.
LOAD, PENALTY, PLACE, UNMET = 0, 1, 2, 3
# A column: the penalty that flipping it moves, when it last flipped, and its place if chosen.
SCORE, AGE, CHOSEN = 0, 1, 3
SAMPLE = 40


@kernel
def _loads(starts: Positions, columns: Positions, weights: Positions, chosen: Flags) -> Positions:
    load = np.zeros(len(starts) - 1, np.int64)
    for r in range(len(load)):
        for i in range(starts[r], starts[r + 1]):
            load[r] += weights[i] * chosen[columns[i]]
    return load


@kernel
def complete(
    starts: Positions,
    columns: Positions,
    weights: Positions,
    begins: Positions,
    down: Positions,
    cost: Floats,
    chosen: Flags,
) -> None:
    """Meet each unmet row with its column of least cost per gain. Infinite costs are barred."""
    load = _loads(starts, columns, weights, chosen)
    for r in range(len(load)):
        while load[r] < 2:
            best, least = -1, np.inf
            for i in range(starts[r], starts[r + 1]):
                j, gain = columns[i], 0
                if chosen[j]:
                    continue
                for k in range(begins[j], begins[j + 1]):
                    gain += max(0, min(1 + (down[k] & 1), 2 - load[down[k] >> 1]))
                if cost[j] / gain < least:
                    best, least = j, cost[j] / gain
            if best < 0:
                break
            chosen[best] = True
            for k in range(begins[best], begins[best + 1]):
                load[down[k] >> 1] += 1 + (down[k] & 1)


@kernel
def prune(
    starts: Positions,
    columns: Positions,
    weights: Positions,
    begins: Positions,
    down: Positions,
    order: Positions,
    chosen: Flags,
) -> None:
    """Drop each column of `order` in turn, if all its rows stay met."""
    load = _loads(starts, columns, weights, chosen)
    for j in order:
        k = begins[j]
        while chosen[j] and k < begins[j + 1] and load[down[k] >> 1] - (down[k] & 1) > 2:
            k += 1
        if chosen[j] and k == begins[j + 1]:
            chosen[j] = False
            for k in range(begins[j], begins[j + 1]):
                load[down[k] >> 1] -= 1 + (down[k] & 1)


@kernel
def _stake(load: int, weight: int, is_chosen: bool) -> int:
    """Return how much of a row's shortfall a column prevents, or would."""
    return max(0, min(weight, 2 - load + weight * is_chosen))


@kernel
def search(
    starts: Positions,
    columns: Positions,
    weights: Positions,
    begins: Positions,
    down: Positions,
    best: Flags,
    target: float,
    steps: int,
    random: int,
) -> None:
    """Improve the cover `best` by row-weighting local search, down to `target` columns.

    A step adds the best column of a random unmet row and raises the penalty of all unmet rows; or,
    while the cover is as large as the best, removes the column that is least missed.
    """
    height, width = len(starts) - 1, len(best)
    row, column = np.zeros((height, 4), np.int64), np.zeros((width, 4), np.int64)
    chosen, load = best.copy(), _loads(starts, columns, weights, best)
    count, unmet, added, removed = 0, 0, -1, -1
    for j in range(width):
        if chosen[j]:
            column[count, CHOSEN], column[j, PLACE] = j, count
            count += 1
    for r in range(height):
        row[r, LOAD], row[r, PENALTY] = load[r], 1
        for i in range(starts[r], starts[r + 1]):
            column[columns[i], SCORE] += _stake(load[r], weights[i], chosen[columns[i]])
    record = count
    for step in range(1, steps):
        random = (random * 48271) % 2147483647
        cheaper = count < record
        if cheaper and not unmet:
            record, cheaper = count, False
            for j in range(width):
                best[j] = chosen[j]
        if record <= target or not (cheaper or count):
            break
        pick, merit = -1, -(1 << 61)
        if cheaper:
            for k in range(unmet):
                r = row[k, UNMET]
                row[r, PENALTY] += 1
                for i in range(starts[r], starts[r + 1]):
                    column[columns[i], SCORE] += _stake(
                        row[r, LOAD], weights[i], chosen[columns[i]]
                    )
            r = row[random % unmet, UNMET]
            for i in range(starts[r], starts[r + 1]):
                j = columns[i]
                value = -1 if j == removed else column[j, SCORE]
                older = value == merit and column[j, AGE] < column[pick, AGE]
                if not chosen[j] and (value > merit or older):
                    pick, merit = j, value
            added = pick
            column[count, CHOSEN], column[pick, PLACE] = pick, count
            count += 1
        else:
            place, leap = random % count, 1 + (random >> 12) % count if count > SAMPLE else 1
            for _ in range(min(count, SAMPLE)):
                place = place + leap - count if place + leap >= count else place + leap
                j = column[place, CHOSEN]
                value = -(1 << 60) if j == added else -column[j, SCORE]
                if value > merit or (value == merit and column[j, AGE] < column[pick, AGE]):
                    pick, merit = j, value
            removed, count = pick, count - 1
            column[column[pick, PLACE], CHOSEN] = column[count, CHOSEN]
            column[column[count, CHOSEN], PLACE] = column[pick, PLACE]
        chosen[pick], column[pick, AGE] = cheaper, step
        for k in range(begins[pick], begins[pick + 1]):
            r, before = down[k] >> 1, row[down[k] >> 1, LOAD]
            after = row[r, LOAD] = before + (1 + (down[k] & 1)) * (1 if cheaper else -1)
            if min(before, after) >= 4:
                continue
            for i in range(starts[r], starts[r + 1]):
                j = columns[i]
                if j != pick:
                    now = _stake(after, weights[i], chosen[j])
                    column[j, SCORE] += row[r, PENALTY] * (
                        now - _stake(before, weights[i], chosen[j])
                    )
            if after < 2 <= before:
                row[unmet, UNMET], row[r, PLACE] = r, unmet
                unmet += 1
            elif before < 2 <= after:
                unmet -= 1
                row[row[r, PLACE], UNMET] = row[unmet, UNMET]
                row[row[unmet, UNMET], PLACE] = row[r, PLACE]


@kernel
def lagrangian_bound(
    starts: Positions,
    columns: Positions,
    weights: Positions,
    cost: Floats,
    upper: float,
    rounds: int,
) -> float:
    """Return a lower bound near that of the linear relaxation, by deflected subgradient ascent."""
    height, width = len(starts) - 1, len(cost)
    price, direction = np.zeros(height, np.float64), np.zeros(height, np.float64)
    reduced = np.zeros(width, np.float64)
    best, pace, stalled = 0.0, 1.0, 0
    for _ in range(rounds):
        value, norm = 0.0, 0.0
        for j in range(width):
            reduced[j] = cost[j]
        for r in range(height):
            value += 2 * price[r]
            for i in range(starts[r], starts[r + 1]):
                reduced[columns[i]] -= weights[i] * price[r]
        for j in range(width):
            value += min(0.0, reduced[j])
        best, stalled = max(best, value), 0 if value > best else stalled + 1
        if stalled > 3 + rounds // 40:
            pace, stalled = pace / 2, 0
        for r in range(height):
            slope = 2
            for i in range(starts[r], starts[r + 1]):
                slope -= weights[i] * (reduced[columns[i]] < 0)
            direction[r] = 0.7 * direction[r] + 0.3 * slope
            if price[r] > 0 or direction[r] > 0:
                norm += direction[r] ** 2
        if norm == 0 or value >= upper:
            break
        for r in range(height):
            price[r] = max(0.0, price[r] + 0.3 * pace * (upper - value) / norm * direction[r])
    return best
