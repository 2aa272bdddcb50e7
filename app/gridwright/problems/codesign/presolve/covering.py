"""The pool of covering rows found so far, less what the PMUs of every plan already meet."""

from dataclasses import replace

import numpy as np

from gridwright.domains.observability.covering import FULL, HALF, CoveringRows
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags
from gridwright.problems.codesign.presolve.graph import build_incidence


class CoveringPool:
    """Rows over the `candidate` buses of a feasible instance. Rows are only ever appended.

    In each row either no member has the weight `HALF`, or at least two have.
    """

    def __init__(self, observability: Observability, allowed: Flags, fixed: Flags) -> None:
        self._observability = observability
        self.fixed = fixed.copy()
        """The PMUs of every plan: those given, and those of a row that needs all its members."""
        self.candidate = allowed & ~fixed
        rows = self._simplify(observability.initial_rows())
        while (tight := np.bincount(rows.row_of, rows.weights, len(rows)) == FULL).any():
            self.fixed[rows.columns[tight[rows.row_of]]] = True
            self.candidate &= ~self.fixed
            rows = self._simplify(rows)
        self._salt = np.random.default_rng(0).integers(0, 2**63, (FULL + 1, len(fixed)), np.uint64)
        self._hashes: set[int] = set()
        self.rows = self._unseen(rows)
        self.incidence = build_incidence(self.rows)
        if not len(self.rows):
            self.separate(self.fixed)

    def separate(self, chosen: Flags) -> bool:
        """Add the rows of forts that the `chosen` PMUs miss, and say whether they miss any."""
        if self._observability.complete:
            return False
        violated = self._observability.separate(chosen | self.fixed)
        if len(violated):
            self.rows = self.rows.join(self._unseen(self._simplify(violated)))
            self.incidence = build_incidence(self.rows)
        return len(violated) > 0

    def flood(self, chosen: Flags) -> Flags:
        """Return `chosen` with enough PMUs added to be valid, quickly and at any cost."""
        plan = self._observability.flood(chosen | self.fixed, self.candidate | self.fixed)
        return plan & self.candidate

    def _simplify(self, rows: CoveringRows) -> CoveringRows:
        """Put in the fixed PMUs, and drop the members that cannot help to meet their row."""
        load = np.bincount(rows.row_of, rows.weights * self.fixed[rows.columns], len(rows))
        weights = np.where(load[rows.row_of] > 0, FULL, rows.weights)
        kept = self.candidate[rows.columns]
        halves = np.bincount(rows.row_of, kept & (weights == HALF), len(rows))
        kept &= (weights == FULL) | (halves[rows.row_of] > 1)
        return replace(rows, weights=weights).keep_entries(kept).select(load < FULL)

    def _unseen(self, rows: CoveringRows) -> CoveringRows:
        """Drop repeated rows, told by a Zobrist hash: a sum of random 64-bit numbers."""
        hashes = np.add.reduceat(self._salt[rows.weights, rows.columns], rows.starts[:-1])
        new = np.zeros(len(rows), dtype=np.bool_)
        for row, key in enumerate(hashes.tolist()):
            new[row] = key not in self._hashes
            self._hashes.add(key)
        return rows.select(new)
