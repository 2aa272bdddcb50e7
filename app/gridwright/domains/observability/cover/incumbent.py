"""The incumbent of a search for the cheapest PMUs, with the fort rows that are known so far."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover.greedy import complete, greedy_cover
from gridwright.domains.observability.cover.params import PARAMS
from gridwright.domains.observability.forts import LATE_REPAIRS, Observability
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.grid.model import Flags, Floats
from gridwright.optim.scaling import Scale, scale_for

S = TypeVar("S")


def scaled_costs(rules: Observability) -> tuple[Floats, Scale]:
    """Return each bus's cost in scaled units: 0 if it has a PMU, and infinite if it cannot."""
    given, cost = rules.options.bus_costs, np.ones(rules.size)
    cost[rules.options.grid.find_buses(given, ("bus_costs",))] = list(given.values())
    cost = np.where(rules.existing, 0.0, np.where(rules.allowed, cost, np.inf))
    scale = scale_for(cost) if given else Scale(1.0, 1.0)
    return scale.apply(cost), scale


class CoverIncumbent(Incumbent[Flags, S]):
    """Turns covers of the known rows into valid plans, and learns the rows that were missing."""

    def __init__(
        self,
        options: ObservabilityOptions,
        run: Run[S],
        describe: Callable[[Flags], S],
        rules: Observability | None = None,
    ) -> None:
        self.rules = rules or Observability(options, run.seed, run.deadline)
        self.cost, scale = scaled_costs(self.rules)
        super().__init__(run, describe, step=scale.step, unit=scale.unit)
        self.reasons = self.rules.explain_infeasibility()
        """Why no plan exists; empty if one does."""
        self.rows = self.rules.initial_rows()
        self.separations = 0
        self._separation_seconds = 0.0

    @property
    def must_repair(self) -> bool:
        """Whether only the time for a last repair is left."""
        return self.run.deadline.remaining <= 2 * PARAMS.pruned_repairs * self._separation_seconds

    def cost_of(self, plan: Flags) -> float:
        return float(self.cost[plan].sum())

    def keep(self, plan: Flags) -> None:
        """Take a valid plan, if it is the best so far."""
        self.offer(plan, self.cost_of(plan))

    def separate(self, chosen: Flags) -> int:
        """Add fort rows that a cover of the known rows violates, and count them."""
        if self.rules.complete:
            return 0
        began = self.run.deadline.elapsed
        violated = self.rules.separate(chosen)
        self._separation_seconds = self.run.deadline.elapsed - began
        self.rows = self.rows.join(violated) if len(violated) else self.rows
        self.separations += 1
        return len(violated)

    def repair(self, chosen: Flags) -> Flags:
        """Return a valid plan near `chosen`. Out of time, add PMUs wholesale to get there."""
        chosen, tries, late = chosen.copy(), 0, 0
        while late < LATE_REPAIRS:
            # Late repairs of `joint` take too long, and seldom beat a plan that is at hand.
            slow = self.rules.options.zero_injection == "joint"
            if slow and self.plan is not None and self.run.deadline.spent:
                return self.plan
            # Dropping PMUs can uncover new forts without end; only adding them cannot.
            if tries < PARAMS.pruned_repairs and not late:
                chosen = greedy_cover(self.rows, self.cost, chosen) | self.rules.existing
            else:
                complete(self.rows.arrays, self.cost, chosen)
            if not self.separate(chosen):
                return chosen
            tries, late = tries + 1, late + self.run.deadline.spent
        return self.rules.flood(chosen, self.rules.allowed)

    def outcome(self, **fields: Any) -> Outcome[S]:
        return super().outcome(infeasible=bool(self.reasons), reasons=self.reasons, **fields)
