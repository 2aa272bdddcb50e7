"""Simulated annealing over branch exchanges, first for the load and then for the tie-break.

Overload is allowed at a price, which lets load pass through full feeders. Each round cools once,
with settings drawn at random, so that no one scale of loads is assumed. Between rounds a search
over labels gets a fixed amount of work, in which it settles most feeder systems.
"""

import math
from typing import Generic

from gridwright.core.budget import Budget
from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Flags
from gridwright.problems.partition.annealer import Cooling
from gridwright.problems.partition.incumbent import ROUNDING, Incumbent, without_choice
from gridwright.problems.partition.label_proofs import OperationsProof, ValueProof
from gridwright.problems.partition.labelling import MOST_NODES
from gridwright.problems.partition.schema import PartitionInstance, PartitionSolution
from gridwright.problems.partition.task import S, Task, prepare

# Effort is counted in steps along a tree. A core makes about twice this many in a second.
WORK_PER_SECOND = 120_000_000
LONGEST_SECONDS = 60.0


def solve(instance: PartitionInstance, run: Run[PartitionSolution]) -> Outcome[PartitionSolution]:
    return search(prepare(instance, detailed=True), run)


def search(task: Task[S], run: Run[S]) -> Outcome[S]:
    """Solve a detailed task, of a partition or of a restoration."""
    if outcome := without_choice(task):
        return outcome
    rounds = Rounds(Incumbent(task, run), run.start)
    seconds = min(run.budget.seconds, LONGEST_SECONDS)
    rounds.raise_value(run.budget, 0.7 * seconds)
    rounds.lower_tie(run.budget, 0.3 * seconds)
    return rounds.best.outcome()


class Rounds(Generic[S]):
    """The search. It has a first forest at once, wherever shedding alone gives one."""

    def __init__(self, best: Incumbent[S], start: S | None) -> None:
        self.best, self._annealer, graph = best, best.annealer, best.graph
        if start is not None:
            best.enter(best.task.forest_of(start))
        self._annealer.set_everything()
        self._everything: Flags = self._annealer.edges["used"].copy()
        self._annealer.trim()
        self._collect()
        loops = graph.edge_count - graph.node_count + graph.source_count
        self._size = 20 * loops + graph.node_count
        self._small = graph.node_count <= 5 * MOST_NODES

    def raise_value(self, budget: Budget, seconds: float) -> None:
        """Search for more value, with the effort of about `seconds` or less on a small graph."""
        best = self.best
        if not best.value_proved:
            self._spread(budget, 100 * self._size)
        if not best.value_proved:
            best.tighten()
        effort, work, proof = self._effort(seconds), 200 * self._size, None
        while not (best.value_proved or budget.spent) and effort > 0:
            best.offer()
            work = min(work, effort // 2 + 100 * self._size)
            self._spread(budget, work)
            if not best.value_proved:
                self._shed(budget, work)
            if self._small and not best.value_proved:
                proof = proof or ValueProof(best)
                proof.run(budget, work)
                effort -= work // 2 * proof.hopeful
            effort, work = effort - 2 * work, int(1.4 * work)

    def lower_tie(self, budget: Budget, seconds: float) -> None:
        """Search for fewer operations or lower losses, at no less value."""
        best = self.best
        effort, work, proof, value = self._effort(seconds), 50 * self._size, None, best.value
        while best.forest is not None and not (best.settled or budget.spent) and effort > 0:
            best.offer()
            work = min(work, effort + 50 * self._size)
            if best.by_loss:
                self._lower_losses(budget, work, best.forest)
            else:
                self._lower_operations(budget, work, best.forest)
            if self._small and not (best.by_loss or best.settled):
                proof = proof if proof and best.value == value else OperationsProof(best)
                proof.run(budget, 2 * work)
                effort, value = effort - work * proof.hopeful, best.value
            effort, work = effort - work, int(1.5 * work)

    def _effort(self, seconds: float) -> int:
        return int(seconds * min(WORK_PER_SECOND, 400 * self._size**2))

    def _between(self, low: float, high: float) -> float:
        return math.exp(self._annealer.random.uniform(math.log(low), math.log(high)))

    def _spread(self, budget: Budget, work: int) -> None:
        """Feed every node, even out the overload, and then shed what is still too much."""
        self._annealer.edges["used"] = self._everything
        plan = Cooling(work, self._between(0.5, 5), 0.05, 1.0, per_change=0.05, adapts=False)
        self._cool(plan, budget, math.inf)

    def _shed(self, budget: Budget, work: int) -> None:
        """Go on from where `_spread` ended, now also choosing what to shed."""
        plan = Cooling(work, self._between(0.1, 2), 0.01, self._between(1.1, 3), 0.3, 0.002)
        self._cool(plan, budget, math.inf)

    def _lower_operations(self, budget: Budget, work: int, forest: Flags) -> None:
        self._annealer.set_forest(forest)
        if self.best.serves_all and self._between(1, 4) < 2:
            self._annealer.edges["used"] = self._everything
        weight, shedding = self._between(0.02, 1), 0.02 if self.best.serves_all else 0.2
        plan = Cooling(work, weight, weight / 8, self._between(1.1, 3), shedding, weight)
        self._cool(plan, budget, self.best.tie_floor)

    def _lower_losses(self, budget: Budget, work: int, forest: Flags) -> None:
        """Cool on losses at flat voltage, which are cheap, and finish on the true ones."""
        self._annealer.set_forest(forest)
        shedding, heat = 0.0 if self.best.serves_all else 0.1, self._between(0.003, 0.1)
        weight = self.best.graph.node_count / max(self._annealer.flat_losses(), 1e-100) / 50
        rough = Cooling(work // 2, heat, 1e-3, 2.0, shedding, 1e-6, weight)
        self._cool(rough, budget, -math.inf)
        fine = Cooling(work // 2, 1e-3, 1e-5, 4.0, shedding, 1e-6, weight, true_losses=True)
        self._cool(fine, budget, -math.inf)

    def _cool(self, plan: Cooling, budget: Budget, goal_tie: float) -> None:
        best, annealer = self.best, self._annealer
        annealer.forget(
            (best.value if best.value_proved else best.bound) * (1 - ROUNDING), goal_tie
        )
        annealer.cool(plan, budget)
        annealer.trim()
        self._collect()

    def _collect(self) -> None:
        if (edges := self._annealer.best()) is not None:
            self.best.enter(edges)
