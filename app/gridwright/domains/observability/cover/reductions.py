"""Set cover reductions: essential columns, row dominance and column dominance.

Invariant: some optimum of the original rows agrees with every column fixed so far. The classical
rules are extended to half weights. `across` lists the entries by row and `down` by column, each
as `2 * index + (1 if its weight is full else 0)`.

Reference: Weihe, "Covering trains by stations or the power of data reduction" (1998).
"""

import numpy as np

from gridwright.domains.observability.cover.params import PARAMS
from gridwright.domains.observability.covering import FULL, HALF, Arrays, Table
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import inner, kernel

OUT, FREE, IN = -1, 0, 1
PASSES, CANDIDATES = PARAMS.reduction_passes, PARAMS.dominance_candidates
# The range of the entries, how many of them are left, and whether to examine the line again.
_LINE = [(name, np.int64) for name in ("begin", "end", "alive", "dirty")]
# A row's missing weight, which is 0 once it is met or implied, and its entries of half weight.
ROW = np.dtype([*_LINE, ("need", np.int64), ("halves", np.int64)])
COLUMN = np.dtype([*_LINE, ("state", np.int64)])


@inner
def _weight(row: Table, entry: int) -> int:
    """Return an entry's weight in what is left of a row: a half may suffice, or lack a partner."""
    if row.need <= 0:
        return 0
    if entry & 1 or row.need == HALF:
        return FULL
    return HALF if row.halves > 1 else 0


@inner
def _weight_at(rows: Table, columns: Table, down: Positions, r: int, j: int) -> int:
    """Return the weight of column `j` in row `r`, by binary search."""
    low, high = columns[j].begin, columns[j].end
    while low < high:
        middle = (low + high) >> 1
        if down[middle] >> 1 == r:
            return _weight(rows[r], down[middle])
        low, high = (middle + 1, high) if down[middle] >> 1 < r else (low, middle)
    return 0


@inner
def _lower_need(row: Table, columns: Table, across: Positions, by: int) -> None:
    row.need, row.dirty = max(0, row.need - by), 1
    for i in range(row.begin, row.end):
        columns[across[i] >> 1].dirty = 1
        columns[across[i] >> 1].alive -= row.need == 0


@inner
def _fix(problem: Table, j: int, state: int) -> None:
    rows, columns, across, down = problem
    columns[j].state = state
    for i in range(columns[j].begin, columns[j].end):
        row = rows[down[i] >> 1]
        if row.need > 0:
            row.alive, row.dirty = row.alive - 1, 1
            if state == IN:
                _lower_need(row, columns, across, 1 + (down[i] & 1))


@inner
def _fix_essential(problem: Table, row: Table) -> None:
    """Drop a row's fixed entries, and choose each column that it cannot do without."""
    _, columns, across, _ = problem
    end, halves = row.begin, 0
    for i in range(row.begin, row.end):
        if columns[across[i] >> 1].state == FREE:
            across[end] = across[i]
            end, halves = end + 1, halves + 1 - (across[i] & 1)
    row.end, row.halves = end, halves
    surplus = FULL * (end - row.begin - 1) - (0 if row.need == HALF else halves)
    for i in range(row.begin, end if surplus < FULL else 0):
        if row.need > 0 and (across[i] & 1 or surplus == 0):
            _fix(problem, across[i] >> 1, IN)


@inner
def _drop_implied(problem: Table, r: int) -> None:
    """Row dominance: remove the rows that every way of meeting row `r` meets too."""
    rows, columns, across, down = problem
    row, rarest = rows[r], -1
    for i in range(row.begin, row.end):
        j = across[i] >> 1
        counts = columns[j].state == FREE and _weight(row, across[i])
        if counts and (rarest < 0 or columns[j].alive < columns[rarest].alive):
            rarest = j
    if rarest < 0 or columns[rarest].alive > CANDIDATES:
        return
    for k in range(columns[rarest].begin, columns[rarest].end):
        other = down[k] >> 1
        if other == r or rows[other].need == 0 or rows[other].alive < row.alive - 1:
            continue
        absent = halves = 0
        for i in range(row.begin, row.end):
            here = _weight(row, across[i])
            if here and columns[across[i] >> 1].state == FREE:
                there = _weight_at(rows, columns, down, other, across[i] >> 1)
                absent, halves = absent + (there == 0), halves + (there == HALF)
                # One half may be absent, if any partner of it meets the other row alone.
                if (here == FULL and there < FULL) or absent > 1 or (absent and halves):
                    break
        else:
            _lower_need(rows[other], columns, across, FULL)


@inner
def _is_dominated(problem: Table, cost: Floats, hint: Flags, j: int) -> bool:
    """Column dominance: say whether columns that are no dearer can always replace `j`.

    That takes one which meets all the rows of `j` alone, or two which each weigh as much as `j`
    in all of them. One of these then takes the place of `j` in `hint`.
    """
    rows, columns, across, down = problem
    column, shortest = columns[j], -1
    for i in range(column.begin, column.end):
        r = down[i] >> 1
        if _weight(rows[r], down[i]) and (shortest < 0 or rows[r].alive < rows[shortest].alive):
            shortest = r
    if shortest < 0:
        return True
    total, substitute, first = 0, j, rows[shortest].begin
    for k in range(first, min(rows[shortest].end, first + CANDIDATES)):
        other, least = across[k] >> 1, FULL
        if other == j or columns[other].state != FREE or cost[other] > cost[j]:
            continue
        for i in range(column.begin, column.end):
            here = _weight(rows[down[i] >> 1], down[i])
            if here:
                there = _weight_at(rows, columns, down, down[i] >> 1, other)
                least = min(least, there) if there >= here else 0
                if least == 0:
                    break
        total += least
        if least == FULL or (least and (substitute == j or hint[substitute])):
            substitute = other
        if total >= FULL:
            hint[substitute] |= hint[j]
            return True
    return False


@kernel
def reduce(
    arrays: Arrays, cost: Floats, order: Positions, state: Positions, hint: Flags
) -> Positions:
    """Fix columns in `state`, and return each entry's new weight, which is 0 if it is gone.

    The rows must be satisfiable. Of two equal columns, the earlier in `order` is dropped. If
    `hint` is a cover, it is changed into one of the reduced rows that costs no more.
    """
    starts, indices, weights, column_starts, down = arrays
    rows: Table = np.zeros(len(starts) - 1, ROW)
    columns: Table = np.zeros(len(cost), COLUMN)
    across = np.zeros(len(indices), np.int64)
    problem = rows, columns, across, down
    for r, row in enumerate(rows):
        row.begin, row.end, row.dirty, row.need = starts[r], starts[r + 1], 1, FULL
        row.alive = row.halves = row.end - row.begin
        for i in range(row.begin, row.end):
            across[i] = 2 * indices[i] + weights[i] - 1
    for j, column in enumerate(columns):
        column.begin, column.end, column.dirty = column_starts[j], column_starts[j + 1], 1
        column.alive = column.end - column.begin
    for j in range(len(columns)):
        if state[j] != FREE:
            _fix(problem, j, state[j])
    for _ in range(PASSES):
        changed = False
        for row in rows:
            if row.dirty and row.need:
                _fix_essential(problem, row)
        for r, row in enumerate(rows):
            if row.dirty and row.need:
                _fix_essential(problem, row)
                row.dirty, changed = 0, True
                if row.need:
                    _drop_implied(problem, r)
        for j in order:
            if columns[j].dirty and columns[j].state == FREE:
                columns[j].dirty, changed = 0, True
                if _is_dominated(problem, cost, hint, j):
                    _fix(problem, j, OUT)
        if not changed:
            break
    for j, column in enumerate(columns):
        state[j] = column.state
    left = np.zeros(len(indices), np.int64)
    for r, row in enumerate(rows):
        for i in range(starts[r], starts[r + 1] if row.need else 0):
            left[i] = _weight(row, weights[i] - 1) if state[indices[i]] == FREE else 0
    return left
