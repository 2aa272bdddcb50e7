"""Solves thin covering problems exactly, by eliminating one column at a time.

To eliminate a column is to replace all that mentions it, rows and earlier tables alike ("factors"),
with one table of its best cost for each choice of its neighbours. Time and memory are linear in the
size and exponential in the number of neighbours, which stays small in what remains of a power grid.
"""

import numpy as np

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import kernel, widen

WIDEST = 18
# A line of `factors`: its columns, their number, and the step that used it up (-1 until then).
SIZE, USED = WIDEST + 1, WIDEST + 2
# A line of `columns`: the head of its list of factors, its degree, and a stamp.
FIRST, DEGREE, STAMP = 0, 1, 2
DONE = -1


@kernel
def _neighbours(
    factors: Positions, columns: Positions, links: Positions, j: int, into: int, stamp: int
) -> int:
    """List in factor `into` the columns that share a factor with `j`; give up past WIDEST."""
    count, link, previous = 0, columns[j, FIRST], 0
    columns[j, STAMP] = stamp
    while link:
        factor = links[link, 0]
        if factors[factor, USED] >= 0:
            if previous:
                links[previous, 1] = links[link, 1]
            else:
                columns[j, FIRST] = links[link, 1]
        else:
            previous = link
            for k in range(factors[factor, SIZE]):
                other = factors[factor, k]
                if columns[other, STAMP] != stamp:
                    if count == WIDEST:
                        return WIDEST + 1
                    columns[other, STAMP] = stamp
                    factors[into, count] = other
                    count += 1
        link = links[link, 1]
    return count


@kernel
def _plan(factors: Positions, rows: int, order: Positions, limit: int) -> int:
    """Order the columns by least degree, and return the work; past `limit`, return -1."""
    size = len(order)
    columns = np.zeros((size, 3), np.int64)
    links = np.zeros((2 * (rows + size + 1) * (WIDEST + 1), 2), np.int64)
    queues = np.zeros(WIDEST + 2, np.int64)
    used, stamp, work, spare = 0, widen(0), 0, rows + size
    for factor in range(rows + size):
        if factor >= rows:
            degree, j = 0, widen(-1)
            while j < 0 and degree <= WIDEST:
                link = queues[degree]
                if not link:
                    degree += 1
                    continue
                queues[degree] = links[link, 1]
                if columns[links[link, 0], DEGREE] == degree:
                    j = links[link, 0]
            if j < 0 or work > limit:
                return -1
            stamp += 1
            factors[factor, SIZE] = _neighbours(factors, columns, links, j, factor, stamp)
            order[factor - rows], columns[j, DEGREE] = j, DONE
            link = columns[j, FIRST]
            while link:
                factors[links[link, 0], USED] = factor - rows
                work += 2 << degree
                link = links[link, 1]
        for k in range(factors[factor, SIZE]):
            used += 1
            links[used, 0], links[used, 1] = factor, columns[factors[factor, k], FIRST]
            columns[factors[factor, k], FIRST] = used
        changed = size if factor == rows - 1 else factors[factor, SIZE] if factor >= rows else 0
        for k in range(changed):
            j, stamp, used = factors[factor, k] if factor >= rows else k, stamp + 1, used + 1
            degree = columns[j, DEGREE] = _neighbours(factors, columns, links, j, spare, stamp)
            links[used, 0], links[used, 1], queues[degree] = j, queues[degree], used
    return work if work <= limit else -1


@kernel
def _tabulate(
    factors: Positions,
    starts: Positions,
    weights: Positions,
    cost: Floats,
    order: Positions,
    chosen: Flags,
) -> None:
    """Fill the tables in `order`, then read the best choice back from them."""
    size = len(order)
    rows = len(factors) - size - 1
    offset, first = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    following, stride, widest = np.zeros(rows + size, np.int64), np.zeros(size, np.int64), 0
    for step in range(size):
        offset[step + 1] = offset[step] + (1 << factors[rows + step, SIZE])
        widest = max(widest, factors[rows + step, SIZE])
    for factor in range(rows + size):
        if factors[factor, USED] >= 0:
            following[factor] = first[factors[factor, USED]]
            first[factors[factor, USED]] = factor + 1
    tables, take = np.empty(offset[size], np.float64), np.empty(offset[size], np.bool_)
    taken, index = np.empty(1 << widest, np.float64), np.zeros(1 << widest, np.int64)
    for step in range(size):
        j, count = order[step], offset[step + 1] - offset[step]
        left = tables[offset[step] : offset[step + 1]]
        for i in range(count):
            left[i], taken[i] = 0.0, cost[j]
        factor = first[step] - 1
        while factor >= 0:
            # For a row, `index` is its load under each choice; for a table, the place in it.
            for k in range(factors[factor, SIZE]):
                stride[factors[factor, k]] = (
                    weights[starts[factor] + k] if factor < rows else 1 << k
                )
            for k in range(factors[rows + step, SIZE]):
                add, upper = stride[factors[rows + step, k]], index[1 << k : 2 << k]
                for i in range(1 << k):
                    upper[i] = index[i] + add
            own = stride[j]
            if factor < rows:
                for i in range(count):
                    left[i] = np.inf if index[i] < 2 else left[i]
                    taken[i] = np.inf if index[i] + own < 2 else taken[i]
            else:
                table = tables[offset[factor - rows] : offset[factor - rows + 1]]
                for i in range(count):
                    left[i] += table[np.uint64(index[i])]
                    taken[i] += table[np.uint64(index[i] + own)]
            for k in range(factors[factor, SIZE]):
                stride[factors[factor, k]] = 0
            factor = following[factor] - 1
        choice = take[offset[step] : offset[step + 1]]
        for i in range(count):
            choice[i] = taken[i] < left[i]
            left[i] = min(taken[i], left[i])
    for step in range(size - 1, -1, -1):
        place = offset[step]
        for k in range(factors[rows + step, SIZE]):
            place += chosen[factors[rows + step, k]] * (1 << k)
        chosen[order[step]] = take[place]


@kernel
def eliminate(
    starts: Positions,
    columns: Positions,
    weights: Positions,
    cost: Floats,
    cuts: Positions,
    part: int,
    limit: int,
    chosen: Flags,
    solved: Flags,
) -> tuple[int, int]:
    """Solve each component, from `part` on, that takes at most `limit` table entries.

    `cuts` holds each component's first row and column. Returns the next component and the work
    done, once that passes `limit`.
    """
    total = 0
    while part < len(solved) and total < limit:
        top, left, right = cuts[part, 0], cuts[part, 1], cuts[part + 1, 1]
        rows, size = cuts[part + 1, 0] - top, right - left
        part += 1
        longest = 0
        for r in range(top, top + rows):
            longest = max(longest, starts[r + 1] - starts[r])
        if longest > WIDEST + 1:
            continue
        factors, order = np.zeros((rows + size + 1, USED + 1), np.int64), np.zeros(size, np.int64)
        for factor in range(len(factors)):
            factors[factor, USED] = -1
        for r in range(rows):
            factors[r, SIZE] = starts[top + r + 1] - starts[top + r]
            for k in range(factors[r, SIZE]):
                factors[r, k] = columns[starts[top + r] + k] - left
        work = _plan(factors, rows, order, limit)
        if work >= 0:
            _tabulate(factors, starts[top:], weights, cost[left:right], order, chosen[left:right])
            solved[part - 1] = True
            total += work
    return part, total
