"""A small interface to HiGHS for linear and mixed-integer programs held as arrays."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.core.errors import SolverFault

Floats = NDArray[np.float64]
Ending = Literal["optimal", "infeasible", "stopped"]

_Status = highspy.HighsModelStatus
_Event = highspy.cb.HighsCallbackType
_ENDINGS: dict[Any, Ending] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnboundedOrInfeasible: "infeasible",  # No program of ours is unbounded.
    _Status.kTimeLimit: "stopped",
    _Status.kInterrupt: "stopped",
    _Status.kHighsInterrupt: "stopped",
    _Status.kIterationLimit: "stopped",
    _Status.kSolutionLimit: "stopped",
    _Status.kObjectiveBound: "stopped",
    _Status.kObjectiveTarget: "stopped",
    _Status.kUnknown: "stopped",
}


@contextmanager
def own_threads() -> Iterator[None]:
    """Let our solves use one thread, whatever the caller's own solves use before and after.

    The first solve in a thread fixes HiGHS's thread count until its scheduler is reset.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@dataclass(frozen=True)
class Solved:
    """How a solve ended. `values` is None without a feasible point; duals come from LPs only."""

    ending: Ending
    values: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    duals: Floats | None = None
    reduced_costs: Floats | None = None


class Program:
    """Minimise `cost @ x + offset`. Rows and columns can be added between solves.

    HiGHS's tolerances are absolute (about 1e-6), so scale costs and rows to be near 1 or above.
    Keyword `options` go to HiGHS, over the defaults of one thread and no gap.
    """

    def __init__(self, offset: float = 0.0, **options: Any) -> None:
        self.highs = highspy.Highs()
        self.set_options(**{"output_flag": False, "threads": 1, "mip_rel_gap": 0.0} | options)
        self.highs.changeObjectiveOffset(offset)
        self._offset = offset
        self._integer = np.zeros(0, dtype=np.bool_)

    @property
    def column_count(self) -> int:
        return int(self.highs.getNumCol())

    @property
    def row_count(self) -> int:
        return int(self.highs.getNumRow())

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            _checked(self.highs.setOptionValue(name, value), f"option {name}")

    def add_columns(
        self,
        cost: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        *,
        integer: bool | NDArray[np.bool_] = True,
        entries: Any = None,
    ) -> NDArray[np.int64]:
        """Add variables and return their indices; `entries` lists their columns as rows."""
        costs = np.asarray(cost, dtype=np.float64)
        count, first = len(costs), self.column_count
        matrix = np.zeros((count, 0)) if entries is None else entries
        limits = _spread(lower, count), _spread(upper, count)
        _checked(self.highs.addCols(count, costs, *limits, *_packed(matrix)), "new columns")
        self._integer = np.concatenate([self._integer, np.broadcast_to(integer, count)])
        return np.arange(first, first + count)

    def add_rows(
        self, matrix: Any, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> NDArray[np.int64]:
        """Add `lower <= matrix @ x <= upper` and return the indices of the rows."""
        rows = matrix if isinstance(matrix, np.ndarray) else csr_array(matrix)
        count, first = rows.shape[0], self.row_count
        limits = _spread(lower, count), _spread(upper, count)
        _checked(self.highs.addRows(count, *limits, *_packed(rows)), "new rows")
        return np.arange(first, first + count)

    def delete_rows(self, rows: ArrayLike) -> None:
        """Remove rows; those after them move up."""
        indices = np.unique(np.asarray(rows, dtype=np.int32))
        _checked(self.highs.deleteRows(len(indices), indices), "deleting rows")

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        indices = np.asarray(columns, dtype=np.int32)
        limits = _spread(lower, len(indices)), _spread(upper, len(indices))
        _checked(self.highs.changeColsBounds(len(indices), indices, *limits), "bounds")

    def set_costs(self, columns: ArrayLike, cost: ArrayLike) -> None:
        indices = np.asarray(columns, dtype=np.int32)
        costs = _spread(cost, len(indices))
        _checked(self.highs.changeColsCost(len(indices), indices, costs), "costs")

    def set_objective(self, cost: Floats) -> None:
        """Replace the costs. Columns past the end of `cost` are free of cost."""
        self.set_costs(range(self.column_count), np.pad(cost, (0, self.column_count - len(cost))))

    def relax(self, deadline: Deadline) -> Solved:
        """Solve the linear relaxation, from the last basis if there is one."""

        def interrupt(_kind: int, _message: str, _out: Any, into: Any, _user: None) -> None:
            into.user_interrupt = deadline.spent

        # For an LP, HiGHS counts the time of all earlier solves against the limit.
        limit = self.highs.getRunTime() + deadline.remaining
        events = [_Event.kCallbackSimplexInterrupt, _Event.kCallbackIpmInterrupt]
        ending = self._run(limit, interrupt, events)
        if ending != "optimal":
            return Solved(ending, bound=math.inf if ending == "infeasible" else -math.inf)
        found = self.highs.getSolution()
        value = self.highs.getObjectiveValue() if self.column_count else self._offset
        point, duals, reduced = map(np.array, (found.col_value, found.row_dual, found.col_dual))
        return Solved(ending, point, value, value, duals, reduced)

    def solve(
        self,
        deadline: Deadline,
        *,
        start: ArrayLike | None = None,
        on_solution: Callable[[Floats], object] | None = None,
        on_bound: Callable[[float], None] | None = None,
    ) -> Solved:
        """Solve with integrality. To stop early from a callback, pass a deadline that it ends."""
        if not self._integer.any():
            return self.relax(deadline)

        def listen(kind: int, _message: str, out: Any, into: Any, _user: None) -> None:
            if kind == int(_Event.kCallbackMipImprovingSolution):
                if on_solution:
                    on_solution(np.array(out.mip_solution))
                return
            if on_bound and math.isfinite(out.mip_dual_bound):
                on_bound(out.mip_dual_bound)
            into.user_interrupt = deadline.spent

        self._set_integrality(self._integer)
        # HiGHS completes a fractional point, also one left by `relax`, in a search over its
        # fractional columns alone, and reports that search's bound as if it were the program's.
        self.highs.clearSolver()
        if start is not None:
            point, values = highspy.HighsSolution(), np.asarray(start, dtype=np.float64)
            point.col_value = np.where(self._integer, values.round(), values)
            self.highs.setSolution(point)
        events = [_Event.kCallbackMipInterrupt, _Event.kCallbackMipImprovingSolution]
        ending = self._run(deadline.remaining, listen, events)
        info = self.highs.getInfo()
        if ending == "infeasible":
            solved = Solved(ending, bound=math.inf)
        else:
            bound = info.mip_dual_bound if info.valid and info.mip_node_count >= 0 else -math.inf
            solved = Solved(ending, bound=bound)
            if info.primal_solution_status == highspy.kSolutionStatusFeasible:
                values = np.array(self.highs.getSolution().col_value)
                solved = Solved(ending, values, info.objective_function_value, bound)
        self._set_integrality(np.zeros_like(self._integer))
        return solved

    def _set_integrality(self, integer: NDArray[np.bool_]) -> None:
        columns = np.arange(len(integer), dtype=np.int32)
        self.highs.changeColsIntegrality(len(columns), columns, integer.astype(np.uint8))

    def _run(self, limit: float, callback: Callable[..., None], events: Sequence[Any]) -> Ending:
        if not self.column_count:
            rows = self.highs.getLp()
            fits = all(low <= 0 for low in rows.row_lower_) and all(u >= 0 for u in rows.row_upper_)
            return "optimal" if fits else "infeasible"
        self.set_options(time_limit=float(limit))
        self.highs.setCallback(callback, None)
        for event in events:
            self.highs.startCallback(event)
        self.highs.run()
        for event in events:
            self.highs.stopCallback(event)
        status = self.highs.getModelStatus()
        if status not in _ENDINGS:
            raise SolverFault(f"HiGHS ended with: {self.highs.modelStatusToString(status)}")
        return _ENDINGS[status]


def _spread(values: ArrayLike, count: int) -> Floats:
    return np.ascontiguousarray(np.broadcast_to(np.asarray(values, dtype=np.float64), count))


def _packed(matrix: Any) -> tuple[int, Any, Any, Any]:
    """Return a matrix by rows. Converting a small dense one in scipy takes longer than a solve."""
    if isinstance(matrix, np.ndarray):
        row, column = np.nonzero(matrix != 0)
        first = np.searchsorted(row, np.arange(len(matrix))).astype(np.int32)
        return len(row), first, column.astype(np.int32), matrix[row, column].astype(np.float64)
    matrix = csr_array(matrix).astype(np.float64)
    matrix.sum_duplicates()
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data


def _checked(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverFault(f"HiGHS refused {what}")
