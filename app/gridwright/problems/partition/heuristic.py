"""Simulated annealing over branch exchanges, first for the load and then for the tie-break.

Overload is allowed at a price, which lets load pass through full feeders. Each round cools once,
with settings drawn at random, so that no one scale of loads is assumed.
"""

import math
from typing import Generic

from gridwright.core.budget import Budget
from gridwright.core.run import Outcome, Run
from gridwright.problems.partition.annealer import Annealer, Cooling
from gridwright.problems.partition.incumbent import ROUNDING, Incumbent, without_choice
from gridwright.problems.partition.schema import PartitionInstance, PartitionSolution
from gridwright.problems.partition.task import S, Task, prepare

# Effort is counted in steps along a tree, of which a core makes a few hundred million a second.
WORK_PER_SECOND = 150_000_000
LONGEST_SECONDS = 60.0
TIE_SHARE = 0.3


def solve(instance: PartitionInstance, run: Run[PartitionSolution]) -> Outcome[PartitionSolution]:
    return search(prepare(instance, detailed=True), run)


def search(task: Task[S], run: Run[S]) -> Outcome[S]:
    """Solve a detailed task, of a partition or of a restoration."""
    if outcome := without_choice(task):
        return outcome
    rounds = Rounds(Incumbent(task, run), run)
    rounds.improve(run.budget, min(run.budget.seconds, LONGEST_SECONDS))
    return rounds.best.outcome()


class Rounds(Generic[S]):
    """The search. Its first forests, and `run.start`, are entered at once."""

    def __init__(self, best: Incumbent[S], run: Run[S]) -> None:
        self.best, self.graph = best, best.graph
        self.annealer = annealer = Annealer(best.task, run.seed)
        if run.start is not None:
            self._enter(best.task.forest_of(run.start))
        annealer.set_everything()
        self._everything = annealer.edges["used"].copy()
        annealer.forget()
        annealer.trim()
        self._collect()
        spare = self.graph.edge_count - self.graph.node_count + self.graph.source_count
        self._size = 20 * spare + self.graph.node_count

    def improve(self, budget: Budget, seconds: float) -> None:
        """Search with the effort that suits the size, and at most about that of `seconds`."""
        best = self.best
        if best.settled:
            return
        if not best.value_proved:
            self._round(self._spread(30 * self._size), budget, self._everything)
        if not best.value_proved:
            best.tighten()
        effort = int(min(WORK_PER_SECOND * seconds, 100 * self._size**2 * seconds))
        began = self.annealer.work
        self._raise_value(budget, int(effort * (1 - TIE_SHARE)))
        self._lower_tie(budget, min(effort - (self.annealer.work - began), int(effort * TIE_SHARE)))

    def _between(self, low: float, high: float) -> float:
        return math.exp(self.annealer.random.uniform(math.log(low), math.log(high)))

    def _spread(self, work: int) -> Cooling:
        """Return a run that keeps every node fed and only evens out the overload."""
        hot = self._between(0.5, 5)
        return Cooling(work, hot, 0.05, 1.0, per_change=0.05, adapts=False)

    def _raise_value(self, budget: Budget, effort: int) -> None:
        best, annealer = self.best, self.annealer
        end, work = annealer.work + effort, 1000 * self._size
        while not best.value_proved and not budget.spent and annealer.work < end:
            best.offer()
            work = min(work, (end - annealer.work) // 2 + 100 * self._size)
            self._round(self._spread(work), budget, self._everything)
            if not best.value_proved:
                hot = self._between(0.1, 2)
                plan = Cooling(work, hot, 0.01, self._between(1.1, 3), 0.3, 0.002)
                self._round(plan, budget, None)
            work = int(work * 1.3)

    def _lower_tie(self, budget: Budget, effort: int) -> None:
        best, annealer = self.best, self.annealer
        end, work = annealer.work + effort, 300 * self._size
        while (
            best.forest is not None and not (best.settled or budget.spent) and annealer.work < end
        ):
            best.offer()
            annealer.set_forest(best.forest)
            annealer.forget(best.bound * (1 - ROUNDING), best.tie_floor)
            weight = self._between(0.02, 1)
            shedding = 0.0 if best.value >= best.total * (1 - ROUNDING) else 0.2
            plan = Cooling(work, weight, weight / 8, self._between(1.1, 3), shedding, weight)
            annealer.cool(plan, budget)
            self._collect()
            work = int(work * 1.2)

    def _round(self, plan: Cooling, budget: Budget, start) -> None:
        annealer = self.annealer
        if start is not None:
            annealer.edges["used"] = start
        annealer.forget(self.best.bound * (1 - ROUNDING))
        annealer.cool(plan, budget)
        annealer.trim()
        self._collect()

    def _collect(self) -> None:
        if (edges := self.annealer.best()) is not None:
            self._enter(edges)

    def _enter(self, edges) -> None:
        losses = 0.0
        if self.best.by_loss:
            used = self.annealer.edges["used"].copy()
            losses = self.annealer.judge(edges) or 0.0
            self.annealer.edges["used"] = used
        self.best.enter(edges, losses)
