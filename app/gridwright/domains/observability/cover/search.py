"""The loop that both methods share: cover the known rows, learn the missing ones, repeat."""

from itertools import count

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.cover.closing import Closing, simplex_work
from gridwright.domains.observability.cover.decomposition import Component, Cover, CoverSolver
from gridwright.domains.observability.cover.incumbent import Plans

# Work is counted in entries visited. This many take about half a second, which leaves room for a
# slower machine and for the verifier.
WORK_PER_SECOND = 400_000_000
CHECK_WORK_PER_BUS = 250
# A cover that violates more rows than this share of its PMUs is not worth repairing yet.
NEARLY_VALID = 0.01
# A component of more columns may wait long for its relaxation, so these rounds bound it cheaply.
WIDE = 4000
BOUNDING_ROUNDS = (1, 3, 8, 20)


class CoverSearch:
    """Drives a `CoverSolver` over the growing rows of `plans`."""

    def __init__(self, plans: Plans) -> None:
        self._plans = plans
        rules = plans.rules
        self._solver = CoverSolver(
            plans.costs, rules.existing, np.diff(rules.starts), plans.run.seed
        )
        self._hint = rules.existing if plans.run.start is None else plans.best
        self._unrepaired = False
        self._closing: Closing | None = None
        self._closed_work = self._closed_at = 0

    def improve(self, seconds: float = np.inf, enough: float | None = None) -> None:
        """Go on until the plan is proved, or the work of `seconds` is done.

        With `enough`, also stop once it is known whether a plan can cost that little.
        """
        plans, limit = self._plans, seconds * WORK_PER_SECOND

        def done() -> bool:
            decided = enough is not None and plans.found and not plans.bound <= enough < plans.value
            return decided or plans.proved or plans.closing or self._work() > limit

        deadline = Deadline(plans.deadline.remaining, done)
        for number in count(1):
            known = len(plans.rows)
            cover = self._cover(deadline, with_bound=number in BOUNDING_ROUNDS)
            self._submit(cover)
            # On a very large grid some fort is always new, so closing cannot wait for them all.
            overdue = 0 < sum(map(simplex_work, _wide(cover))) < self._work() - self._closed_at
            if (len(plans.rows) == known or overdue) and not deadline.spent:
                self._close(cover, deadline, limit)
            if len(plans.rows) == known or deadline.spent:
                break
        self._finish()

    def _cover(self, deadline: Deadline, *, with_bound: bool) -> Cover:
        """Cover the known rows, and search wide components for about as long as that took."""
        plans, solver, began = self._plans, self._solver, self._solver.work
        cover = solver.split(plans.rows, self._hint, plans.deadline)
        cover.share_out(plans.bound, plans.costs)
        limit = 2 * solver.work - began
        for component in cover.open:
            solver.search(component, deadline)
        while solver.work < limit and not deadline.spent and (wide := _wide(cover)):
            solver.search(wide[-1], deadline)
        for component in _wide(cover) if with_bound and not plans.deadline.spent else []:
            solver.bound(component)
        return cover

    def _close(self, cover: Cover, deadline: Deadline, limit: float) -> None:
        earlier = self._closing.work if self._closing else 0
        self._closed_work += earlier
        self._closing = Closing(self._plans, self._solver, cover, self._submit, deadline)
        self._closing.run(earlier, limit - self._work())
        self._closed_at = self._work()

    def _submit(self, cover: Cover) -> None:
        """Take the bound and the plan of a cover, or learn the rows that it violates."""
        plans, chosen = self._plans, cover.chosen
        plans.raise_bound(cover.bound)
        if plans.proved:
            return
        violated = plans.learn(chosen)
        self._hint, self._unrepaired = chosen, violated > 0
        if not violated:
            plans.keep(chosen)
        elif violated > 2 + NEARLY_VALID * chosen.sum() and (
            plans.found or self._work() < WORK_PER_SECOND
        ):
            plans.learn(chosen)
        else:
            self._finish()

    def _finish(self) -> None:
        """Make a valid plan of the last cover."""
        if self._unrepaired and not self._plans.proved:
            self._hint, self._unrepaired = self._plans.repair(self._hint), False
            self._plans.keep(self._hint)

    def _work(self) -> int:
        checks = CHECK_WORK_PER_BUS * self._plans.rules.size * self._plans.checks
        closing = self._closed_work + (self._closing.work if self._closing else 0)
        return self._solver.work + checks + closing


def _wide(cover: Cover) -> list[Component]:
    return [component for component in cover.open if component.rows.width > WIDE]
