"""Separation of {0, 1/2}-Chvátal-Gomory cuts, for integer rows `A x >= b` and binary x.

For a set S of rows, `sum_j ceil(sum_S a_ij / 2) x_j >= ceil(sum_S b_i / 2)` is valid. It cuts off
a point when the rows are nearly tight, their sides add up to an odd number, and nearly all the
fractional columns add up to even ones. Gaussian elimination modulo 2 finds such sets. It runs in
one *window* of neighbouring rows at a time, so the cuts are sparse and the work is linear.
A cut's validity rests on integer arithmetic alone.

References: Caprara and Fischetti, "{0, 1/2}-Chvátal-Gomory cuts" (1996); Koster, Zymolka and
Kutschka, "Algorithms to separate {0, 1/2}-Chvátal-Gomory cuts" (2009).
"""

import math

import numpy as np

from gridwright.domains.observability.covering import Arrays, Table
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import inner, kernel

# Losses are whole multiples of 1 / ONE, which lets their sums run in vector registers.
ONE = 4096
INTEGRAL = 1e-6
LEAST_VIOLATION = 0.05


@inner
def _fill_window(system: Arrays, x: Floats, seed: int, window: Arrays) -> tuple[int, int]:
    """List the rows that fractional columns join to `seed`, nearest first, and those columns."""
    starts, indices, _, _, column_starts, column_rows = system
    rows, columns, listed_for, place = window
    rows[0], listed_for[seed] = seed, seed
    listed, height, width = 1, 0, 0
    while height < listed:
        r = rows[height]
        if width + starts[r + 1] - starts[r] > len(columns):
            break
        height += 1
        for j in indices[starts[r] : starts[r + 1]]:
            if INTEGRAL < x[j] < 1 - INTEGRAL and place[j] < 0:
                columns[width], place[j], width = j, width, width + 1
                for other in column_rows[column_starts[j] : column_starts[j + 1]]:
                    if listed_for[other] != seed and listed < len(rows):
                        rows[listed], listed_for[other], listed = other, seed, listed + 1
    return height, width


@inner
def _efficacy(line: Table, loss: Table, width: int) -> float:
    """Rate the cut of a line whose side is odd: its violation against its number of rows."""
    lost, used, in_sum = np.int32(0), np.int32(0), line[width:]
    for i in range(len(loss)):
        lost = np.int32(lost + loss[i] * np.int16(line[i]))
    violation = (1 - lost / ONE) / 2
    if violation < LEAST_VIOLATION:
        return 0.0
    for i in range(len(in_sum)):
        used = np.int32(used + in_sum[i])
    return float(violation / math.sqrt(used))


@kernel
def _eliminate(lines: Table, loss: Table, order: Positions) -> Table:
    """Clear the columns in `order`, and return the rows of the best cut that each line gave.

    A line is a sum of rows modulo 2: its columns, a flag for each row in the sum, and its side.
    `loss` is what each odd column and each row's slack takes off the violation.
    """
    height, width = len(lines), len(order)
    best, efficacy = np.zeros((height, height), np.uint8), np.zeros(height, np.float64)
    size, pivoted = np.ones(height, np.int64), np.zeros(height, np.bool_)
    for column in order:
        pivot = -1
        for r in range(height):
            usable = lines[r, column] and not pivoted[r] and not loss[width + r]
            if usable and (pivot < 0 or size[r] < size[pivot]):
                pivot = r
        if pivot < 0:
            continue
        pivoted[pivot], source = True, lines[pivot]
        for r in range(height):
            if r != pivot and lines[r, column]:
                line, size[r] = lines[r], size[r] + size[pivot]
                for i in range(len(line)):
                    line[i] ^= source[i]
                rating = _efficacy(line, loss, width) if line[-1] else 0.0
                if rating > efficacy[r]:
                    efficacy[r] = rating
                    for i in range(height):
                        best[r, i] = line[width + i]
    return best


@inner
def _write_cut(system: Arrays, x: Floats, rows: Table, total: Table, out: Arrays, cut: int) -> bool:
    """Add up `rows`, halve and round, with the columns above one half complemented."""
    starts, indices, values, sides, _, _ = system
    cut_starts, columns, coefficients, cut_sides = out
    side, end, kept = 0, cut_starts[cut], cut_starts[cut]
    if end + len(x) >= len(columns):
        return False
    for r in rows:
        side += sides[r]
        for i in range(starts[r], starts[r + 1]):
            if total[indices[i]] == 0:
                columns[end], end = indices[i], end + 1
            total[indices[i]] += values[i]
    for j in columns[kept:end]:
        value = (total[j] + 1) // 2
        if x[j] > 0.5:
            value, side = total[j] // 2, side - total[j] % 2
        total[j] = 0
        if value:
            columns[kept], coefficients[kept], kept = j, value, kept + 1
    cut_sides[cut], cut_starts[cut + 1] = (side + 1) // 2, kept
    return bool(kept > cut_starts[cut])


@kernel
def separate(
    system: Arrays, x: Floats, slack: Floats, rank: Floats, seeds: Positions, size: int, out: Arrays
) -> int:
    """Write cuts that `x` violates, from windows of `size` rows around `seeds`, and count them.

    `system` holds the rows (starts, columns, values, sides) and their transpose (starts,
    rows); `out` gets the cuts like the rows. Columns are cleared in the order of their `rank`.
    """
    starts, indices, values, sides, _, _ = system
    rows, columns = np.zeros(size, np.int64), np.zeros(2 * size, np.int64)
    listed_for, place = np.full(len(sides), -1, np.int64), np.full(len(x), -1, np.int64)
    visited, total = np.zeros(len(sides), np.bool_), np.zeros(len(x), np.int64)
    summed, count = np.zeros(size, np.int64), 0
    for seed in seeds:
        if visited[seed]:
            continue
        height, width = _fill_window(system, x, seed, (rows, columns, listed_for, place))
        lines = np.zeros((height, width + height + 1), np.uint8)
        loss, order = np.zeros(width + height, np.int16), np.zeros(width, np.int64)
        for n, r in enumerate(rows[:height]):
            visited[r] |= 3 * n < 2 * height  # The outer third may seed windows of its own.
            side = sides[r]
            for i in range(starts[r], starts[r + 1]):
                side -= values[i] * (x[indices[i]] > 0.5)
                if place[indices[i]] >= 0:
                    lines[n, place[indices[i]]] = values[i] & 1
            lines[n, width + n], lines[n, -1], loss[width + n] = 1, side & 1, ONE * slack[r]
        for n, j in enumerate(columns[:width]):
            loss[n], place[j], i = ONE * min(x[j], 1 - x[j]), -1, n
            while i and rank[columns[order[i - 1]]] > rank[j]:  # Insertion sort.
                order[i], i = order[i - 1], i - 1
            order[i] = n
        for in_sum in _eliminate(lines, loss, order):
            used = 0
            for n in range(height):
                summed[used], used = rows[n], used + in_sum[n]
            count += _write_cut(system, x, summed[:used], total, out, count)
    return count


@kernel
def select(cuts: Arrays, x: Floats, order: Positions, per_column: float) -> Flags:
    """Pick cuts in `order`, but no repeat, and about `per_column` for each fractional column."""
    starts, columns, coefficients, _ = cuts
    picked, served, last = np.zeros(len(order), np.bool_), np.zeros(len(x), np.int64), -1
    for n, cut in enumerate(order):
        fractional = load = checksum = 0
        for i in range(starts[cut], starts[cut + 1]):
            if INTEGRAL < x[columns[i]] < 1 - INTEGRAL:
                fractional, load = fractional + 1, load + served[columns[i]]
            checksum += columns[i] * coefficients[i]
        picked[n], last = load < per_column * fractional and checksum != last, checksum
        for j in columns[starts[cut] : starts[cut + 1]]:
            served[j] += picked[n]
    return picked
