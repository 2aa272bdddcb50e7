"""A cutting-plane loop that solves each relaxation roughly, by primal-dual hybrid gradient steps.

A round costs a small part of the simplex method's, and any duals give a true Lagrangian bound. On
large grids this is the only way to a tight one. `optim/first_order.py` has the method.
"""

from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags, Floats
from gridwright.problems.codesign.exact.dual_ascent import DualSolution
from gridwright.problems.codesign.exact.params import PARAMS
from gridwright.problems.codesign.exact.relaxation import Relaxation
from gridwright.problems.codesign.heuristic.search import LocalSearch


class FirstOrder:
    """A point and duals of the relaxation, which start from the cuts of a dual ascent."""

    def __init__(self, search: LocalSearch, ascent: DualSolution) -> None:
        assert search.plan is not None
        relaxation = self.relaxation = Relaxation(search)
        listed = len(relaxation.limit)
        new = relaxation.add(ascent.cuts, np.ones(len(ascent.duals)))
        relaxation.active = np.arange(len(relaxation.limit))
        self.duals = np.append(np.zeros(listed), ascent.duals[new] / relaxation.unit)
        self._point, self._bound = np.zeros(len(relaxation.cost)), 0.0
        self._violation = PARAMS.violation[0]
        self._typical_dual = relaxation.cutoff / (1 + len(search.plan.edges))
        self._primal_weight = 0.3
        self.zero_half = False
        """Whether to add those cuts too. They pay once the directed cuts are mostly found."""

    @property
    def support(self) -> Flags:
        """The columns that the point uses."""
        return self._point > PARAMS.violation[1]

    @property
    def fractional_pmus(self) -> int:
        return int(np.count_nonzero(np.abs(self._point[self.relaxation.tree.pmus] - 0.5) < 0.4))

    def run(self, rounds: int, deadline: Deadline) -> None:
        """Do up to `rounds` rounds, then round the point to a plan."""
        relaxation, search, bounds = self.relaxation, self.relaxation.search, [self._bound]
        while len(bounds) <= rounds and not search.closed and not deadline.spent:
            self._advance(deadline)
            bounds.append(self._bound)
            gap = relaxation.cutoff - self._bound
            if len(bounds) > 3 and 0 < bounds[-1] - bounds[-4] < PARAMS.stall_share * gap:
                break
        if len(bounds) > 1 and not search.closed:
            relaxation.round(self._point)

    def _advance(self, deadline: Deadline) -> None:
        relaxation, program = self.relaxation, self.relaxation.program()
        weight = self._primal_weight * (self._typical_dual + np.abs(self.duals))
        before = self._point, self.duals
        self._point, self.duals = program.improve(*before, weight, PARAMS.steps_per_round, deadline)
        if before[0].any():
            self._balance(
                abs(program.rows), weight, self._point - before[0], self.duals - before[1]
            )
        self._bound = max(self._bound, relaxation.use_duals(program, self.duals))
        if deadline.spent or relaxation.search.closed:
            return
        slack = program.rows @ self._point - program.limit
        long = self.zero_half & (np.diff(program.rows.indptr) > PARAMS.long_row)
        kept = program.equal | (self.duals != 0) | (slack <= PARAMS.idle_slack * ~long)
        relaxation.active = relaxation.active[kept]
        if self.zero_half:
            relaxation.add_zero_half_cuts(self._point, deadline)
        violated = relaxation.separate(self._point, self._violation, deadline)
        relaxation.active = np.append(relaxation.active, violated)
        self.duals = np.append(self.duals[kept], np.zeros(len(violated)))
        self._violation = max(0.9 * self._violation, PARAMS.violation[1])

    def _balance(self, sizes: Any, weight: Floats, primal_move: Floats, dual_move: Floats) -> None:
        """Scale the steps so that point and duals move equally far, each in its own norm.

        This is the primal weight of Applegate et al., "Practical large-scale linear programming
        using primal-dual hybrid gradient" (2021).
        """
        primal = primal_move**2 @ (sizes.T @ weight)
        dual = dual_move**2 @ (np.maximum(sizes.sum(axis=1), 1.0) / weight)
        if primal > 0 and dual > 0:
            change = np.clip(dual / primal, 0.01, 100.0) ** 0.25
            self._primal_weight = float(np.clip(self._primal_weight * change, 1e-7, 10.0))
