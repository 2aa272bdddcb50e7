"""The dual simplex method on a dense tableau, with steepest-edge pricing and bound flipping.

Every variable has two finite bounds, so any basis is dual feasible once each nonbasic variable
stands at the bound that its reduced cost asks for.

Reference: Koberstein, "The dual simplex method: techniques for a fast and stable implementation"
(2005), chapters 3 and 6.
"""

import math
from typing import Any, NamedTuple

import numba

from gridwright.kernels.jit import bare_kernel, inner

OPTIMAL, CUT_OFF, UNFINISHED, STUCK = range(4)
PRIMAL_TOLERANCE, DUAL_TOLERANCE = 1e-7, 1e-5
LEAST_PIVOT, NEGLIGIBLE = 1e-7, 1e-11
# A sum is vectorised only if its terms may be reordered.
_reordering = numba.njit(fastmath={"reassoc", "contract"}, _nrt=False, no_cpython_wrapper=True)


class Tableau(NamedTuple):
    """The values of the variables `basic` are `matrix` times those of `nonbasic`."""

    matrix: Any
    basic: Any
    nonbasic: Any
    cost: Any
    """This and the next three are by variable."""
    lower: Any
    upper: Any
    value: Any
    reduced: Any
    """By column of the matrix."""
    norm: Any
    """One more than the squared length of each row of the matrix."""
    scratch: Any
    candidates: Any


@_reordering  # type: ignore[untyped-decorator]
def _add(row: Any, factor: float, other: Any) -> float:
    """Add a multiple of `other` to `row`, and return the square of its new length."""
    total = 0.0
    for place in range(len(row)):
        entry = row[place] = row[place] + factor * other[place]
        total += entry * entry
    return total


@_reordering  # type: ignore[untyped-decorator]
def _dot(row: Any, other: Any) -> float:
    total = 0.0
    for place in range(len(row)):
        total += row[place] * other[place]
    return total


@bare_kernel
def add_product(total: Any, sparse: Any, dense: Any) -> None:
    """Add the product of two matrices to `total`, on one thread and skipping zeros."""
    for row in range(len(sparse)):
        for place in range(len(dense)):
            if sparse[row, place]:
                _add(total[row], sparse[row, place], dense[place])


@inner
def _pivot(lp: Tableau, row: int, column: int) -> None:
    pivots, scale = lp.matrix[row], -1 / lp.matrix[row, column]
    pivots[column] = -1.0
    for place in range(len(pivots)):
        pivots[place] *= scale
    lp.norm[row] = 1 + _dot(pivots, pivots)
    for other in range(len(lp.basic)):
        if other != row:
            factor, lp.matrix[other, column] = lp.matrix[other, column], 0.0
            if abs(factor) > NEGLIGIBLE:
                lp.norm[other] = 1 + _add(lp.matrix[other], factor, pivots)
    factor, lp.reduced[column] = lp.reduced[column], 0.0
    _add(lp.reduced, factor, pivots)
    lp.basic[row], lp.nonbasic[column] = lp.nonbasic[column], lp.basic[row]


@bare_kernel
def install(lp: Tableau, wanted: Any) -> None:
    """Make the variables `wanted` basic, as far as they are independent."""
    for column in range(len(lp.nonbasic)):
        chosen, largest = -1, 1e-6
        for row in range(len(lp.basic) if wanted[lp.nonbasic[column]] else 0):
            if not wanted[lp.basic[row]] and abs(lp.matrix[row, column]) > largest:
                chosen, largest = row, abs(lp.matrix[row, column])
        if chosen >= 0:
            _pivot(lp, chosen, column)


@inner
def _refresh(lp: Tableau) -> None:
    """Work out the reduced costs, and then the values, from the matrix."""
    for column in range(len(lp.nonbasic)):
        lp.reduced[column] = lp.cost[lp.nonbasic[column]]
    for row in range(len(lp.basic)):
        if lp.cost[lp.basic[row]]:
            _add(lp.reduced, lp.cost[lp.basic[row]], lp.matrix[row])
    for column in range(len(lp.nonbasic)):
        variable, reduced = lp.nonbasic[column], lp.reduced[column]
        stays_up = lp.value[variable] == lp.upper[variable] and reduced < 10 * DUAL_TOLERANCE
        is_up = stays_up or reduced < -10 * DUAL_TOLERANCE
        lp.value[variable] = lp.upper[variable] if is_up else lp.lower[variable]
        lp.scratch[column] = lp.value[variable]
    for row in range(len(lp.basic)):
        lp.value[lp.basic[row]] = _dot(lp.matrix[row], lp.scratch)
        lp.norm[row] = 1 + _dot(lp.matrix[row], lp.matrix[row])


@inner
def _move(lp: Tableau, column: int, to: float) -> None:
    step, lp.value[lp.nonbasic[column]] = to - lp.value[lp.nonbasic[column]], to
    for row in range(len(lp.basic)):
        lp.value[lp.basic[row]] += step * lp.matrix[row, column]


@inner
def _entering(lp: Tableau, row: int, missing: float) -> int:
    """Harris's ratio test. It flips the variables whose whole range cannot make up `missing`."""
    entries, count, left = lp.matrix[row], 0, abs(missing)
    for column in range(len(entries)):
        variable = lp.nonbasic[column]
        way = 1.0 if lp.value[variable] == lp.lower[variable] else -1.0
        helps = way * math.copysign(1.0, missing) * entries[column] > LEAST_PIVOT
        if helps and lp.lower[variable] < lp.upper[variable]:
            lp.scratch[column] = max(way * lp.reduced[column], 0.0)
            lp.candidates[count], count = column, count + 1
    while count:
        longest, chosen, largest = math.inf, -1, 0.0
        for column in lp.candidates[:count]:
            longest = min(longest, (lp.scratch[column] + DUAL_TOLERANCE) / abs(entries[column]))
        tied = count
        for place in range(count - 1, -1, -1):
            column = lp.candidates[place]
            variable, size = lp.nonbasic[column], abs(entries[column])
            if lp.scratch[column] / size <= longest:
                left -= size * (lp.upper[variable] - lp.lower[variable])
                if size > largest:
                    chosen, largest = column, size
                count -= 1
                lp.candidates[place], lp.candidates[count] = lp.candidates[count], column
        if left <= PRIMAL_TOLERANCE or chosen < 0:
            if chosen >= 0 and not lp.scratch[chosen]:
                lp.reduced[chosen] = 0.0  # It may have the wrong sign, within the tolerance.
            return chosen
        for column in lp.candidates[count:tied]:
            variable = lp.nonbasic[column]
            is_up = lp.value[variable] == lp.upper[variable]
            _move(lp, column, lp.lower[variable] if is_up else lp.upper[variable])
    return -1


@bare_kernel
def iterate(lp: Tableau, iterations: int, cutoff: float) -> tuple[int, float]:
    """Return how the method ended, and the objective, which only rises."""
    _refresh(lp)
    while True:
        objective, leaving, steepest, target = _dot(lp.cost, lp.value), -1, 0.0, 0.0
        for row in range(len(lp.basic)):
            variable = lp.basic[row]
            within = min(max(lp.value[variable], lp.lower[variable]), lp.upper[variable])
            missing = within - lp.value[variable]
            if abs(missing) > PRIMAL_TOLERANCE and missing * missing > steepest * lp.norm[row]:
                leaving, steepest, target = row, missing * missing / lp.norm[row], within
        if leaving < 0:
            return OPTIMAL, objective
        if objective > cutoff or not iterations:
            return CUT_OFF if objective > cutoff else UNFINISHED, objective
        variable, iterations = lp.basic[leaving], iterations - 1
        column = _entering(lp, leaving, target - lp.value[variable])
        if column < 0:
            return STUCK, objective
        step = (target - lp.value[variable]) / lp.matrix[leaving, column]
        _move(lp, column, lp.value[lp.nonbasic[column]] + step)
        lp.value[variable] = target
        _pivot(lp, leaving, column)
