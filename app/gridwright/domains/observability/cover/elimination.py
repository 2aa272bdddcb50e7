"""Variable (bucket) elimination: exact dynamic programming for set cover of small treewidth.

A *factor* is a row, or a table of costs over some columns. To eliminate a column is to replace all
the factors that mention it with one table: the least cost for each choice of its neighbours. Time
and memory are linear in the size and exponential in the number of neighbours, which the minimum
degree order keeps small in what remains of a power grid.

Reference: Dechter, "Bucket elimination: a unifying framework for reasoning" (1999).
"""

import numpy as np

from gridwright.domains.observability.covering import FULL, Table
from gridwright.grid.model import Flags, Positions
from gridwright.kernels.jit import inner, kernel

WIDEST = 18
"""The most columns of a table, which has 2 ** WIDEST entries."""
# A line of `factors`: its columns, their number, and the step that absorbed it (-1 until then).
SIZE, USED = WIDEST + 1, WIDEST + 2
# A column's first link to its factors, its number of neighbours, and the last visit to it.
COLUMN = np.dtype([(name, np.int64) for name in ("first", "degree", "stamp")], align=True)
# A cell of a linked list. Cell 0 ends every list.
LINK = np.dtype([("item", np.int64), ("next", np.int64)], align=True)
DONE = -1


@inner
def _neighbours(factors: Table, columns: Table, links: Table, j: int, into: int, stamp: int) -> int:
    """List in factor `into` the columns that share a factor with `j`; give up past WIDEST."""
    count, link, previous = 0, columns[j].first, 0
    columns[j].stamp = stamp
    while link:
        factor = links[link].item
        if factors[factor, USED] >= 0:
            if previous:
                links[previous].next = links[link].next
            else:
                columns[j].first = links[link].next
        else:
            previous = link
            for k in range(factors[factor, SIZE]):
                other = factors[factor, k]
                if columns[other].stamp != stamp:
                    if count == WIDEST:
                        return WIDEST + 1
                    columns[other].stamp = stamp
                    factors[into, count] = other
                    count += 1
        link = links[link].next
    return count


@kernel
def _order_columns(factors: Positions, rows: int, order: Positions, limit: int) -> int:
    """Fill `order` by minimum degree, and return the work of the tables, or -1 past `limit`.

    The first `rows` factors are given; each later one is the table that a column leaves.
    """
    size = len(order)
    columns = np.zeros(size, COLUMN)
    links = np.zeros(2 * (rows + size + 1) * (WIDEST + 1), LINK)
    queues = np.zeros(WIDEST + 2, np.int64)  # By degree; outdated cells are skipped.
    used, stamp, work, spare = 0, 0, 0, rows + size
    for factor in range(rows + size):
        if factor >= rows:
            degree, j = 0, -1
            while j < 0 and degree <= WIDEST:
                link = queues[degree]
                if not link:
                    degree += 1
                    continue
                queues[degree] = links[link].next
                if columns[links[link].item].degree == degree:
                    j = links[link].item
            if j < 0 or work > limit:
                return -1
            stamp += 1
            factors[factor, SIZE] = _neighbours(factors, columns, links, j, factor, stamp)
            order[factor - rows], columns[j].degree = j, DONE
            link = columns[j].first
            while link:
                factors[links[link].item, USED] = factor - rows
                work += 2 << degree
                link = links[link].next
        for k in range(factors[factor, SIZE]):
            used += 1
            links[used].item, links[used].next = factor, columns[factors[factor, k]].first
            columns[factors[factor, k]].first = used
        # Queue all columns after the last row, and after a table those whose degree it changes.
        changed = size if factor == rows - 1 else factors[factor, SIZE] if factor >= rows else 0
        for k in range(changed):
            j, stamp, used = factors[factor, k] if factor >= rows else k, stamp + 1, used + 1
            degree = columns[j].degree = _neighbours(factors, columns, links, j, spare, stamp)
            links[used].item, links[used].next, queues[degree] = j, queues[degree], used
    return work if work <= limit else -1


@kernel
def _tabulate(factors: Positions, problem: Table, order: Positions, chosen: Flags) -> None:
    """Fill the tables in `order`, then read the best choice back from them."""
    (starts, weights, cost), size = problem, len(order)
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
        without = tables[offset[step] : offset[step + 1]]
        for i in range(count):
            without[i], taken[i] = 0.0, cost[j]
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
                    without[i] = np.inf if index[i] < FULL else without[i]
                    taken[i] = np.inf if index[i] + own < FULL else taken[i]
            else:
                table = tables[offset[factor - rows] : offset[factor - rows + 1]]
                for i in range(count):
                    without[i] += table[np.uint64(index[i])]
                    taken[i] += table[np.uint64(index[i] + own)]
            for k in range(factors[factor, SIZE]):
                stride[factors[factor, k]] = 0
            factor = following[factor] - 1
        choice = take[offset[step] : offset[step + 1]]
        for i in range(count):
            choice[i] = taken[i] < without[i]
            without[i] = min(taken[i], without[i])
    for step in range(size - 1, -1, -1):
        place = offset[step]
        for k in range(factors[rows + step, SIZE]):
            place += chosen[factors[rows + step, k]] * (1 << k)
        chosen[order[step]] = take[place]


@kernel
def eliminate(
    problem: Table, corners: Positions, part: int, limit: int, chosen: Flags, solved: Flags
) -> tuple[int, int]:
    """Solve each component, from `part` on, that takes at most `limit` table entries.

    `corners` holds each component's first row and column. Returns the next component and the work
    done, once that passes `limit`.
    """
    starts, columns, weights, cost = problem
    total = 0
    while part < len(solved) and total < limit:
        top, left, right = corners[part, 0], corners[part, 1], corners[part + 1, 1]
        rows, size = corners[part + 1, 0] - top, right - left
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
        work = _order_columns(factors, rows, order, limit)
        if work >= 0:
            _tabulate(factors, (starts[top:], weights, cost[left:right]), order, chosen[left:right])
            solved[part - 1] = True
            total += work
    return part, total
