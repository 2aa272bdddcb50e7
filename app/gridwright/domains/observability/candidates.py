"""The buses that a cheapest plan chooses from, and minimal fort rows over them, without events.

Unlike the reductions of `cover/`, these hold for all forts, known or not. So the columns stay the
same while rows are added, and a relaxation can keep its basis and its cuts.

Reference: Bläsius and Göttlicher, "An efficient algorithm for power dominating set" (2023), the
rules Dom and NecN.
"""

import numpy as np

from gridwright.domains.observability import candidate_kernels as ck
from gridwright.domains.observability import fort_kernels as fk
from gridwright.domains.observability.candidate_kernels import FREE, IN, OUT
from gridwright.domains.observability.covering import CoveringRows, Table
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags, Floats

EFFORT_PER_BUS = 100
"""The work of one pass. More reduces more along long chains of inference, slowly."""
PASSES = 6
"""More passes follow longer chains of reductions, and take longer."""


class Candidates:
    """Some cheapest plan has the `fixed` PMUs, and others only at `free` buses: the columns."""

    def __init__(self, rules: Observability, cost: Floats) -> None:
        """A plan must exist, and a bus that cannot take a PMU has an infinite `cost`."""
        self._rules = rules
        state = np.where(rules.fixed, IN, np.where(np.isinf(cost), OUT, FREE))
        asked_for = np.bincount(rules.required_rows.columns, minlength=rules.size) > 0
        order = np.lexsort((-np.diff(rules.starts), cost))
        fewest, self._most = self._observed_by(state == IN), self._observed_by(state != OUT)
        for _ in range(PASSES):
            before = state.copy()
            ck.drop_dominated(self._rested(fewest), order, cost, asked_for, state)
            ck.place(self._most, np.flatnonzero(state < before), -1)
            ck.fix_necessary(self._rested(self._most), state)
            if not (state > before).any():
                break
            ck.place(fewest, np.flatnonzero(state > before), 1)
        self.free, self.fixed = state == FREE, state == IN
        self._column = np.cumsum(self.free) - 1

    def plan(self, chosen: Flags) -> Flags:
        """Return the PMUs, by bus, of a choice of columns."""
        plan: Flags = self.fixed.copy()
        plan[self.free] = chosen
        return plan

    def rows(self, by_bus: CoveringRows, value: Floats) -> CoveringRows:
        """Return distinct rows over the columns that imply these, each as short as it can be.

        Columns of a high `value`, from 0 to 2, are the first to be left out.
        """
        rows = by_bus.select(~by_bus.met(self.fixed))
        rows = rows.keep_entries(self.free[rows.columns])
        buses = rows.columns[np.argsort(rows.row_of - value[self._column[rows.columns]] / 4)]
        kept = np.ones(len(buses), np.bool_)
        ck.minimise_rows(self._rested(self._most), (rows.starts, buses), kept)
        rows = CoveringRows(rows.starts, self._column[buses], rows.weights, len(value))
        rows = rows.keep_entries(kept)
        # A sum of hashes, so that the order of the entries does not matter.
        mixed = (rows.columns + 1) * 0x2545F4914F6CDD1D
        keys = np.add.reduceat((mixed ^ (mixed >> 29)) * (mixed | 1), rows.starts[:-1])
        return rows.take(np.sort(np.unique(keys, return_index=True)[1]))

    def _observed_by(self, pmus: Flags) -> Table:
        rules = self._rules
        lists = np.empty(rules.size + 2, fk.LISTS)
        grid = rules.bus_records(), rules.near32, lists, np.zeros(1, fk.SEARCH)
        ck.place(grid, np.flatnonzero(pmus), 1)
        return grid

    def _rested(self, grid: Table) -> Table:
        grid[-1]["effort"] = EFFORT_PER_BUS * self._rules.size + 50_000
        return grid
