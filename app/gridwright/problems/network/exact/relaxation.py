"""The restricted LP of the cut formulation: the rows and columns that have been generated so far.

For any duals y ≥ 0, y·rhs + Σ min over each column's range of (reduced cost times x) is a
Lagrangian bound. It is taken over all columns, so neither a missing one nor a tolerance spoils it.
"""

from dataclasses import dataclass

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.optim.scaling import SCALED_TOTAL
from gridwright.problems.network.exact.columns import Columns, CutPool, Row
from gridwright.problems.network.exact.params import PARAMS
from gridwright.problems.network.exact.simplex import Simplex
from gridwright.problems.network.graph import Flags, Floats, Ints

PENALTY = 1e3 * SCALED_TOTAL
PRICING_TOLERANCE = 1e-6
ZERO = 1e-9
BLOCK_ENTRIES = 2_000_000  # The most coefficients that are held in dense form at once.


@dataclass(frozen=True)
class Point:
    """An LP optimum over the active columns."""

    objective: float
    columns: Ints
    values: Floats
    reduced: Floats
    duals: Floats


class Relaxation:
    """An artificial first column meets every row at a penalty, so the LP is always feasible."""

    lower: Flags
    upper: Flags
    _active: Ints
    _place: Ints
    """Each column's position in the LP, or -1."""
    _idle: Ints
    """For each row, the solves since it last had a dual."""

    def __init__(self, columns: Columns, unit: float, active: Flags) -> None:
        self.pool, self.unit = CutPool(columns), unit
        self.rows = np.zeros(0, dtype=np.int64)
        """The pool's slots that are in the LP."""
        self._load(active)

    @property
    def columns(self) -> Columns:
        return self.pool.columns

    def narrow(self, kept: Flags, active: Flags) -> None:
        """Drop the columns that are not `kept` for good, and start again from those `active`."""
        self.pool.narrow(kept)
        self._load(active[kept])

    def solve(self, deadline: Deadline) -> Point | None:
        if (solved := self._program.resolve(deadline)) is None:
            return None
        objective, values, reduced, duals = solved
        return Point(objective, self._active, values[1:], reduced[1:], np.maximum(duals, 0))

    def price(self, point: Point) -> tuple[float, Floats]:
        """Return the Lagrangian bound of the point's duals, and every column's reduced cost."""
        rows = self.rows[: len(point.duals)]
        reduced, rhs = self.pool.reduced_costs(self.cost, rows, point.duals), self.pool.rhs[rows]
        chosen = np.where(reduced < 0, self.upper, self.lower)
        return float(point.duals @ rhs + reduced[chosen].sum()), reduced

    def activate(self, reduced: Floats) -> bool:
        """Add the columns of most negative reduced cost, and say whether there were any."""
        gaining = np.flatnonzero((reduced < -PRICING_TOLERANCE) & self.upper & (self._place < 0))
        most = 30 + len(self.columns.graph.sites) // 2
        if len(gaining) > most:
            gaining = gaining[np.argpartition(reduced[gaining], most)[:most]]
        self._add_columns(gaining)
        return bool(len(gaining))

    def add(self, rows: list[Row], violated_by: Point | None = None) -> bool:
        """Add rows, or those of them that a point violates, and say whether there were any."""
        if not rows:
            return False
        if self.pool.taken.sum() + len(rows) > len(self.pool.taken):
            self.pool.free(np.setdiff1d(np.flatnonzero(self.pool.taken), self.rows))
        slots = self.pool.store(rows)
        if violated_by:
            met = self._slack(slots, violated_by) > -PARAMS.violation
            self.pool.free(slots[met])
            slots = slots[~met]
        return self._add_rows(slots)

    def add_pooled(self, point: Point) -> bool:
        """Bring back the most violated rows of the pool, and say whether there were any."""
        outside = self.pool.pooled.copy()
        outside[self.rows] = False
        if not len(slots := np.flatnonzero(outside)):
            return False
        slack = self._slack(slots, point)
        worst = np.argsort(slack)[: PARAMS.cuts_per_round]
        return self._add_rows(slots[worst[slack[worst] < -PARAMS.violation]])

    def drop_slack_rows(self, point: Point, idle_solves: int = PARAMS.idle_solves) -> None:
        """Remove the rows that have long been slack. The point cannot be priced after this."""
        known = len(point.duals)
        self._idle[:known] = np.where(point.duals > 0, 0, self._idle[:known] + 1)
        stale = self._idle > idle_solves
        if stale.sum() > 10 + len(stale) // 10 or not idle_solves:
            self._program.delete_rows(np.flatnonzero(stale))
            leaving = self.rows[stale]
            self.pool.free(leaving[~self.pool.pooled[leaving]])
            self.rows, self._idle = self.rows[~stale], self._idle[~stale]

    def restrict(self, lower: Flags, upper: Flags) -> None:
        """Set the bounds of all columns. One that is fixed to 1 must be active."""
        changed = (lower[self._active] != self.lower[self._active]) | (
            upper[self._active] != self.upper[self._active]
        )
        columns = self._active[changed]
        self._program.set_bounds(self._place[columns], lower[columns], upper[columns])
        self.lower, self.upper = lower, upper

    def strong_branch(self, column: int, value: int) -> float:
        """Return about the LP's objective with one more column fixed."""
        return min(self._program.strong_branch(int(self._place[column]), value), PENALTY)

    def _slack(self, slots: Ints, point: Point) -> Floats:
        used = point.values > 0
        activity: Floats = self.pool.dense(slots, point.columns[used]) @ point.values[used]
        return activity - self.pool.rhs[slots]

    def _load(self, active: Flags) -> None:
        self._program = Simplex()
        self._program.add_columns([PENALTY])
        self.cost = self.columns.cost / self.unit
        self.lower, self.upper = self.cost == 0, np.ones(len(self.cost), dtype=np.bool_)
        self._place = np.full(len(self.cost), -1)
        rows = self.rows
        self._active = self.rows = self._idle = np.zeros(0, dtype=np.int64)
        self._add_columns(np.flatnonzero(active | self.lower))
        self._add_rows(rows)

    def _add_columns(self, columns: Ints) -> None:
        self._place[columns] = 1 + len(self._active) + np.arange(len(columns))
        for part in _parts(columns, len(self.rows)):
            limits = self.lower[part], self.upper[part]
            block = self.pool.dense(self.rows, part)
            self._program.add_columns(self.cost[part], *limits, entries=block.T)
        self._active = np.append(self._active, columns)

    def _add_rows(self, slots: Ints) -> bool:
        for part in _parts(slots, len(self._active)):
            rhs, block = self.pool.rhs[part], self.pool.dense(part, self._active)
            artificial = np.maximum(rhs - np.minimum(block, 0).sum(axis=1), 1)
            self._program.add_rows(np.column_stack([artificial, block]), rhs)
        self.rows = np.append(self.rows, slots)
        self._idle = np.append(self._idle, np.zeros_like(slots))
        return bool(len(slots))


def _parts(lines: Ints, length: int) -> list[Ints]:
    """Split rows or columns of some length into parts that are small enough in dense form."""
    step = 1 + BLOCK_ENTRIES // (1 + length)
    return [lines[first : first + step] for first in range(0, len(lines), step)]
