"""The restricted LP of the cut formulation: the rows and columns that are of use just now.

For any duals y ≥ 0, y·rhs + Σ min over each column's range of (reduced cost times x) is a
Lagrangian bound. It is taken over all columns, so neither a missing one nor a tolerance spoils it.
"""

from dataclasses import dataclass

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.optim.scaling import SCALED_TOTAL
from gridwright.problems.network.exact.columns import Columns, CutPool, Row
from gridwright.problems.network.exact.dense_simplex import DenseSimplex
from gridwright.problems.network.exact.params import PARAMS
from gridwright.problems.network.exact.point import ZERO, Point
from gridwright.problems.network.exact.sparse_simplex import SparseSimplex
from gridwright.problems.network.graph import Flags, Floats, Ints

PENALTY, MOST_ARTIFICIAL = 1e3 * SCALED_TOTAL, 1e3
PRICING_TOLERANCE = 1e-6
# A solve goes on this far past the cutoff, so that no tolerance leaves the node undecided.
OVERSHOOT = 1e-4 * SCALED_TOTAL
BLOCK_ENTRIES = 2_000_000  # The most coefficients that are held in dense form at once.


@dataclass(frozen=True)
class Basis:
    """The columns and the tight rows of a solved LP, from which a waiting node starts again."""

    columns: Ints
    rows: Ints
    basic: Flags
    """For the artificial column, and then for each of `columns`."""


class Relaxation:
    """An artificial first column meets every row at a penalty, so the LP is always feasible."""

    rows: Ints
    """The pool's slots that are in the LP."""
    lower: Flags
    upper: Flags
    _most_spare: int
    _program: DenseSimplex | SparseSimplex
    _active: Ints
    _place: Ints
    """Each column's position in the LP, or -1."""

    def __init__(self, columns: Columns, unit: float, active: Flags) -> None:
        self.pool, self.unit, self.solves = CutPool(columns), unit, 0
        self._start(active, np.zeros(0, dtype=np.int64))

    @property
    def columns(self) -> Columns:
        return self.pool.columns

    @property
    def is_dense(self) -> bool:
        return isinstance(self._program, DenseSimplex)

    def narrow(self, kept: Flags, active: Flags) -> None:
        """Drop the columns that are not `kept` for good, and start again from those `active`."""
        self.pool.narrow(kept)
        self._start(active[kept], self.rows[self.pool.last_used[self.rows] == self.solves])

    def basis(self) -> Basis:
        """Return the basis of a dense LP."""
        assert isinstance(self._program, DenseSimplex)
        basic, slack = np.split(self._program.basis, [1 + len(self._active)])
        self.pool.saved[self.rows[~slack]] = True
        return Basis(self._active, self.rows[~slack], basic)

    def restore(self, basis: Basis) -> None:
        """Go back to an earlier LP. A slot that has had a new row since does no harm."""
        if self.is_dense:
            self._load(basis.columns, basis.rows[self.pool.taken[basis.rows]], basic=basis.basic)

    def leave_to_highs(self) -> None:
        self._load(self._active, self.rows, dense=False)

    def solve(self, deadline: Deadline, cutoff: float) -> Point | None:
        """Return the optimum, or only good duals if that lies above the cutoff."""
        if self.is_dense and not _fits_tableau(self._active, self.rows):
            self.leave_to_highs()
        if (solved := self._program.resolve(deadline, cutoff + OVERSHOOT)) is None:
            if deadline.spent or not self.is_dense:
                return None
            self.leave_to_highs()
            return self.solve(deadline, cutoff)
        objective, values, reduced, duals = solved
        values, reduced, self.solves = np.minimum(values[1:], 1), reduced[1:], self.solves + 1
        used = self._active[values > ZERO]
        self.pool.last_used[self.rows[duals > 0]] = self._last_used[used] = self.solves
        self._dearness[self._active] = reduced + PARAMS.cost_share * self.cost[self._active]
        spare = self._shortlist[self._place[self._shortlist] < 0]
        spare = np.append(self._active[values <= ZERO], spare)
        spare = spare[self.upper[spare]]
        spare = spare[np.argsort(self._dearness[spare])[: self._most_spare]]
        return Point(self.columns, objective, self._active, values, reduced, duals, spare)

    def price(self, point: Point) -> tuple[float, Floats]:
        """Return the Lagrangian bound of the point's duals, and every column's reduced cost."""
        rows = self.rows[: len(point.duals)]
        reduced, rhs = self.pool.reduced_costs(self.cost, rows, point.duals), self.pool.rhs[rows]
        self._rank(reduced)
        chosen = np.where(reduced < 0, self.upper, self.lower)
        return float(point.duals @ rhs + reduced[chosen].sum()), reduced

    def activate(self, reduced: Floats) -> bool:
        """Add the columns of most negative reduced cost, and say whether there were any."""
        gaining = np.flatnonzero((reduced < -PRICING_TOLERANCE) & self.upper & (self._place < 0))
        self._add_columns(_lowest(gaining, reduced, 30 + len(self.columns.graph.sites) // 2))
        return bool(len(gaining))

    def add(self, rows: list[Row], violated_by: Point | None = None) -> bool:
        """Add rows, or those of them that a point violates, and say whether there were any."""
        if not rows:
            return False
        slots = self.pool.store(rows, needed=self.rows)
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
        slots = _lowest(slots, -self.pool.last_used, PARAMS.pool_scanned)
        slack = self._slack(slots, point)
        worst = np.argsort(slack)[: PARAMS.cuts_per_round]
        return self._add_rows(slots[worst[slack[worst] < -PARAMS.violation]])

    def shrink(self, point: Point) -> None:
        """Remove long idle rows and columns. The point cannot be priced after this."""
        rows = self.solves - self.pool.last_used[self.rows] > PARAMS.idle_rows[not self.is_dense]
        rows &= ~self.pool.pinned[self.rows]
        columns = self.solves - self._last_used[self._active] > PARAMS.idle_columns
        order = np.argsort(np.where(self.upper[point.columns], point.reduced, np.inf))
        columns[order[: (point.values > 0).sum() + (point.reduced <= 0).sum()]] = False
        columns &= self.is_dense and columns.sum() > len(columns) // 10
        if rows.sum() > 10 + len(rows) // 10 or columns.any():
            columns &= ~self.lower[self._active]
            columns, rows = self._program.remove(np.append(False, columns), rows)
            leaving = self.rows[rows]
            self.pool.free(leaving[~(self.pool.pooled[leaving] | self.pool.saved[leaving])])
            self._place[self._active] = -1
            self._active, self.rows = self._active[~columns[1:]], self.rows[~rows]
            self._place[self._active] = 1 + np.arange(len(self._active))

    def restrict(self, lower: Flags, upper: Flags, pinned: Ints) -> None:
        """Set the bounds of all columns, and which of the pinned rows hold."""
        foreign = self.pool.pinned[self.rows] & ~np.isin(self.rows, pinned)
        if foreign.any():
            self._load(self._active, self.rows[~foreign], dense=self.is_dense)
        self._add_rows(np.setdiff1d(pinned, self.rows))
        changed = (lower != self.lower) | (upper != self.upper)
        columns = self._active[changed[self._active]]
        self._program.set_bounds(self._place[columns], lower[columns], upper[columns])
        self.lower, self.upper = lower, upper
        self._add_columns(np.flatnonzero(lower & (self._place < 0)))

    def try_fixing(self, columns: int | Flags, value: int, cutoff: float) -> float:
        """Return about the LP's objective with some more columns fixed, up to the cutoff."""
        places = np.atleast_1d(self._place[columns])
        return min(self._program.try_fixing(places[places >= 0], value, cutoff), cutoff)

    def try_row(self, slot: int, cutoff: float) -> float:
        """Return about the objective of a dense LP with one more row, up to the cutoff."""
        assert isinstance(self._program, DenseSimplex)
        return min(self._program.try_row(*self._block(np.array([slot])), cutoff), cutoff)

    def _rank(self, reduced: Floats) -> None:
        """Shortlist the columns from which points take their `spare` until the next pricing."""
        self._dearness = reduced + PARAMS.cost_share * self.cost
        self._shortlist = _lowest(np.flatnonzero(self.upper), self._dearness, 2 * self._most_spare)

    def _slack(self, slots: Ints, point: Point) -> Floats:
        used = point.values > 0
        activity: Floats = self.pool.dense(slots, point.columns[used]) @ point.values[used]
        return activity - self.pool.rhs[slots]

    def _start(self, active: Flags, rows: Ints) -> None:
        self.cost = self.columns.cost / self.unit
        self.lower, self.upper = self.cost == 0, np.ones(len(self.cost), dtype=np.bool_)
        self._last_used = np.zeros(len(self.cost), np.int64)
        """For each column, the last solve at which it was new or had a value."""
        self._most_spare = PARAMS.spare_columns * len(self.columns.graph.sites)
        self._rank(self.cost)
        self._load(np.flatnonzero(active | self.lower), rows)

    def _load(
        self, columns: Ints, rows: Ints, *, dense: bool = True, basic: Flags | None = None
    ) -> None:
        dense = dense and _fits_tableau(columns, rows)
        self._program = DenseSimplex() if dense else SparseSimplex()
        cost, lower, upper = np.array([[PENALTY], [0.0], [MOST_ARTIFICIAL]])
        self._program.add_columns(cost, lower, upper, np.zeros((0, 1)))
        self._place = np.full(len(self.cost), -1)
        self._active = self.rows = np.zeros(0, dtype=np.int64)
        self._add_columns(columns)
        self._add_rows(rows)
        if isinstance(self._program, DenseSimplex):
            basic = np.zeros(1 + len(columns), np.bool_) if basic is None else basic
            self._program.install(np.append(basic, np.zeros(len(rows), np.bool_)))

    def _add_columns(self, columns: Ints) -> None:
        self._place[columns] = 1 + len(self._active) + np.arange(len(columns))
        self._last_used[columns] = self.solves
        for part in _parts(columns, len(self.rows)):
            lower, upper = np.array([self.lower[part], self.upper[part]], np.float64)
            block = self.pool.dense(self.rows, part)
            self._program.add_columns(self.cost[part], lower, upper, block)
        self._active = np.append(self._active, columns)

    def _add_rows(self, slots: Ints) -> bool:
        for part in _parts(slots, len(self._active)):
            self._program.add_rows(*self._block(part))
        self.rows = np.append(self.rows, slots)
        self.pool.last_used[slots] = self.solves
        return bool(len(slots))

    def _block(self, slots: Ints) -> tuple[Floats, Floats]:
        rhs = self.pool.rhs[slots]
        return np.column_stack([np.maximum(rhs, 1), self.pool.dense(slots, self._active)]), rhs


def _fits_tableau(columns: Ints, rows: Ints) -> bool:
    return len(columns) * max(len(rows), len(columns) // 2) <= PARAMS.largest_tableau


def _lowest(among: Ints, keys: Floats | Ints, most: int) -> Ints:
    return among[np.argpartition(keys[among], most)[:most]] if len(among) > most else among


def _parts(lines: Ints, length: int) -> list[Ints]:
    """Split rows or columns of some length into parts that are small enough in dense form."""
    step = 1 + BLOCK_ENTRIES // (1 + length)
    return [lines[first : first + step] for first in range(0, len(lines), step)]
