"""The implicit hitting set method: cover the known fort rows, add the violated ones, repeat.

Invariant: the known rows are a relaxation, so a bound on their covers holds for every plan, and
a cheapest cover that violates no other row is optimal.

Reference: Bläsius and Göttlicher, "An efficient algorithm for power dominating set" (2023).
"""

import math
from itertools import count
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover.closing import GapClosing, simplex_work
from gridwright.domains.observability.cover.decomposition import Component, Cover, CoverSolver
from gridwright.domains.observability.cover.fort_cutting import FortCutting
from gridwright.domains.observability.cover.incumbent import CoverIncumbent
from gridwright.domains.observability.cover.params import PARAMS
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.grid.model import Flags

SEPARATION_WORK_PER_BUS = 250
# Large components get a first-order bound in these rounds.
BOUNDING_ROUNDS = (1, 3, 8, 20)
# `FortCutting` takes over from this round on, once elimination leaves a component.
FIRST_CUTTING_ROUND = 3


def smallest_observing_set(
    options: ObservabilityOptions, deadline: Deadline, seed: int = 0
) -> Outcome[Flags]:
    """Return the fewest PMUs that meet checked `options`, whatever their `bus_costs`.

    The `solution` flags them by bus position, the existing ones included, and is valid even if
    the time runs out; `proved` says that it is a smallest. It is None only if the options are
    `infeasible`, for the `reasons` given. The kernels are warmed with those of `placement`.
    """
    run: Run[Flags] = Run(deadline, seed)
    best = CoverIncumbent(options.model_copy(update={"bus_costs": {}}), run, np.copy)
    CoverSearch(best).improve()
    return best.outcome()


class CoverSearch:
    """Improves the plan and the bound of an incumbent. It leaves a plan whenever one exists."""

    def __init__(self, best: CoverIncumbent[Any]) -> None:
        self._best, rules = best, best.rules
        degree = np.diff(rules.starts)
        self._solver = CoverSolver(best.cost, best.step, rules.existing, degree, best.run.seed)
        self._hint = rules.existing if best.plan is None else best.plan
        self._unrepaired, self._submitted = False, math.inf
        self._closing: GapClosing | None = None
        self._earlier_closing_work = 0

    def prove(self) -> None:
        """Go on until the plan is proved, by the method that suits the rules."""
        best, options = self._best, self._best.rules.options
        events = options.survive_pmu_loss or options.branch_outages
        if best.reasons or best.rules.complete or events or options.zero_injection == "joint":
            self.improve()
            return
        deadline = best.run.deadline.until(lambda: best.closed or best.must_repair)
        for number in count(1):
            known = len(best.rows)
            cover = self._cover(deadline, with_bound=number in BOUNDING_ROUNDS)
            self._submit(cover)
            meshed = cover.open and number >= FIRST_CUTTING_ROUND
            if meshed or len(best.rows) == known or deadline.spent:
                break
        self._repair()
        if not (best.closed or best.run.deadline.spent):
            FortCutting(best, self._hint).prove()

    def improve(self, seconds: float = math.inf, enough: float | None = None) -> None:
        """Go on until the plan is proved, or the work of `seconds` is done.

        With `enough`, also stop once it is known whether a plan can cost that little.
        """
        best, limit, closed_at = self._best, seconds * PARAMS.work_per_second, 0
        if best.reasons:
            return

        def done() -> bool:
            decided = enough is not None and not best.bound <= enough < best.value
            return decided or best.closed or best.must_repair or self._work() > limit

        deadline = best.run.deadline.until(done)
        for number in count(1):
            known = len(best.rows)
            cover = self._cover(deadline, with_bound=number in BOUNDING_ROUNDS)
            self._submit(cover)
            # On a very large grid some fort is always new, so the bound cannot wait for them all.
            overdue = 0 < sum(map(simplex_work, _large(cover))) < self._work() - closed_at
            if (len(best.rows) == known or overdue) and not deadline.spent:
                self._close_gap(cover, deadline, limit)
                closed_at = self._work()
            if len(best.rows) == known or deadline.spent:
                break
        self._repair()

    def _cover(self, deadline: Deadline, *, with_bound: bool) -> Cover:
        """Cover the known rows, and search large components for about as long as that took."""
        best, solver, began = self._best, self._solver, self._solver.work
        cover = solver.split(best.rows, self._hint, best.run.deadline)
        # No component's gap exceeds the whole gap. Only whole costs subtract without error.
        gap, limit = cover.value - best.bound if best.step else math.inf, 2 * solver.work - began
        for part in cover.open:
            part.tighten(part.value - gap)
            solver.search(part, deadline)
        while solver.work < limit and not deadline.spent and (large := _large(cover)):
            solver.search(large[-1], deadline)
        for part in _large(cover) if with_bound and not best.run.deadline.spent else []:
            solver.bound(part, best.run.deadline)
        return cover

    def _close_gap(self, cover: Cover, deadline: Deadline, limit: float) -> None:
        best, known = self._best, len(self._best.rows)

        def report() -> None:
            best.tighten(cover.bound)
            if cover.value < self._submitted:
                self._submit(cover)

        earlier = self._closing.work if self._closing else 0
        self._earlier_closing_work += earlier
        outdated = deadline.until(lambda: len(best.rows) > known)
        self._closing = GapClosing(self._solver, cover, report, outdated)
        best.run.progress("cutting", None)
        self._closing.cut(earlier, limit - self._work(), deadline)
        best.run.progress("branching", None)
        self._closing.branch(with_highs=math.isinf(limit))

    def _submit(self, cover: Cover) -> None:
        """Take the bound and the plan of a cover, or learn the rows that it violates."""
        best, chosen, self._submitted = self._best, cover.chosen, cover.value
        best.tighten(cover.bound)
        if best.closed:
            return
        violated = best.separate(chosen)
        self._hint, self._unrepaired = chosen, violated > 0
        can_wait = best.plan is not None or self._work() < PARAMS.work_per_second
        if not violated:
            best.keep(chosen)
        elif violated > 2 + PARAMS.nearly_valid * chosen.sum() and can_wait:
            best.separate(chosen)  # A second draw finds other forts, for less than a new cover.
        else:
            self._repair()

    def _repair(self) -> None:
        """Make a valid plan of the last cover."""
        if self._unrepaired and not self._best.closed:
            self._hint, self._unrepaired = self._best.repair(self._hint), False
            self._best.keep(self._hint)

    def _work(self) -> int:
        separation = SEPARATION_WORK_PER_BUS * self._best.rules.size * self._best.separations
        closing = self._earlier_closing_work + (self._closing.work if self._closing else 0)
        return self._solver.work + separation + closing


def _large(cover: Cover) -> list[Component]:
    return [part for part in cover.open if part.rows.width > PARAMS.large_columns]
