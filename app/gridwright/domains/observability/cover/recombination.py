"""Improves a valid plan by optimal recombination, and learns the forts that its tries miss.

A fresh cover of a large grid always misses some unknown fort. So the plan takes from a cover only
the regions where that is no dearer: the columns on which they agree are fixed, and presolve solves
the rest. Few PMUs move, and so few forts are missed.

Reference: Eremeev and Kovalenko, "Optimal recombination in genetic algorithms for combinatorial
optimization problems" (2014).
"""

from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.gap import ROUNDING
from gridwright.core.run import Run
from gridwright.domains.observability.candidates import Candidates
from gridwright.domains.observability.cover.annealing import anneal
from gridwright.domains.observability.cover.decomposition import Component, CoverSolver
from gridwright.domains.observability.cover.greedy import complete, greedy_cover
from gridwright.domains.observability.cover.incumbent import CoverIncumbent
from gridwright.domains.observability.cover.params import PARAMS
from gridwright.domains.observability.cover.presolve import presolve
from gridwright.domains.observability.cover.reductions import IN, OUT
from gridwright.domains.observability.covering import CoveringRows
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.grid.model import Flags


class Recombination:
    """Works on the columns of `Candidates`, and hands each better plan to the incumbent."""

    def __init__(self, best: CoverIncumbent[Any], hint: Flags, deadline: Deadline) -> None:
        self._best, self._deadline = best, deadline
        self._rng = np.random.default_rng(best.run.seed)
        self._candidates = found = Candidates(best.rules, best.cost)
        self.cost, self.fixed_cost = best.cost[found.free], best.cost_of(found.fixed)
        self.guide = np.zeros(len(self.cost))
        """The last optimum of the relaxation."""
        self.rows = found.rows(best.rows, self._rng.random(len(self.cost)))
        self.plan = hint[found.free]
        """Valid once `start` has run, unless the time is up."""
        self.fruitless = 0
        """The searches since the plan last got cheaper."""
        self._solver = self.new_solver()

    def new_solver(self) -> CoverSolver:
        best, given = self._best, np.zeros(len(self.cost), np.bool_)
        degree = np.diff(best.rules.starts)[self._candidates.free]
        return CoverSolver(self.cost, best.step, given, degree, best.run.seed)

    def start(self) -> None:
        """Learn the commonest forts, and find a first plan."""
        for _ in range(PARAMS.opening_rounds):
            if self._deadline.spent:
                return
            cover = self._solver.split(self.rows, self.plan, self._deadline)
            self._best.tighten(self.fixed_cost + cover.bound)
            self.plan = cover.chosen
            if not self.separate(self.plan):
                break
            self.separate(self.plan)  # A second draw finds other forts.
        while not self._deadline.spent:
            complete(self.rows.arrays, self.cost, self.plan)
            if self.submit(self.plan):
                break
        self.search()

    def submit(self, cover: Flags) -> bool:
        """Make a cover the plan if it is valid, and say whether it is; else learn its forts."""
        if self.separate(cover):
            return False
        if self.cost[cover].sum() < (1 - ROUNDING) * self.cost[self.plan].sum():
            self.fruitless = 0
        self.plan = cover
        self._best.keep(self._candidates.plan(cover))
        return True

    def separate(self, chosen: Flags, *, off_guide: bool = False) -> bool:
        """Add rows that `chosen` violates, or only those that cut the guide off; say if any is."""
        violated = self._best.rules.separate(self._candidates.plan(chosen))
        if len(violated):
            value = self.guide + 0.01 * self._rng.random(len(chosen))
            rows = self._candidates.rows(violated, value)
            self.rows = self.rows.join(rows.violated_by(self.guide) if off_guide else rows)
        return len(violated) > 0

    def round_guide(self) -> None:
        """Separate the guide: a random rounding of it is likely to violate what it does."""
        self.separate(
            self.guide > self._rng.uniform(1e-6, 1 - 1e-6, len(self.cost)), off_guide=True
        )

    def search(self) -> None:
        """Recombine the plan with a cover from guided neighbourhoods, and one from annealing."""
        if (deadline := self._deadline).spent:
            return
        cover = self._solver.split(self.rows, self.plan, deadline)
        annealed = cover.chosen
        for part in cover.open:
            self._solver.search(part, deadline, moves=2, guide=self.guide[part.origin])
            annealed[part.origin] = anneal(part, self._rng, deadline)
        self._best.tighten(self.fixed_cost + cover.bound)
        self.fruitless += 1
        self.separate(annealed)
        self.recombine(cover.chosen, annealed)

    def recombine(self, *covers: Flags) -> None:
        """Take the cheapest valid plan that keeps all on which the plan and the `covers` agree.

        Ties go to the last cover, so that the plan drifts among equal ones. A try that misses a
        fort becomes the only cover, and so the tries come ever nearer to the plan.
        """
        plan, cost, deadline, favoured = self.plan, self.cost, self._deadline, covers[-1]
        nudge, entries = self._best.step / (2 * len(plan) + 2), PARAMS.table_entries
        while not deadline.spent:
            fixed = np.where(plan, IN, OUT) * np.all([cover == plan for cover in covers], axis=0)
            order = np.argsort(favoured, kind="stable")
            found = presolve(self.rows, cost, fixed, order, favoured, entries, deadline, nudge)
            child = greedy_cover(self.rows, cost, found.chosen)
            if cost[child].sum() <= cost[plan].sum():
                if self.submit(child):
                    return
                covers, favoured = (child,), child
            elif favoured is plan:
                return
            else:  # A component was too wide to solve, so there the plan must stay.
                favoured = plan


def warm() -> None:
    """Load the kernels. An example that is meshed enough to reach them would slow every start."""
    options = ObservabilityOptions.model_validate({"grid": "ieee14"})
    best = CoverIncumbent(options, Run[Flags](), np.copy)
    Candidates(best.rules, best.cost).rows(CoveringRows.none(best.rules.size), np.zeros(0))
    part = Component(best.rows, best.cost, np.arange(best.rules.size), best.step)
    part.take(best.rules.allowed)
    anneal(part, np.random.default_rng(0), Deadline())
