"""The audit of a linear state estimator: each voltage's error, and the critical measurements.

The measurements are z = H v + e. With weights W of 1 / sigma^2, the estimate's covariance is the
inverse of G = H^H W H. Its diagonal comes from a multifrontal QR factorisation of W^(1/2) H and
Takahashi's recurrence. Forming G would square a condition number that is large already.

References: Abur and Gomez Exposito, "Power system state estimation" (2004), chapters 4 and 5;
Erisman and Tinney, "On computing certain elements of the inverse of a sparse matrix" (1975).
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, identity
from scipy.sparse.linalg import splu

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.schema import Estimation, ObservabilityOptions
from gridwright.grid.admittance import Complexes, CurrentBalances, branch_admittances
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.grid.rank import Equation, undetermined

ZERO_INJECTION_SIGMA = 1e-4
UNOBSERVED_SIGMA = 1e4
"""A prior that says next to nothing, for an unobserved bus that must stay in the equations."""


class _Measurement(NamedTuple):
    name: str
    row: Equation
    sigma: float


def audit(
    options: ObservabilityOptions,
    has_pmu: Flags,
    telling: Flags,
    zero: Flags,
    observed: Flags,
    needed: Flags,
    deadline: Deadline,
) -> Estimation | None:
    """Return the audit if it is asked for and there is time. `telling` is as in `Contingencies`."""
    if options.audit is None or deadline.spent:
        return None
    grid, ids, entries = options.grid, options.grid.buses.id, branch_admittances(options.grid)
    used = [
        _Measurement(f"voltage at bus {ids[bus]}", {bus: 1}, options.audit.voltage_sigma_pu)
        for bus in np.flatnonzero(has_pmu).tolist()
    ]
    for side, branch in np.argwhere(telling).tolist():
        ends = int(grid.branches.from_bus[branch]), int(grid.branches.to_bus[branch])
        terms = zip(ends, entries[2 * side : 2 * side + 2, branch].tolist(), strict=True)
        name = f"current of branch {grid.branches.id[branch]} at bus {ids[ends[side]]}"
        used.append(
            _Measurement(name, {b: y for b, y in terms if y}, options.audit.current_sigma_pu)
        )
    balances, buses = CurrentBalances(grid, zero), set(np.flatnonzero(observed).tolist())
    equations = [
        _Measurement(f"zero injection at bus {ids[bus]}", row, ZERO_INJECTION_SIGMA)
        for bus in np.flatnonzero(zero).tolist()
        if (row := balances.at(bus))
    ]
    inside = [equation for equation in equations if equation.row.keys() <= buses]
    # Unobserved buses can cancel out of a sum of equations, which then gives some other bus.
    cancels = len(inside) < len(equations) and undetermined((m.row for m in used + inside), buses)
    used += equations if cancels else inside
    loose = undetermined((m.row for m in used), buses.union(*(m.row for m in used)))
    priors = [_Measurement("", {bus: 1}, UNOBSERVED_SIGMA) for bus in loose]
    if (variance := _variances(used + priors, len(ids), deadline)) is None:
        return None
    error, critical = np.sqrt(variance), _critical(used)
    counted = np.flatnonzero(observed & needed)
    worst = int(counted[error[counted].argmax()]) if len(counted) else None
    return Estimation.model_construct(
        measurements=len(used),
        critical_measurements=len(critical),
        worst_error_pu=None if worst is None else float(error[worst]),
        worst_bus=None if worst is None else ids[worst],
        critical=critical,
        error_pu=dict(zip(grid.bus_ids(observed), error[observed].tolist(), strict=True)),
    )


def _critical(used: list[_Measurement]) -> list[str]:
    """A row is critical if no vanishing combination of rows holds it."""
    columns: dict[int, dict[int, complex]] = defaultdict(dict)
    for number, measurement in enumerate(used):
        size = max(map(abs, measurement.row.values()))
        for bus, value in measurement.row.items():
            columns[bus][number] = value / size
    redundant = undetermined(columns.values(), range(len(used)))
    return [measurement.name for number, measurement in enumerate(used) if number not in redundant]


def _variances(used: list[_Measurement], size: int, deadline: Deadline) -> Floats | None:
    """Return the diagonal of the covariance; 0 at a bus that no measurement mentions."""
    step_of = _elimination_order(used, size)
    waiting: dict[int, list[tuple[list[int], Complexes]]] = defaultdict(list)
    steps = step_of.tolist()
    for _, row, sigma in used:
        columns = [steps[bus] for bus in row]
        waiting[min(columns)].append((columns, np.array([list(row.values())], complex) / sigma))
    factor = []
    for step in range(size):
        if deadline.spent:
            return None
        if blocks := waiting.pop(step, None):
            front, upper = _triangulate(blocks)
            factor.append((front, upper[0].copy()))
            if len(front) > 1:
                waiting[front[1]].append((front[1:], upper[1:, 1:]))
    # A front without its first bus lies within the front of its second, which comes later.
    variance, known = np.zeros(size), dict[int, tuple[list[int], Complexes]]()
    last_child = {front[1]: front[0] for front, _ in reversed(factor) if len(front) > 1}
    for front, pivot_row in reversed(factor):
        covariance = np.empty((len(front), len(front)), np.complex128)
        covariance[0, 0] = 1 / abs(pivot_row[0]) ** 2
        if len(front) > 1:
            wider, matrix = (
                known.pop(front[1]) if last_child[front[1]] == front[0] else known[front[1]]
            )
            at, gain = np.searchsorted(wider, front[1:]), pivot_row[1:] / pivot_row[0]
            covariance[1:, 1:] = matrix[at[:, None], at]
            covariance[0, 1:] = -gain @ covariance[1:, 1:]
            covariance[1:, 0] = covariance[0, 1:].conj()
            covariance[0, 0] += max(-(covariance[0, 1:] @ gain.conj()).real, 0.0)
        variance[front[0]] = covariance[0, 0].real
        if front[0] in last_child:
            known[front[0]] = front, covariance
    return variance[step_of]


def _triangulate(blocks: list[tuple[list[int], Complexes]]) -> tuple[list[int], Complexes]:
    """Stack blocks of rows, each over its own columns; return all the columns, and R of the QR."""
    front = sorted({column for columns, _ in blocks for column in columns})
    place = {column: at for at, column in enumerate(front)}
    stacked, top = np.zeros((sum(len(rows) for _, rows in blocks), len(front)), np.complex128), 0
    for columns, rows in blocks:
        stacked[top : top + len(rows), [place[column] for column in columns]] = rows
        top += len(rows)
    return front, np.asarray(np.linalg.qr(stacked, mode="r")) if top > 1 else stacked


def _elimination_order(used: list[_Measurement], size: int) -> Positions:
    """Return each bus's place in a minimum degree order, which keeps the fronts small."""
    starts = np.cumsum([0, *(len(measurement.row) for measurement in used)])
    buses = np.array([bus for measurement in used for bus in measurement.row], np.int64)
    pattern = csc_array((np.ones(len(buses)), buses, starts), shape=(size, len(used)))
    gram = csc_array(pattern @ pattern.T + identity(size))
    options = {"SymmetricMode": True}
    return np.asarray(splu(gram, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c)
