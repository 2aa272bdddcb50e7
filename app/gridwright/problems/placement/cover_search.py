"""The loop that both methods share: cover the known rows, learn the missing ones, repeat."""

import numpy as np

from gridwright.problems.placement.cover import Cover, CoverSolver
from gridwright.problems.placement.plans import Plans

# Work is counted in entries visited. This many take about half a second, which leaves room for a
# slower machine and for the verifier.
WORK_PER_SECOND = 200_000_000
FIRST_STEPS, LAST_STEPS = 20, 1000
CHECK_WORK_PER_BUS = 300


class CoverSearch:
    """Covers the known rows, learns the rows that the cover violates, and repeats."""

    def __init__(self, plans: Plans) -> None:
        self._plans = plans
        rules = plans.rules
        self._solver = CoverSolver(
            plans.costs, rules.existing, np.diff(rules.starts), plans.run.seed
        )
        self._hint = rules.existing if plans.run.start is None else plans.best
        self._cover: Cover | None = None

    def improve(self, seconds: float, enough: float | None = None) -> None:
        """Search ever harder, until the plan is proved or the work of `seconds` is done.

        With `enough`, also stop once it is known whether a plan can cost that little.
        """
        plans, limit = self._plans, self._work() + seconds * WORK_PER_SECOND
        steps = FIRST_STEPS
        while True:
            cover = self._round(steps, limit)
            if plans.proved or plans.run.budget.spent or self._work() > limit:
                return
            if enough is not None and not plans.bound <= enough < plans.value:
                return
            if self._cover is not None:
                if steps >= LAST_STEPS * seconds / 2 or not cover.open:
                    return
                steps *= 2

    def settle(self, steps: int) -> Cover:
        """Learn rows until the cover found with `steps` per column is a valid plan."""
        while True:
            cover = self._round(steps, np.inf)
            if self._cover is not None or self._plans.proved or self._plans.run.budget.spent:
                return cover

    def submit(self, cover: Cover) -> bool:
        """Take the bound and the plan of a cover, and say whether it was valid as it stood."""
        plans, chosen = self._plans, cover.chosen
        plans.raise_bound(cover.bound)
        if plans.proved:
            return True
        valid = not plans.learn(chosen)
        self._hint = chosen if valid else plans.repair(chosen)
        plans.keep(self._hint)
        self._cover = cover if valid else None
        return valid

    def _round(self, steps: int, limit: float) -> Cover:
        plans, budget = self._plans, self._plans.run.budget
        cover = self._cover or self._solver.split(plans.rows, self._hint, budget)
        for component in cover.open:
            if self._work() <= limit:
                self._solver.search(component, steps, budget)
        self.submit(cover)
        return cover

    def _work(self) -> int:
        return self._solver.work + CHECK_WORK_PER_BUS * self._plans.rules.size * self._plans.checks
