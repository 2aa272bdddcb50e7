"""The best forest of a search, and what is proved about it."""

import math
import time
from functools import cached_property
from typing import Generic

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Flags
from gridwright.problems.partition.bounds import fewest_operations, most_value
from gridwright.problems.partition.task import S, Task

# Two values are equal when only the order of a sum sets them apart.
ROUNDING = 5e-12
OFFER_PAUSE_SECONDS = 0.05


class Incumbent(Generic[S]):
    """Forests rank by value, and then by `tie`: their operations or their losses."""

    def __init__(self, task: Task[S], run: Run[S]) -> None:
        self.task, self.graph, self._run = task, task.graph, run
        self.forest: Flags | None = None
        self.value, self.tie = -math.inf, math.inf
        self.bound = self.total = float(self.graph.value.sum())
        self.tie_bound = -math.inf
        """No forest with the most value has a lower `tie`."""
        self.searched = False
        """A solver has shown that `value` is the most, within its tolerances."""
        self.by_loss = task.instance.prefer == "losses"
        self._next_offer, self._offered = 0.0, False

    @property
    def value_proved(self) -> bool:
        return self.searched or self.value >= self.bound * (1 - ROUNDING)

    @property
    def settled(self) -> bool:
        return self.value_proved and self.tie <= max(self.tie_bound, self.tie_floor)

    @property
    def tie_floor(self) -> float:
        """The cheap bound on the tie-break of forests that are worth `bound`."""
        if self.by_loss:
            return -math.inf
        return self._floor_for_all if self.bound >= self.total * (1 - ROUNDING) else self._floor

    @cached_property
    def _floor_for_all(self) -> int:
        graph = self.graph
        return fewest_operations(graph, graph.required | (graph.value > 4 * ROUNDING * self.total))

    @cached_property
    def _floor(self) -> int:
        return max(0, fewest_operations(self.graph, self.graph.required))

    def tighten(self, bound: float | None = None) -> None:
        """Enter a bound on the value; by default the cheap one."""
        bound = most_value(self.graph) if bound is None else bound
        self.bound = max(self.value, min(self.bound, bound))
        self._run.bound(self.bound)

    def enter(self, edges: Flags, losses: float) -> bool:
        """Keep the live part of `edges`, which is within all limits, if it is the best so far."""
        served = self.graph.served(edges)
        value = float(self.graph.value[served].sum())
        if value < self.value * (1 - ROUNDING):
            return False
        forest = edges & served[self.graph.tail]
        tie = losses if self.by_loss else self.graph.operations(forest)
        if value <= self.value * (1 + ROUNDING) and tie >= self.tie:
            return False
        self.forest, self.value, self.tie, self._offered = forest, value, tie, False
        return True

    def offer(self) -> None:
        """Report the best plan, unless that would take more than a tenth of the time."""
        began = time.monotonic()
        if self.forest is not None and not self._offered and began >= self._next_offer:
            self._run.offer(self.task.solution(self.forest))
            now = time.monotonic()
            self._next_offer = now + max(OFFER_PAUSE_SECONDS, 10 * (now - began))
            self._offered = True

    def outcome(self) -> Outcome[S]:
        task = self.task
        if self.forest is None:
            return Outcome(bound=self.bound, warnings=task.warnings)
        solution, settled = task.solution(self.forest), self.settled
        return Outcome(
            solution.proved() if settled else solution,
            self.value if self.value_proved else self.bound,
            proved=self.value_proved,
            tie_break_open=not settled,
            warnings=task.warnings,
        )


def without_choice(task: Task[S]) -> Outcome[S] | None:
    """Return the answer to a task that is infeasible on its face, or has no working source."""
    if task.reasons:
        return task.infeasible()
    if task.graph.source_count:
        return None
    solution = task.solution(np.zeros(0, dtype=np.bool_)).proved()
    return Outcome(solution, 0.0, proved=True, warnings=task.warnings)
