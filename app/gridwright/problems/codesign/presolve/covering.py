"""The pool of covering rows found so far, less what the PMUs of every plan already meet."""

from dataclasses import replace

import numpy as np

from gridwright.domains.observability.covering import FULL, HALF, CoveringRows
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags, Positions
from gridwright.problems.codesign.presolve.graph import build_incidence


class CoveringPool:
    """Rows over the `candidate` buses of a feasible instance. Rows are only ever appended.

    In each row either no member has the weight `HALF`, or at least two have. Flags are by node
    of a `Layout`, so there may be more of them than buses.
    """

    def __init__(self, observability: Observability, allowed: Flags, fixed: Flags) -> None:
        self._observability, self._buses = observability, slice(observability.size)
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
        if observability.complete or not len(self.rows):  # Then no further row can come.
            self.candidate &= np.diff(self.incidence.bus_start) > 0

    def separate(self, chosen: Flags) -> bool:
        """Add the rows of forts that the `chosen` PMUs miss, and say whether they miss any."""
        if self._observability.complete:
            return False
        violated = self._observability.separate((chosen | self.fixed)[self._buses])
        if len(violated):
            self._add(self._simplify(violated))
        return len(violated) > 0

    def shortest_row(self) -> Positions:
        return self.rows.take(np.array([np.diff(self.rows.starts).argmin()])).columns

    def require_one(self, nodes: Positions) -> None:
        """Add a row that one of some nodes meets. At a node that is no bus, a PMU is notional."""
        self.candidate[nodes] = True
        starts, weights = np.array([0, len(nodes)]), np.full(len(nodes), FULL)
        self._add(CoveringRows(starts, nodes, weights, len(self.fixed)))

    def flood(self, chosen: Flags) -> Flags:
        """Return `chosen` with enough PMUs added to be valid, quickly and at any cost."""
        plan, allowed = chosen | self.fixed, self.candidate | self.fixed
        plan[self._buses] = self._observability.flood(plan[self._buses], allowed[self._buses])
        return plan & self.candidate

    def _add(self, rows: CoveringRows) -> None:
        self.rows = self.rows.join(self._unseen(rows))
        self.incidence = build_incidence(self.rows)

    def _simplify(self, rows: CoveringRows) -> CoveringRows:
        """Put in the fixed PMUs, and drop the members that cannot help to meet their row."""
        load = np.bincount(rows.row_of, rows.weights * self.fixed[rows.columns], len(rows))
        weights = np.where(load[rows.row_of] > 0, FULL, rows.weights)
        kept = self.candidate[rows.columns]
        halves = np.bincount(rows.row_of, kept & (weights == HALF), len(rows))
        kept &= (weights == FULL) | (halves[rows.row_of] > 1)
        rows = replace(rows, weights=weights, width=len(self.fixed))
        return rows.keep_entries(kept).select(load < FULL)

    def _unseen(self, rows: CoveringRows) -> CoveringRows:
        """Drop repeated rows, told by a Zobrist hash: a sum of random 64-bit numbers."""
        hashes = np.add.reduceat(self._salt[rows.weights, rows.columns], rows.starts[:-1])
        new = np.zeros(len(rows), dtype=np.bool_)
        for row, key in enumerate(hashes.tolist()):
            new[row] = key not in self._hashes
            self._hashes.add(key)
        return rows.select(new)
