"""Solves the relaxation roughly with a first-order method, adding cuts as it goes.

Its rounds cost a small part of the simplex method's, its duals always give a true bound, and on
large grids it is the only way to a tight one.
"""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.problems.codesign.exact.dual_ascent import Ascent
from gridwright.problems.codesign.exact.relaxation import SCALED_COST, Relaxation
from gridwright.problems.codesign.heuristic.search import Search

STEPS_PER_ROUND = 150
IDLE_SLACK = 0.05
# The rounds stop when two of them raise the bound by less than this share.
STALL = 2e-4


class Descent:
    """A point and duals that start from the cuts of a dual ascent."""

    def __init__(self, search: Search, ascent: Ascent) -> None:
        relaxation = self.relaxation = Relaxation(search)
        plain = relaxation.size
        new = relaxation.add(ascent.cuts, np.ones(len(ascent.duals)))
        relaxation.activate(np.arange(len(relaxation.active), relaxation.size))
        self.duals = np.concatenate([np.zeros(plain), relaxation.scaled(ascent.duals[new])])
        self.point = np.zeros(relaxation.width)
        self.bound = 0.0
        self._typical_dual = SCALED_COST / (1 + len(search.best.edges))

    def run(self, rounds: int, tolerance: float, deadline: Deadline) -> None:
        """Do up to `rounds` rounds, then have the search build a plan along the point."""
        search, bounds = self.relaxation.search, [self.bound]
        while len(bounds) <= rounds and not search.closed and not deadline.spent:
            self._advance(tolerance, deadline)
            bounds.append(self.bound)
            if len(bounds) > 2 and bounds[-1] - bounds[-3] < STALL * SCALED_COST:
                break
        if len(bounds) > 1 and not search.closed:
            self.relaxation.round(self.point)

    @property
    def undecided_pmus(self) -> int:
        return int(np.count_nonzero(np.abs(self.point[self.relaxation.rooted.pmus] - 0.5) < 0.4))

    def fix_columns(self) -> None:
        """Use the present duals against a plan that has got better since."""
        self.relaxation.prove(self.relaxation.program(), self.duals)

    def _advance(self, tolerance: float, deadline: Deadline) -> None:
        relaxation = self.relaxation
        program = relaxation.program()
        weight = 0.3 * (self._typical_dual + np.abs(self.duals))
        self.point, self.duals = program.improve(
            self.point, self.duals, weight, STEPS_PER_ROUND, deadline
        )
        self.bound = max(self.bound, relaxation.prove(program, self.duals))
        if deadline.spent or relaxation.search.closed:
            return
        idle = (self.duals == 0) & (program.rows @ self.point - program.limit > IDLE_SLACK)
        kept = relaxation.retire(idle)
        missed = relaxation.separate(self.point, tolerance, deadline)
        relaxation.activate(missed)
        self.duals = np.append(self.duals[kept], np.zeros(len(missed)))
