"""The verifier's rank test: a bus is observed if the equations, taken together, determine it.

A measured current gives the voltage at its far end, so only the zero-injection equations and the
buses that no PMU sees are left of the measurement matrix.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from gridwright.domains.observability.verify.inference import NO_CUT, Cut, Inference
from gridwright.grid.admittance import CurrentBalances
from gridwright.grid.model import Flags, Grid
from gridwright.grid.rank import undetermined


class JointInference:
    """What the equations determine in the intact grid, and after an event."""

    def __init__(self, grid: Grid, near: csr_array, zero: Flags, seen: Flags) -> None:
        """`near` holds each bus with its neighbours; `seen` is what PMUs observe directly."""
        self.zero, self._seen = zero, seen.tolist()
        self.involved: Flags = near @ zero > 0
        """The buses that some zero-injection bus's equation mentions."""
        self._balances = CurrentBalances(grid, zero)
        self._rows = {bus: self._balances.at(bus) for bus in np.flatnonzero(zero).tolist()}
        self._members = {
            z: near.indices[slice(*near.indptr[z : z + 2])].tolist() for z in self._rows
        }
        self._equations: dict[int, list[int]] = {}
        for equation, members in self._members.items():
            for bus in members:
                self._equations.setdefault(bus, []).append(equation)
        self._dark = undetermined(self._rows.values(), np.flatnonzero(~seen).tolist())
        self.observed = np.ones_like(seen)
        self.observed[list(self._dark)] = False
        self._branches, regular = grid.branches, self._balances.regular
        self._singly = Inference(near, regular, seen, kirchhoff=False) if regular.any() else None
        """Clears most events by one equation at a time, which costs only what they disturb."""
        self._needs_rank = zero & (near @ ~(self._singly.observed if self._singly else seen) > 0)

    def lost_in(
        self, lost: list[int], cut: Cut = NO_CUT, failed: Sequence[int] = (), reach: int = 0
    ) -> tuple[list[int], bool]:
        """Return the observed buses that are lost when no PMU sees `lost`, and branches fail.

        Only the equations that unseen buses join to these can give another answer. With
        `reach`, all but that many buses count as known, so some may be missed; the second value
        says whether the answer is complete.
        """
        ends = [
            int(at[row])
            for at in (self._branches.from_bus, self._branches.to_bus)
            for row in failed[:1]
        ]
        singly = None if any(self._needs_rank[end] for end in ends) else self._singly
        if singly and singly.lost_in(lost, cut, reach) == ([], True):
            return [], True
        changed = {end: self._balances.at(end, failed) for end in ends if end in self._rows}
        unknown, rows, complete = set(lost), {}, True
        pending = [*changed, *(z for bus in lost for z in self._equations.get(bus, ()))]
        for equation in pending:
            if equation not in rows:
                rows[equation] = changed.get(equation, self._rows[equation])
                for bus in self._members[equation]:
                    if self._seen[bus] or bus in unknown:
                        continue
                    if 0 < reach <= len(unknown):
                        complete = False
                    else:
                        unknown.add(bus)
                        pending += self._equations[bus]
        if unknown <= self._dark:
            return [], complete
        return sorted(undetermined(rows.values(), unknown) - self._dark), complete
