"""Compiled reductions of a covering problem, and its split into independent components.

`row` and `column` are tables with a line for each. Both orientations of the matrix hold an entry
as `2 * index + (1 if its weight is full else 0)`.
"""

import numpy as np

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import kernel, widen

OUT, FREE, IN = -1, 0, 1
# Both tables: the entries' range, how many are alive, and whether to look at the line again.
BEGIN, END, ALIVE, DIRTY = 0, 1, 2, 3
# A row's missing weight (0 once it is gone) and its half entries; a column's OUT, FREE or IN.
NEED, HALVES, STATE = 4, 5, 4
PASSES = 40
CANDIDATES = 400


@kernel
def transpose(
    starts: Positions, columns: Positions, weights: Positions, width: int
) -> tuple[Positions, Positions]:
    """Return where each column's entries start, and those entries, sorted by row."""
    begins = np.zeros(width + 2, np.int64)
    for j in columns:
        begins[j + 2] += 1
    for j in range(width):
        begins[j + 2] += begins[j + 1]
    down = np.zeros(len(columns), np.int64)
    for r in range(len(starts) - 1):
        for i in range(starts[r], starts[r + 1]):
            down[begins[columns[i] + 1]] = 2 * r + weights[i] - 1
            begins[columns[i] + 1] += 1
    return begins, down


@kernel
def _worth(row: Positions, r: int, entry: int) -> int:
    """Return an entry's weight, given what its row has: a half may be enough, or lack a partner."""
    if row[r, NEED] <= 0:
        return 0
    if entry & 1 or row[r, NEED] == 1:
        return 2
    return 1 if row[r, HALVES] > 1 else 0


@kernel
def _look_up(row: Positions, column: Positions, down: Positions, r: int, j: int) -> int:
    low, high = column[j, BEGIN], column[j, END]
    while low < high:
        middle = (low + high) >> 1
        if down[middle] >> 1 == r:
            return _worth(row, r, down[middle])
        if down[middle] >> 1 < r:
            low = middle + 1
        else:
            high = middle
    return 0


@kernel
def _lower_need(row: Positions, column: Positions, across: Positions, r: int, by: int) -> None:
    row[r, NEED] = max(0, row[r, NEED] - by)
    row[r, DIRTY] = 1
    for i in range(row[r, BEGIN], row[r, END]):
        column[across[i] >> 1, DIRTY] = 1
        if row[r, NEED] == 0:
            column[across[i] >> 1, ALIVE] -= 1


@kernel
def _fix(
    row: Positions, column: Positions, across: Positions, down: Positions, j: int, state: int
) -> None:
    column[j, STATE] = state
    for i in range(column[j, BEGIN], column[j, END]):
        r = down[i] >> 1
        if row[r, NEED] > 0:
            row[r, ALIVE] -= 1
            row[r, DIRTY] = 1
            if state == IN:
                _lower_need(row, column, across, r, 1 + (down[i] & 1))


@kernel
def _force(row: Positions, column: Positions, across: Positions, down: Positions, r: int) -> None:
    """Drop a row's fixed entries, and choose each column that it cannot do without."""
    end, halves = row[r, BEGIN], 0
    for i in range(row[r, BEGIN], row[r, END]):
        if column[across[i] >> 1, STATE] == FREE:
            across[end] = across[i]
            halves += 1 - (across[i] & 1)
            end += 1
    row[r, END], row[r, HALVES] = end, halves
    spare = 2 * (end - row[r, BEGIN]) - halves - 2
    if row[r, NEED] == 1:
        spare += halves
    if spare < 2:
        for i in range(row[r, BEGIN], end):
            if row[r, NEED] > 0 and (across[i] & 1 or spare == 0):
                _fix(row, column, across, down, across[i] >> 1, widen(IN))


@kernel
def _drop_implied(
    row: Positions, column: Positions, across: Positions, down: Positions, r: int
) -> None:
    """Remove the rows that every way of meeting row `r` meets too."""
    rarest = widen(-1)
    for i in range(row[r, BEGIN], row[r, END]):
        j = across[i] >> 1
        counts = column[j, STATE] == FREE and _worth(row, r, across[i])
        if counts and (rarest < 0 or column[j, ALIVE] < column[rarest, ALIVE]):
            rarest = j
    if rarest < 0 or column[rarest, ALIVE] > CANDIDATES:
        return
    for k in range(column[rarest, BEGIN], column[rarest, END]):
        other = down[k] >> 1
        if other == r or row[other, NEED] == 0 or row[other, ALIVE] < row[r, ALIVE] - 1:
            continue
        absent, halves, implied = 0, 0, True
        for i in range(row[r, BEGIN], row[r, END]):
            here = _worth(row, r, across[i])
            if here == 0 or column[across[i] >> 1, STATE] != FREE:
                continue
            there = _look_up(row, column, down, other, across[i] >> 1)
            absent += there == 0
            halves += there == 1
            # One half may be absent if the partner that it needs is enough there.
            if (here == 2 and there < 2) or absent > 1 or (absent and halves):
                implied = False
                break
        if implied:
            _lower_need(row, column, across, other, widen(2))


@kernel
def _is_dominated(
    row: Positions,
    column: Positions,
    across: Positions,
    down: Positions,
    cost: Floats,
    hint: Flags,
    j: int,
) -> bool:
    """Say whether one column that is no dearer does all that `j` can, or two each do as much.

    If so, one of them takes the place of `j` in `hint`.
    """
    shortest = widen(-1)
    for i in range(column[j, BEGIN], column[j, END]):
        r = down[i] >> 1
        if _worth(row, r, down[i]) and (shortest < 0 or row[r, ALIVE] < row[shortest, ALIVE]):
            shortest = r
    if shortest < 0:
        return True
    cover, heir = 0, j
    for k in range(
        row[shortest, BEGIN], min(row[shortest, END], row[shortest, BEGIN] + CANDIDATES)
    ):
        other = across[k] >> 1
        if other == j or column[other, STATE] != FREE or cost[other] > cost[j]:
            continue
        least = 2
        for i in range(column[j, BEGIN], column[j, END]):
            if _worth(row, down[i] >> 1, down[i]):
                there = _look_up(row, column, down, down[i] >> 1, other)
                least = min(least, there) if there >= _worth(row, down[i] >> 1, down[i]) else 0
                if least == 0:
                    break
        cover += least
        if least == 2 or (least and (heir == j or hint[heir])):
            heir = other
        if cover >= 2:
            hint[heir] |= hint[j]
            return True
    return False


@kernel
def reduce(
    starts: Positions,
    columns: Positions,
    weights: Positions,
    begins: Positions,
    down: Positions,
    cost: Floats,
    order: Positions,
    state: Positions,
    hint: Flags,
) -> Positions:
    """Fix columns in `state` so that some optimum remains, and return each entry's new weight.

    The rows must be satisfiable. Of two equal columns, the earlier in `order` goes. The cover
    `hint` is carried along, at no more cost.
    """
    row, column = np.zeros((len(starts) - 1, 6), np.int64), np.zeros((len(cost), 5), np.int64)
    across = np.zeros(len(columns), np.int64)
    for r in range(len(row)):
        row[r, BEGIN], row[r, END], row[r, DIRTY], row[r, NEED] = starts[r], starts[r + 1], 1, 2
        row[r, ALIVE] = row[r, HALVES] = starts[r + 1] - starts[r]
        for i in range(starts[r], starts[r + 1]):
            across[i] = 2 * columns[i] + weights[i] - 1
    for j in range(len(column)):
        column[j, BEGIN], column[j, END], column[j, DIRTY] = begins[j], begins[j + 1], 1
        column[j, ALIVE] = begins[j + 1] - begins[j]
    for j in range(len(column)):
        if state[j] != FREE:
            _fix(row, column, across, down, j, state[j])
    for _ in range(PASSES):
        changed = False
        for r in range(len(row)):
            if row[r, DIRTY] and row[r, NEED]:
                _force(row, column, across, down, r)
        for r in range(len(row)):
            if row[r, DIRTY] and row[r, NEED]:
                _force(row, column, across, down, r)
                row[r, DIRTY], changed = 0, True
                if row[r, NEED]:
                    _drop_implied(row, column, across, down, r)
        for j in order:
            if column[j, DIRTY] and column[j, STATE] == FREE:
                column[j, DIRTY], changed = 0, True
                if _is_dominated(row, column, across, down, cost, hint, j):
                    _fix(row, column, across, down, j, widen(OUT))
        if not changed:
            break
    worth = np.zeros(len(columns), np.int64)
    for r in range(len(row)):
        for i in range(starts[r], starts[r + 1] if row[r, NEED] else 0):
            if column[columns[i], STATE] == FREE:
                worth[i] = _worth(row, r, weights[i] - 1)
    for j in range(len(column)):
        state[j] = column[j, STATE]
    return worth


@kernel
def label_components(row_of: Positions, columns: Positions, width: int) -> Positions:
    """Label each column with the lowest one that rows join it to; entries are sorted by row."""
    label = np.zeros(width, np.int64)
    for j in range(width):
        label[j] = j
    for i in range(1, len(columns)):
        if row_of[i] == row_of[i - 1]:
            a, b = columns[i - 1], columns[i]
            while label[a] != a or label[b] != b:
                label[a], label[b] = label[label[a]], label[label[b]]
                a, b = label[a], label[b]
            label[max(a, b)] = min(a, b)
    for j in range(width):
        label[j] = label[label[j]]
    return label
