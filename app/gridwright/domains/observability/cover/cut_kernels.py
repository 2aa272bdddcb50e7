"""Compiled separation of mod-k cuts for rows `A x >= b` with whole coefficients and binary x.

Adding up rows with whole multipliers, dividing by k and rounding up gives a valid row. It cuts off
the point x when the rows are nearly tight and the sum's coefficients at the fractional columns are
nearly all multiples of k, which Gaussian elimination modulo k brings about. That is done in one
window of neighbouring rows at a time, so the cuts are sparse and the work is linear in the size.
All arithmetic that a cut's validity rests on is in integers.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import kernel, widen

Residues = NDArray[np.uint8]
Prices = NDArray[np.int16]
# Prices are whole multiples of 1 / ONE, which lets their sums run in vector registers.
ONE = 4096
TIGHT = 1e-6
LEAST_VIOLATION = 0.05
# The lines of the output, and the counters in its last line.
START, COLUMN, VALUE, SIDE, COUNT = 0, 1, 2, 3, 4
CUTS, ENTRIES = 0, 1


@kernel
def _window(
    matrix: Positions,
    starts: Positions,
    begins: Positions,
    down: Positions,
    gap: Floats,
    seed: int,
    rows: Positions,
    columns: Positions,
    row_seen: Positions,
    place: Positions,
) -> tuple[int, int]:
    """Collect the rows that fractional columns join to `seed`, nearest first, and those columns."""
    rows[0], row_seen[seed] = seed, seed
    listed, height, width = 1, 0, 0
    while height < listed:
        r = rows[height]
        if width + starts[r + 1] - starts[r] > len(columns):
            break
        height += 1
        for i in range(starts[r], starts[r + 1]):
            j = matrix[0, i]
            if gap[j] > TIGHT and place[j] < 0:
                columns[width], place[j] = j, width
                width += 1
                for k in range(begins[j], begins[j + 1]):
                    if row_seen[down[k]] != seed and listed < len(rows):
                        rows[listed], row_seen[down[k]] = down[k], seed
                        listed += 1
    return height, width


@kernel
def _efficacy(line: Residues, price: Prices, width: int, k: int, negated: bool) -> float:
    """Rate a line, or its negative: its violation, against the number of rows that it adds up."""
    side = k - line[len(price)] if negated else widen(line[len(price)])
    if side in (0, k):
        return 0.0
    lost, used, multipliers = np.int32(0), np.int32(0), line[width:]
    if negated:
        for i in range(len(price)):
            lost = np.int32(lost + price[i] * np.int16((k - line[i]) * (line[i] > 0)))
    else:
        for i in range(len(price)):
            lost = np.int32(lost + price[i] * np.int16(line[i]))
    violation = (side - lost / ONE) / k
    if violation < LEAST_VIOLATION:
        return 0.0
    for i in range(len(multipliers)):
        used = np.int32(used + (multipliers[i] > 0))
    return violation / math.sqrt(used)


@kernel
def _eliminate(
    lines: Residues, best: Residues, merit: Floats, price: Prices, order: Positions, k: int
) -> None:
    """Clear the columns in `order`, and keep the best cut that each line passes through."""
    height, width = len(merit), len(order)
    length = width + height + 1
    size, pivoted = np.ones(height, np.int64), np.zeros(height, np.bool_)
    for column in order:
        pivot = -1
        for r in range(height):
            usable = lines[r, column] and not pivoted[r] and not price[width + r]
            if usable and (pivot < 0 or size[r] < size[pivot]):
                pivot = r
        if pivot < 0:
            continue
        pivoted[pivot] = True
        source, modulus = lines[pivot], np.uint8(k)
        for r in range(height):
            line = lines[r]
            if r == pivot or not line[column]:
                continue
            size[r] += size[pivot]
            while line[column]:
                for i in range(length):
                    total = np.uint8(line[i] + source[i])
                    line[i] = min(total, np.uint8(total - modulus))
            for sign in range(min(2, k - 1)):
                efficacy = _efficacy(line, price, width, k, sign == 1)
                if efficacy > merit[r]:
                    merit[r] = efficacy
                    for i in range(length):
                        best[r, i] = k - line[i] if sign and line[i] else line[i]


@kernel
def _write_cut(
    matrix: Positions,
    starts: Positions,
    sides: Positions,
    x: Floats,
    rows: Positions,
    multipliers: Residues,
    k: int,
    total: Positions,
    out: Positions,
) -> None:
    """Add up the rows and round, with columns above a half complemented."""
    cut, first = out[COUNT, CUTS], out[COUNT, ENTRIES]
    if first + len(x) >= out.shape[1]:
        return
    side, end = 0, first
    for n in range(len(rows)):
        side += multipliers[n] * sides[rows[n]]
        for i in range(starts[rows[n]], starts[rows[n] + 1] if multipliers[n] else 0):
            if total[matrix[0, i]] == 0:
                out[COLUMN, end] = matrix[0, i]
                end += 1
            total[matrix[0, i]] += multipliers[n] * matrix[1, i]
    kept = first
    for i in range(first, end):
        j = out[COLUMN, i]
        value = (total[j] + k - 1) // k
        if x[j] > 0.5:
            value, side = total[j] // k, side - total[j] % k
        total[j] = 0
        if value:
            out[COLUMN, kept], out[VALUE, kept] = j, value
            kept += 1
    if kept > first:
        out[SIDE, cut], out[START, cut + 1] = (side + k - 1) // k, kept
        out[COUNT, CUTS], out[COUNT, ENTRIES] = cut + 1, kept


@kernel
def separate(
    matrix: Positions,
    starts: Positions,
    sides: Positions,
    begins: Positions,
    down: Positions,
    x: Floats,
    gap: Floats,
    slack: Floats,
    rank: Floats,
    seeds: Positions,
    reach: int,
    k: int,
    out: Positions,
) -> None:
    """Write violated cuts for a prime `k`, from windows of `reach` rows around the `seeds`.

    `matrix` holds the columns and positive values of the rows, and `down` each column's rows.
    `gap` is each column's distance from 0 or 1; columns are cleared in the order of their `rank`.
    """
    rows, columns = np.zeros(reach, np.int64), np.zeros(2 * reach, np.int64)
    row_seen, place = np.full(len(sides), -1, np.int64), np.full(len(x), -1, np.int64)
    visited, total = np.zeros(len(sides), np.bool_), np.zeros(len(x), np.int64)
    for seed in seeds:
        if visited[seed]:
            continue
        height, width = _window(
            matrix, starts, begins, down, gap, seed, rows, columns, row_seen, place
        )
        lines = np.zeros((height, width + height + 1), np.uint8)
        best = np.zeros((height, width + height + 1), np.uint8)
        price, merit = np.zeros(width + height, np.int16), np.zeros(height, np.float64)
        for n in range(height):
            # A line holds what rounding up adds to each coefficient, and to the side.
            r, side = rows[n], sides[rows[n]]
            visited[r] |= 3 * n < 2 * height
            for i in range(starts[r], starts[r + 1]):
                j, value = matrix[0, i], matrix[1, i]
                side -= value * (x[j] > 0.5)
                if place[j] >= 0:
                    lines[n, place[j]] = (value if x[j] > 0.5 else -value) % k
            lines[n, width + n], lines[n, width + height], price[width + n] = (
                1,
                -side % k,
                ONE * slack[r],
            )
        order = np.zeros(width, np.int64)
        for n in range(width):
            price[n], place[columns[n]], i = ONE * gap[columns[n]], -1, n
            while i and rank[columns[order[i - 1]]] > rank[columns[n]]:
                order[i], i = order[i - 1], i - 1
            order[i] = n
        _eliminate(lines, best, merit, price, order, k)
        for n in range(height):
            if merit[n] > 0:
                _write_cut(matrix, starts, sides, x, rows[:height], best[n, width:], k, total, out)


@kernel
def select(out: Positions, gap: Floats, order: Positions, crowding: float) -> Flags:
    """Pick cuts in `order`, skipping repeats and those whose fractional columns are well served."""
    picked, served, last = np.zeros(out[COUNT, CUTS], np.bool_), np.zeros(len(gap), np.int64), -1.0
    for cut in order:
        fractional, load, signature = 0, 0, 0.0
        for i in range(out[START, cut], out[START, cut + 1]):
            if gap[out[COLUMN, i]] > TIGHT:
                fractional, load = fractional + 1, load + served[out[COLUMN, i]]
            signature += out[COLUMN, i] * out[VALUE, i]
        if load < crowding * fractional and signature != last:
            picked[cut] = True
            for i in range(out[START, cut], out[START, cut + 1]):
                served[out[COLUMN, i]] += 1
        last = signature
    return picked
