"""What every method for the cheapest plan keeps: the rows known so far, and the best valid plan."""

from collections.abc import Callable
from typing import Any

from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover import search_kernels as sk
from gridwright.domains.observability.cover.costs import Costs
from gridwright.domains.observability.cover.decomposition import greedy_cover
from gridwright.domains.observability.forts import LATE_REPAIRS, Observability
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.grid.model import Flags

PRUNED_REPAIRS = 4


class Plans:
    """Turns covers of the known rows into valid plans, and learns the rows that were missing."""

    def __init__(
        self,
        instance: ObservabilityOptions,
        run: Run[Any],
        describe: Callable[[Flags], Any],
        start: Flags | None = None,
    ) -> None:
        self._describe = describe
        self.run = run
        self.rules = Observability(instance, run.seed)
        self.deadline = run.deadline
        self.costs = Costs.read(self.rules)
        self.reasons = self.rules.explain_infeasibility()
        """Why no plan exists; empty if one does."""
        self.rows = self.rules.initial_rows()
        self.best = self.rules.allowed if start is None else start
        self.value = self.costs.total(self.best)
        self.bound = 0.0
        self.checks = 0
        """How often the whole grid was searched for forts."""
        self._check_seconds = 0.0
        self._solution: Any = None

    @property
    def found(self) -> bool:
        return self._solution is not None or self.run.start is not None

    @property
    def proved(self) -> bool:
        return self.found and self.bound >= self.value * (1 - 1e-11)

    @property
    def closing(self) -> bool:
        """Only the time for a last repair is left."""
        return self.deadline.remaining <= 2 * PRUNED_REPAIRS * self._check_seconds

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self.run.bound(bound * self.costs.unit)

    def learn(self, chosen: Flags) -> int:
        """Add the rows that a cover of the known rows violates, and count them."""
        if self.rules.complete:
            return 0
        began = self.deadline.elapsed
        violated = self.rules.separate(chosen)
        self._check_seconds = self.deadline.elapsed - began
        self.rows = self.rows.join(violated) if len(violated) else self.rows
        self.checks += 1
        return len(violated)

    def repair(self, chosen: Flags) -> Flags:
        """Return a valid plan near `chosen`. Out of time, add PMUs wholesale to get there."""
        chosen, tries, late = chosen.copy(), 0, 0
        while late < LATE_REPAIRS:
            # Dropping PMUs can darken new forts without end; only adding them cannot.
            if tries < PRUNED_REPAIRS and not late:
                chosen = greedy_cover(self.rows, self.costs.of, chosen) | self.rules.existing
            else:
                sk.complete(*self.rows.arrays, self.costs.of, chosen)
            if not self.learn(chosen):
                return chosen
            tries, late = tries + 1, late + self.deadline.spent
        return self.rules.flood(chosen, self.rules.allowed)

    def keep(self, plan: Flags) -> None:
        """Take a valid plan, if it is the best so far."""
        value = self.costs.total(plan)
        if value < self.value or not self.found:
            self.best, self.value = plan, value
            self._solution = self._describe(plan)
            self.run.offer(self._solution)

    def outcome(self) -> Outcome[Any]:
        if self.reasons:
            return Outcome(infeasible=True, reasons=self.reasons)
        return Outcome(self._solution, self.bound * self.costs.unit, proved=self.proved)
