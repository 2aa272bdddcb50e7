"""The method `exact`: the set cover solver to its end or, with a budget, row generation in HiGHS.

The budget's program is the maximal covering location problem, with forts as the demands.
Reference: Church and ReVelle, "The maximal covering location problem" (1974).
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover.method import CoverSearch
from gridwright.grid.model import Flags, Floats
from gridwright.optim.highs import Program
from gridwright.optim.row_generation import safe_bound, solve_with_lazy_rows
from gridwright.optim.scaling import scale_for
from gridwright.problems.placement.devices import method as devices
from gridwright.problems.placement.heuristic import method as heuristic
from gridwright.problems.placement.heuristic.priced_cover import with_slack
from gridwright.problems.placement.heuristic.pricing import PricingSearch, drop_needless_pmus
from gridwright.problems.placement.incumbents import BudgetIncumbent, cover_incumbent
from gridwright.problems.placement.requirements import after_requirements
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution


def solve(instance: PlacementInstance, run: Run[PlacementSolution]) -> Outcome[PlacementSolution]:
    """Prove the best plan. The known forts are a relaxation, so their bound holds throughout."""
    if instance.devices and instance.budget is None and devices.is_assignment(instance):
        return devices.cheapest(instance, run)
    # These have a heuristic of their own, but only the model proves them.
    if instance.devices or (instance.budget is not None and instance.required_branches):
        from gridwright.problems.placement import model  # Pyomo is slow to import.

        opening = heuristic.solve(instance, replace(run, deadline=run.deadline.part(share=0.3)))
        return model.solve_after(opening, instance, run)
    if instance.budget is None:
        cheapest = cover_incumbent(instance, run)
        CoverSearch(cheapest).prove()
        return cheapest.outcome()
    return after_requirements(_within_budget, instance, run)


def _within_budget(
    instance: PlacementInstance, run: Run[PlacementSolution]
) -> Outcome[PlacementSolution]:
    best = BudgetIncumbent(instance, run)
    # The opening search gets more effort on a larger grid, where HiGHS finds few plans itself.
    PricingSearch(best).improve(max(0.25, min(5e-4 * best.rules.size, run.deadline.seconds / 2)))
    if not best.finished:
        _MaximalCover(best).solve()
    drop_needless_pmus(best)
    return best.outcome()


class _MaximalCover:
    """Minimises the insecure buses. Columns: PMUs, insecure buses, unseen forts of many buses."""

    def __init__(self, best: BudgetIncumbent) -> None:
        self._best, self._size, self._program = best, best.rules.size, Program()
        self._program.add_columns(np.zeros(self._size), best.given, best.given | best.buyable)
        self._program.add_columns(best.securable, 0.0, best.securable)
        spending = np.where(best.buyable, best.cost, 0.0)
        scale = scale_for(spending, best.limit)
        self._program.add_rows(scale.apply(spending)[None], upper=best.limit / scale.unit)
        self._unseen = np.zeros(0, np.int64)
        """For each fort in the program, the column that says that it is not seen."""
        self._overspent: list[Flags] = []

    def solve(self) -> None:
        best, deadline = self._best, self._best.run.deadline.until(lambda: self._best.closed)

        def on_bound(insecure: float) -> None:
            best.tighten(best.most - safe_bound(self._program, insecure))

        self._add_rows()
        rounds = self._program, self._violates, self._add_rows, deadline
        solve_with_lazy_rows(*rounds, on_bound=on_bound, start=self._start)

    def _violates(self, point: Floats) -> bool:
        plan = point[: self._size] > 0.5
        if not self._best.fits(plan):  # It passed the budget's row only within HiGHS's tolerance.
            self._overspent.append(plan & self._best.buyable)
        self._best.submit(plan)
        return bool(self._overspent) or len(self._best.rows) > len(self._unseen)

    def _add_rows(self) -> None:
        program, size, new = (
            self._program,
            self._size,
            np.arange(len(self._unseen), len(self._best.rows)),
        )
        rows, members = self._best.rows.take(new), self._best.members.take(new)
        several, unseen = np.diff(members.starts) > 1, size + members.columns[members.starts[:-1]]
        unseen[several] = program.add_columns(np.zeros(several.sum()))
        self._unseen = np.concatenate([self._unseen, unseen])
        seen_or_not = with_slack(rows, unseen, program.column_count).tightened()
        program.add_rows(seen_or_not.matrix, seen_or_not.rhs)
        # Each bus of an unseen fort is insecure.
        inside = several[members.row_of]
        pairs = np.column_stack([size + members.columns[inside], unseen[members.row_of[inside]]])
        entries = np.tile([1.0, -1.0], len(pairs)), pairs.ravel(), 2 * np.arange(len(pairs) + 1)
        program.add_rows(csr_array(entries, shape=(len(pairs), program.column_count)), 0.0)
        while self._overspent:
            plan = self._overspent.pop()
            program.add_rows(plan[None] * 1.0, upper=plan.sum() - 1)

    def _start(self) -> Floats:
        best, start = self._best, np.zeros(self._program.column_count)
        unmet, start[: self._size] = ~best.rows.met(best.plan), best.plan
        start[self._unseen[unmet]] = 1
        start[self._size + best.members.columns[unmet[best.members.row_of]]] = 1
        return start
