"""The covering rows known so far, less what the PMUs of every plan already meet."""

import numpy as np

from gridwright.domains.observability.covering import FULL, HALF, CoveringRows
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags
from gridwright.problems.codesign.presolve.graph import build_groups, keep_entries

FORCING_ROUNDS = 3


class Needs:
    """Rows over the `candidate` buses, of a feasible instance. Rows are only ever appended.

    A row has no member that needs a partner, or at least two.
    """

    def __init__(self, observability: Observability, allowed: Flags, fixed: Flags) -> None:
        self._observability = observability
        self.fixed = fixed.copy()
        """The PMUs of every plan: those given, and those that a row cannot do without."""
        self.candidate = allowed & ~fixed
        rows = self._simplify(observability.initial_rows())
        for _ in range(FORCING_ROUNDS):
            tight = np.bincount(rows.row_of, rows.weights, len(rows)) == FULL
            if not tight.any():
                break
            self.fixed[rows.columns[tight[rows.row_of]]] = True
            self.candidate &= ~self.fixed
            rows = self._simplify(rows)
        self._salt = np.random.default_rng(0).integers(0, 2**63, (FULL + 1, len(fixed)), np.uint64)
        self._keys: set[int] = set()
        self.rows = self._unseen(rows)
        self.groups = build_groups(self.rows)
        if not len(self.rows):
            self.learn(self.fixed)

    @property
    def complete(self) -> bool:
        """Whether meeting the rows is all that a plan must do."""
        return self._observability.complete

    def learn(self, chosen: Flags) -> bool:
        """Add rows that the `chosen` PMUs miss, and say whether there are any, new or not.

        Where the rows are `complete` nothing is looked for.
        """
        if self.complete:
            return False
        missed = self._observability.separate(chosen | self.fixed)
        if len(missed):
            self.rows = self.rows.join(self._unseen(self._simplify(missed)))
            self.groups = build_groups(self.rows)
        return len(missed) > 0

    def flood(self, chosen: Flags) -> Flags:
        """Return `chosen` with enough PMUs added to be valid, quickly and at any cost."""
        plan = self._observability.flood(chosen | self.fixed, self.candidate | self.fixed)
        return plan & self.candidate

    def _simplify(self, rows: CoveringRows) -> CoveringRows:
        load = np.bincount(rows.row_of, rows.weights * self.fixed[rows.columns], len(rows))
        weights = np.where(load[rows.row_of] > 0, FULL, rows.weights)
        kept = self.candidate[rows.columns]
        halves = np.bincount(rows.row_of, kept & (weights == HALF), len(rows))
        kept &= (weights == FULL) | (halves[rows.row_of] > 1)
        reweighed = CoveringRows(rows.starts, rows.columns, weights, rows.width)
        return keep_entries(reweighed, kept).select(load < FULL)

    def _unseen(self, rows: CoveringRows) -> CoveringRows:
        """Drop repeats, told by a sum of random 64-bit numbers."""
        if not len(rows):
            return rows
        keys = np.add.reduceat(self._salt[rows.weights, rows.columns], rows.starts[:-1])
        new = np.zeros(len(rows), dtype=np.bool_)
        for row, key in enumerate(keys.tolist()):
            new[row] = key not in self._keys
            self._keys.add(key)
        return rows.select(new)
