"""Presolve for set cover: reduce, split into connected components, and eliminate the thin ones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.cover.elimination import eliminate
from gridwright.domains.observability.cover.reductions import IN, reduce
from gridwright.domains.observability.covering import CoveringRows
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.union_find import components


@dataclass(frozen=True, eq=False)
class Presolved:
    """An optimum, but for the components that are too wide for elimination."""

    chosen: Flags
    """In a wide component, what the reductions made of the hint."""
    work: int
    core: CoveringRows
    """What the reductions left, numbered component by component."""
    origin: Positions
    """The column that each column of the core was."""
    corners: Positions
    """Each component's first row and column."""
    solved: Flags

    @property
    def unsettled(self) -> Positions:
        """The columns of the wide components."""
        return self.origin[np.repeat(~self.solved, np.diff(self.corners[:, 1]))]

    def open_components(self) -> Iterator[tuple[CoveringRows, Positions]]:
        """Yield the rows of each wide component, and the origin of its columns."""
        for part in np.flatnonzero(~self.solved).tolist():
            (top, left), (bottom, right) = self.corners[part : part + 2].tolist()
            rows = self.core.take(np.arange(top, bottom))
            own = CoveringRows(rows.starts, rows.columns - left, rows.weights, right - left)
            yield own, self.origin[left:right]

    def adapt(self, fixed_share: float, size: int) -> float:
        """Return the share of `size` columns to fix next: just enough that most moves solve."""
        return fixed_share * (1.08 if len(self.unsettled) > size / 10 else 0.98)


def presolve(
    rows: CoveringRows,
    cost: Floats,
    fixed: Positions,
    order: Positions,
    hint: Flags,
    entries: int,
    deadline: Deadline,
    perturbation: float = 0.0,
) -> Presolved:
    """Reduce from the `fixed` states, and solve each component that fits in so many `entries`.

    Elimination adds `perturbation` to the cost of each column outside `hint`, to break ties.
    """
    state, hint = fixed.copy(), hint.copy()
    core, origin, corners = _by_component(rows, reduce(rows.arrays, cost, order, state, hint))
    picked, solved = hint[origin], np.zeros(len(corners) - 1, np.bool_)
    problem = core.starts, core.columns, core.weights, cost[origin] + perturbation * ~picked
    part, work = 0, 80 * len(rows.columns) + 500 * len(origin) + 150_000
    while True:
        part, tabulated = eliminate(problem, corners, part, entries, picked, solved)
        work += tabulated
        if part == len(solved) or deadline.spent:
            break
    chosen = state == IN
    chosen[origin] = picked
    return Presolved(chosen, work, core, origin, corners, solved)


def label_columns(row_of: Positions, columns: Positions, width: int) -> Positions:
    """Label the columns alike where rows join them. The entries are sorted by row."""
    joined = np.flatnonzero(row_of[1:] == row_of[:-1])
    return components(width, columns[joined], columns[joined + 1])


def _by_component(rows: CoveringRows, left: Positions) -> tuple[CoveringRows, Positions, Positions]:
    """Return the `core`, `origin` and `corners` of the entries that have any weight `left`."""
    kept = np.flatnonzero(left)
    row_of, columns = rows.row_of[kept], rows.columns[kept]
    label = label_columns(row_of, columns, rows.width)
    order = np.argsort(label[columns], kind="stable")
    row_of, columns, weights = row_of[order], columns[order], left[kept[order]]
    starts = np.flatnonzero(np.diff(row_of, prepend=-1, append=-2))[: len(kept) + 1]
    origin = np.flatnonzero(np.bincount(columns, minlength=1))
    origin = origin[np.argsort(label[origin], kind="stable")]
    number = np.empty(rows.width, np.int64)
    number[origin] = np.arange(len(origin))
    labels = np.append(np.flatnonzero(np.bincount(label[origin], minlength=1)), rows.width)
    first_rows = np.searchsorted(label[columns[starts[:-1]]], labels)
    corners = np.column_stack([first_rows, np.searchsorted(label[origin], labels)])
    return CoveringRows(starts, number[columns], weights, len(origin)), origin, corners
