"""Settles all of a covering problem that reductions and elimination can."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.cover import reduction_kernels as rk
from gridwright.domains.observability.cover.elimination_kernels import eliminate
from gridwright.domains.observability.covering import CoveringRows
from gridwright.grid.model import Flags, Floats, Positions


@dataclass(frozen=True, eq=False)
class Simplified:
    """An optimum, but for the wide components."""

    chosen: Flags
    """In a wide component, what the reductions made of the hint."""
    work: int
    core: CoveringRows
    """What the reductions left, numbered component by component."""
    origin: Positions
    """The column that each column of the core was."""
    cuts: Positions
    """Each component's first row and column."""
    solved: Flags

    @property
    def unsettled(self) -> Positions:
        """The columns of the wide components."""
        return self.origin[np.repeat(~self.solved, np.diff(self.cuts[:, 1]))]

    def wide(self) -> Iterator[tuple[CoveringRows, Positions]]:
        """Yield the rows of each component that is still open, and the origin of its columns."""
        for part in np.flatnonzero(~self.solved).tolist():
            (top, left), (bottom, right) = self.cuts[part : part + 2].tolist()
            starts = self.core.starts[top : bottom + 1]
            entries = slice(starts[0], starts[-1])
            columns, weights = self.core.columns[entries] - left, self.core.weights[entries]
            yield (
                CoveringRows(starts - starts[0], columns, weights, right - left),
                self.origin[left:right],
            )


def simplify(
    rows: CoveringRows,
    cost: Floats,
    fixed: Positions,
    order: Positions,
    hint: Flags,
    entries: int,
    deadline: Deadline,
    loyalty: float = 0.0,
) -> Simplified:
    """Reduce from the `fixed` states, and solve each component that fits in so many `entries`.

    Elimination adds `loyalty` to the cost of each column outside `hint`, to break ties its way.
    """
    state, hint = fixed.copy(), hint.copy()
    core, origin, cuts = _by_component(rows, rk.reduce(*rows.arrays, cost, order, state, hint))
    picked, solved = hint[origin], np.zeros(len(cuts) - 1, np.bool_)
    leaning = cost[origin] + loyalty * ~picked
    problem, part = (core.starts, core.columns, core.weights, leaning, cuts), 0
    work = 80 * len(rows.columns) + 500 * len(origin) + 150_000
    while True:
        part, tabulated = eliminate(*problem, part, entries, picked, solved)
        work += tabulated
        if part == len(solved) or deadline.spent:
            break
    chosen = state == rk.IN
    chosen[origin] = picked
    return Simplified(chosen, work, core, origin, cuts, solved)


def _by_component(
    rows: CoveringRows, worth: Positions
) -> tuple[CoveringRows, Positions, Positions]:
    """Return the entries of any worth, with rows and columns renumbered component by component.

    Also returns each new column's old number, and each component's first row and column.
    """
    kept = np.flatnonzero(worth)
    row_of, columns = np.searchsorted(rows.starts, kept, side="right"), rows.columns[kept]
    label = rk.label_components(row_of, columns, rows.width)
    order = np.argsort(label[columns], kind="stable")
    row_of, columns, weights = row_of[order], columns[order], worth[kept[order]]
    starts = np.flatnonzero(np.diff(row_of, prepend=-1, append=-2))[: len(kept) + 1]
    buses = np.flatnonzero(np.bincount(columns, minlength=1))
    buses = buses[np.argsort(label[buses], kind="stable")]
    number = np.empty(rows.width, np.int64)
    number[buses] = np.arange(len(buses))
    labels = np.append(buses[label[buses] == buses], rows.width)
    first_rows = np.searchsorted(label[columns[starts[:-1]]], labels)
    cuts = np.column_stack([first_rows, np.searchsorted(label[buses], labels)])
    return CoveringRows(starts, number[columns], weights, len(buses)), buses, cuts
