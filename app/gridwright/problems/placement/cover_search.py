"""The loop that both methods share: cover the known rows, learn the missing ones, repeat."""

import numpy as np

from gridwright.core.budget import Budget
from gridwright.problems.placement.cover import Cover, CoverSolver
from gridwright.problems.placement.plans import Plans

# Work is counted in entries visited. This many take about half a second, which leaves room for a
# slower machine and for the verifier.
WORK_PER_SECOND = 400_000_000
CHECK_WORK_PER_BUS = 200
FIRST_STEPS, STEPS_PER_SECOND = 10, 400
# A cover that violates more rows than this share of its PMUs is not worth repairing yet.
NEARLY_VALID = 0.01


class CoverSearch:
    """Drives a `CoverSolver` over the growing rows of `plans`."""

    def __init__(self, plans: Plans) -> None:
        self._plans = plans
        rules = plans.rules
        self.solver = CoverSolver(
            plans.costs, rules.existing, np.diff(rules.starts), plans.run.seed
        )
        self._hint = rules.existing if plans.run.start is None else plans.best
        self._cover: Cover | None = None
        """The last cover, while no row has been learnt since."""
        self._unrepaired = False

    def improve(self, seconds: float, enough: float | None = None) -> None:
        """Search ever harder, until the plan is proved or the work of `seconds` is done.

        With `enough`, also stop once it is known whether a plan can cost that little.
        """
        plans, steps = self._plans, FIRST_STEPS
        limit = self._work() + seconds * WORK_PER_SECOND
        while True:
            cover = self._round(steps, limit)
            undecided = enough is None or plans.bound <= enough < plans.value
            if plans.proved or plans.closing or self._work() > limit or not undecided:
                break
            if self._cover is not None:
                if steps >= STEPS_PER_SECOND * seconds or not cover.open:
                    break
                steps *= 2
        self.finish()

    def settle(self, steps: int) -> Cover:
        """Learn rows until the cover found with `steps` per column is a valid plan."""
        while True:
            cover = self._round(steps, np.inf)
            if self._cover is not None or self._plans.proved or self._plans.closing:
                return cover

    def submit(self, cover: Cover) -> bool:
        """Take the bound and the plan of a cover, and say whether it was valid as it stood."""
        plans, chosen = self._plans, cover.chosen
        plans.raise_bound(cover.bound)
        if plans.proved:
            return True
        violated = plans.learn(chosen)
        self._hint, self._unrepaired, self._cover = (
            chosen,
            violated > 0,
            None if violated else cover,
        )
        if not violated:
            plans.keep(chosen)
        elif violated > 2 + NEARLY_VALID * chosen.sum() and (
            plans.found or self._work() < WORK_PER_SECOND
        ):
            plans.learn(chosen)
        else:
            self.finish()
        return not violated

    def finish(self) -> None:
        """Make a valid plan of the last cover."""
        if self._unrepaired and not self._plans.proved:
            self._hint, self._unrepaired = self._plans.repair(self._hint), False
            self._plans.keep(self._hint)

    def _round(self, steps: int, limit: float) -> Cover:
        plans, solver = self._plans, self.solver
        budget = Budget(cancelled=lambda: plans.closing)
        cover = self._cover or solver.split(plans.rows, self._hint, plans.budget)
        for component in cover.open:
            solver.search(component, steps, limit - self._work() + solver.work, budget)
        self.submit(cover)
        return cover

    def _work(self) -> int:
        return self.solver.work + CHECK_WORK_PER_BUS * self._plans.rules.size * self._plans.checks
