"""Simulated annealing over branch exchanges, first for the load and then for the tie-break.

Overload is allowed at a price, which lets load pass through full feeders. Each round cools once,
with settings drawn at random, so that no one scale of loads is assumed. Between rounds a search
over labels gets a fixed amount of work, in which it settles most feeder systems.
"""

import math
from collections.abc import Iterator
from typing import Generic

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Flags
from gridwright.problems.partition.annealer import Cooling
from gridwright.problems.partition.enumeration import enumerate_forests
from gridwright.problems.partition.flow_bound import most_value_by_flow
from gridwright.problems.partition.incumbent import ROUNDING, Incumbent, without_choice
from gridwright.problems.partition.label_proofs import OperationsProof, ValueProof
from gridwright.problems.partition.labelling import MOST_NODES
from gridwright.problems.partition.radial_proof import prove_radial
from gridwright.problems.partition.schema import PartitionInstance, PartitionSolution
from gridwright.problems.partition.task import S, Task, prepare
from gridwright.problems.partition.vicinity import vicinities

# Effort is counted in steps along a tree. A core makes about twice this many in a second.
WORK_PER_SECOND = 120_000_000
LONGEST_SECONDS = 60.0
CLOSING_SECONDS_PER_BUS = 6e-6


def solve(instance: PartitionInstance, run: Run[PartitionSolution]) -> Outcome[PartitionSolution]:
    return search(prepare(instance, detailed=True), run)


def search(task: Task[S], run: Run[S]) -> Outcome[S]:
    """Solve a detailed task, of a partition or of a restoration."""
    if outcome := without_choice(task):
        return outcome
    rounds = Rounds(Incumbent(task, run), run.start)
    seconds, deadline = (
        min(run.deadline.seconds, LONGEST_SECONDS),
        search_deadline(task, run.deadline),
    )
    unused = rounds.raise_value(deadline, 0.75 * seconds)
    rounds.lower_tie(deadline, 0.25 * seconds + unused / 2)
    return rounds.best.outcome()


def search_deadline(task: Task[S], deadline: Deadline) -> Deadline:
    """Keep back what it takes to write and verify the plan."""
    closing = CLOSING_SECONDS_PER_BUS * len(task.instance.grid.buses)
    closing *= 2 if task.instance.has_impedances() else 1
    return deadline.part(max(deadline.remaining - closing, 0.75 * deadline.remaining))


class Rounds(Generic[S]):
    """The search. It has a first forest at once, wherever shedding alone gives one."""

    def __init__(self, best: Incumbent[S], start: S | None, *, narrows: bool = True) -> None:
        self.best, self._annealer, graph = best, best.annealer, best.graph
        if start is not None:
            best.enter(best.task.forest_of(start))
        self._annealer.set_everything()
        self._everything: Flags = self._annealer.edges["used"].copy()
        self._annealer.trim()
        self._collect()
        # Shedding can miss a plan: the state as it is, or the sources' own blocks alone.
        for edges in (graph.closed, graph.fixed):
            if best.forest is None:
                best.enter(self._annealer.radial_part(edges))
        loops = graph.edge_count - graph.node_count + graph.source_count
        self._size = 20 * loops + graph.node_count
        self._small = graph.node_count <= 5 * MOST_NODES
        self._tightened, self._radial_seconds = False, 0.0
        self._vicinities: Iterator[Task[S]] = (
            vicinities(best.task, self._annealer) if narrows else iter(())
        )

    def raise_value(self, deadline: Deadline, seconds: float) -> float:
        """Search for more value, with the effort of about `seconds`; return how many are left."""
        best, effort = self.best, self._effort(seconds)
        self._search_nearby(deadline.part(share=0.6), seconds / 2)
        if not best.value_proved:
            self._spread(deadline, 100 * self._size)
        if not best.value_proved:
            self._tighten(deadline)
        whole, work, proof = effort, 200 * self._size, None
        while not (best.value_proved or deadline.spent) and effort > 0:
            best.offer()
            work, began = min(work, effort // 2 + 100 * self._size), self._annealer.work
            self._spread(deadline, work)
            if not best.value_proved:
                self._shed(deadline, work)
            if self._small and not best.value_proved:
                proof = proof or ValueProof(best)
                proof.run(deadline, work)
                effort -= work // 2 * proof.hopeful
            if best.task.instance.voltage_limits_pu and not best.value_proved:
                # With capacitors, some good forests lie past a voltage limit from all the others.
                enumerate_forests(best, deadline, work)
            if not best.value_proved:
                self._try_radial(deadline, seconds)
            effort, work = effort - (self._annealer.work - began), int(1.4 * work)
        return seconds * max(effort, 0) / max(whole, 1)

    def lower_tie(self, deadline: Deadline, seconds: float) -> None:
        """Search for fewer operations or lower losses, at no less value."""
        best = self.best
        effort, work, proof, value = self._effort(seconds), 50 * self._size, None, best.value
        while best.forest is not None and not (best.settled or deadline.spent) and effort > 0:
            best.offer()
            work = min(work, effort + 50 * self._size)
            if best.by_loss:
                self._lower_losses(deadline, work, best.forest)
                enumerate_forests(best, deadline, work)
            else:
                self._lower_operations(deadline, work, best.forest)
            if self._small and not (best.by_loss or best.settled):
                proof = proof if proof and best.value == value else OperationsProof(best)
                proof.run(deadline, 2 * work)
                effort, value = effort - work * proof.hopeful, best.value
            if not (best.by_loss or best.settled):
                self._try_radial(deadline, seconds)
            effort, work = effort - work, int(1.3 * work)

    def _search_nearby(self, deadline: Deadline, seconds: float) -> None:
        """Search ever wider around the trouble, until that has the most value there can be."""
        best = self.best
        while not (best.settled or deadline.spent) and (task := next(self._vicinities, None)):
            run: Run[S] = Run(deadline, int(self._annealer.random.integers(2**62)))
            near = Rounds(Incumbent(task, run, reports=False), None, narrows=False)
            near.raise_value(deadline.part(share=0.5), seconds / 8)
            value = self._adopt(near.best)
            self._tighten(deadline)
            if best.forest is not None and best.value_proved and value >= best.equal_value:
                near.lower_tie(deadline, seconds / 2)
                self._adopt(near.best)
                self._vicinities = iter(())

    def _adopt(self, near: Incumbent[S]) -> float:
        """Enter the forest of a narrowed task, and return its value in the whole one."""
        if near.forest is None:
            return -math.inf
        forest = self.best.task.forest_in(near.task.closed_by(near.forest))
        return self.best.graph.worth(forest) if self.best.enter(forest) else -math.inf

    def _tighten(self, deadline: Deadline) -> None:
        if not self._tightened:
            self._tightened = True
            self.best.tighten()
            if not self.best.value_proved:
                self.best.tighten(most_value_by_flow(self.best.graph, deadline))

    def _try_radial(self, deadline: Deadline, seconds: float) -> None:
        """Try the dynamic program, unless it has already failed with about as long."""
        if seconds > 2 * self._radial_seconds:
            self._radial_seconds = seconds
            prove_radial(self.best, deadline, seconds * WORK_PER_SECOND)

    def _effort(self, seconds: float) -> int:
        return int(seconds * min(WORK_PER_SECOND, 1200 * self._size**2))

    def _between(self, low: float, high: float) -> float:
        return math.exp(self._annealer.random.uniform(math.log(low), math.log(high)))

    def _spread(self, deadline: Deadline, work: int) -> None:
        """Feed every node, even out the overload, and then shed what is still too much."""
        self._annealer.edges["used"] = self._everything
        plan = Cooling(work, self._between(0.5, 5), 0.05, 1.0, per_change=0.05, adapts=False)
        self._cool(plan, deadline, math.inf, balance=self.best.bound >= self.best.total)

    def _shed(self, deadline: Deadline, work: int) -> None:
        """Go on from where `_spread` ended, now also choosing what to shed."""
        plan = Cooling(work, self._between(0.1, 2), 0.01, self._between(1.1, 3), 0.3, 0.002)
        self._cool(plan, deadline, math.inf)

    def _lower_operations(self, deadline: Deadline, work: int, forest: Flags) -> None:
        """Either keep the served nodes and roam through overloads, or also change who is served."""
        best, annealer = self.best, self._annealer
        annealer.set_forest(forest)
        if best.serves_all and annealer.random.random() < 0.3:
            annealer.edges["used"] = self._everything
        if annealer.random.random() < (0.7 if best.serves_all else 0.4):
            # A cheap excess over a rating settles in places from which there is no way back.
            penalty = self._between(0.3, 2) if annealer.rated else self._between(0.01, 0.5)
            heat = self._between(0.25, 0.7)
            plan = Cooling(work, heat, 0.18, penalty, per_change=1, picks_up=False, stages=200)
        else:
            weight, shedding = self._between(0.03, 2), 0.02 if best.serves_all else 0.2
            plan = Cooling(work, weight, weight / 8, self._between(1.1, 3), shedding, weight)
        self._cool(plan, deadline, best.tie_floor)

    def _lower_losses(self, deadline: Deadline, work: int, forest: Flags) -> None:
        """Cool on losses at flat voltage, which are cheap, and finish on the true ones."""
        self._annealer.set_forest(forest)
        shedding, heat = 0.0 if self.best.serves_all else 0.1, self._between(0.003, 0.1)
        weight = self.best.graph.node_count / max(self._annealer.flat_losses(), 1e-100) / 50
        rough = Cooling(work // 2, heat, 1e-3, 2.0, shedding, 1e-6, weight)
        self._cool(rough, deadline, -math.inf)
        fine = Cooling(work // 2, 1e-3, 1e-5, 4.0, shedding, 1e-6, weight, true_losses=True)
        self._cool(fine, deadline, -math.inf)

    def _cool(
        self, plan: Cooling, deadline: Deadline, goal_tie: float, *, balance: bool = False
    ) -> None:
        best, annealer = self.best, self._annealer
        annealer.forget(
            (best.value if best.value_proved else best.bound) * (1 - ROUNDING), goal_tie
        )
        annealer.cool(plan, deadline)
        if balance:
            annealer.balance(plan.work, self._between(2, 15), deadline)
        annealer.trim()
        self._collect()

    def _collect(self) -> None:
        if (edges := self._annealer.best()) is not None:
            self.best.enter(edges)
