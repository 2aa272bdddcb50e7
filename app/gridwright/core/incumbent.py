"""The incumbent: the best plan that a search has found, and the best bound that it has proved."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

from gridwright.core.gap import ROUNDING, gap_closed
from gridwright.core.run import Outcome, Run

P = TypeVar("P")
S = TypeVar("S")

# A bound is lowered by this share of a step before it is rounded up, in case it is only noise.
_STEP_NOISE = 1e-5


class Incumbent(Generic[P, S]):
    """Keeps a solver's best plan and bound, and reports each improvement to its `Run`.

    A plan `P` is in the solver's own terms, and must not be changed once it is offered:
    `describe` turns it into a solution later, on another thread, and only if someone is watching.
    Values are in the solver's units too: the user's objective is `offset + unit * value`. If
    every plan's value is a multiple of `step`, bounds are rounded to one.
    """

    def __init__(
        self,
        run: Run[S],
        describe: Callable[[P], S],
        *,
        maximise: bool = False,
        step: float = 0.0,
        unit: float = 1.0,
        offset: float = 0.0,
    ) -> None:
        self.run, self.describe = run, describe
        self.maximise, self.step, self.unit, self.offset = maximise, step, unit, offset
        self._sign = -1.0 if maximise else 1.0
        self.plan: P | None = None
        self.value = self._sign * math.inf
        self.tie = math.inf
        """Of two plans with one value, the one with the lower `tie` is better."""
        self.bound = -self.value

    @property
    def closed(self) -> bool:
        """Whether the bound proves that no plan has a better value."""
        return self.prunes(self.bound)

    @property
    def cutoff(self) -> float:
        """The worst value that a better plan can have."""
        if self.plan is None:
            return self.value
        noise = ROUNDING * abs(self.value)
        return self.value - self._sign * max(noise, self.step * (1 - _STEP_NOISE) - noise)

    def prunes(self, bound: float) -> bool:
        """Say whether a part of the search with this bound holds no better plan."""
        found = self.plan is not None
        return found and gap_closed(self.value, self._rounded(bound), maximise=self.maximise)

    def improved_by(self, value: float, tie: float = 0.0) -> bool:
        if self.plan is not None and math.isclose(value, self.value, rel_tol=ROUNDING / 2):
            return tie < self.tie
        return self._sign * value < self._sign * self.value

    def offer(self, plan: P, value: float, tie: float = 0.0) -> bool:
        """Take a valid plan if it is the best so far, and say whether it was."""
        if not self.improved_by(value, tie):
            return False
        self.plan, self.value, self.tie = plan, value, tie
        self.run.offer(partial(self.describe, plan))
        return True

    def tighten(self, bound: float) -> None:
        """Take a bound that holds for every plan that is better than the incumbent."""
        bound = self._sign * min(self._sign * self._rounded(bound), self._sign * self.value)
        if self._sign * bound > self._sign * self.bound:
            self.bound = bound
            self.run.bound(self.offset + self.unit * bound)

    def exhaust(self) -> None:
        """Record that a complete search found nothing better."""
        self.tighten(self._sign * math.inf)

    @property
    def infeasible(self) -> bool:
        """Whether a complete search found no plan at all."""
        return self._sign * self.bound == math.inf

    def outcome(self, **fields: Any) -> Outcome[S]:
        """Return the search's answer; `fields` are those of `Outcome`."""
        solution = None if self.plan is None else self.describe(self.plan)
        bound = self.offset + self.unit * (self.value if self.closed else self.bound)
        known: dict[str, Any] = {"proved": self.closed, "infeasible": self.infeasible}
        return Outcome(solution, bound if math.isfinite(bound) else None, **known | fields)

    def _rounded(self, bound: float) -> float:
        if not self.step or not math.isfinite(bound):
            return bound
        steps = self._sign * bound / self.step
        whole = math.ceil(steps - _STEP_NOISE - 10 * ROUNDING * abs(steps))
        # Past 10^10 steps the allowance for noise is more than one, and rounding gains nothing.
        return self._sign * self.step * max(whole, math.floor(steps))
