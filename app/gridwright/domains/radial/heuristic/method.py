"""Simulated annealing over branch exchanges, first for the load and then for the tie-break.

Overload is allowed at a penalty, which lets load pass through full feeders. Each round cools once,
with more work than the last and with settings drawn at random, so that no one scale of loads is
assumed. Between rounds the exact searches get a fixed amount of work, which settles most feeders.

Reference: Chiang and Jean-Jumeau, "Optimal network reconfigurations in distribution systems"
(1990).
"""

import math
from dataclasses import replace
from typing import Generic

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.gap import ROUNDING
from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.bounds import flow_bound, knapsack_bound
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.exact.assignment_proofs import OperationsProof, ValueProof
from gridwright.domains.radial.exact.enumeration import enumerate_forests
from gridwright.domains.radial.exact.learning.proofs import LearningProof
from gridwright.domains.radial.exact.params import PARAMS as EXACT
from gridwright.domains.radial.exact.tree_knapsack import solve_tree
from gridwright.domains.radial.heuristic.annealer import Annealer
from gridwright.domains.radial.heuristic.neighbourhoods import neighbourhoods
from gridwright.domains.radial.heuristic.open_points import OpenPoints
from gridwright.domains.radial.heuristic.params import PARAMS, Cooling
from gridwright.domains.radial.incumbent import BestForest
from gridwright.domains.radial.losses.proof import LossProof
from gridwright.domains.radial.schema import S
from gridwright.domains.radial.splits import across_splits
from gridwright.domains.radial.task import Task
from gridwright.grid.model import Flags

# The search that learns clauses gets this many times the work of a round's annealing.
LEARNING_LEAD = 6
# The ties that are tried for one dark island, times the nodes that each try has to check.
PICKUP_WORK = 2_000_000


def search(case: Case[S], run: Run[S]) -> Outcome[S]:
    """Solve a partition or a restoration."""
    return across_splits(_search, case, run, ties=False)


def _search(case: Case[S], run: Run[S]) -> Outcome[S]:
    task = Task(case, detailed=True)
    if outcome := task.forced_outcome():
        return outcome
    rounds, seconds = Rounds(task, run), min(run.deadline.seconds, PARAMS.longest_seconds)
    deadline = rounds.best.leaving_time(run.deadline)
    unused = rounds.raise_value(deadline, PARAMS.value_share * seconds)
    rounds.lower_tie(deadline, (1 - PARAMS.value_share) * seconds + unused / 2)
    return rounds.best.outcome()


class Rounds(Generic[S]):
    """The search. It has a first forest at once, wherever shedding alone gives one."""

    def __init__(self, task: Task[S], run: Run[S], *, whole: bool = True) -> None:
        self.best = best = BestForest(task, run)
        self.losses = LossProof(best)
        self.more_value = LearningProof(best, count_operations=False)
        self.fewer_operations = LearningProof(best, count_operations=True)
        self._rng, graph = np.random.default_rng(run.seed), task.graph
        self._annealer = annealer = Annealer(task, self._rng)
        if run.start is not None:
            best.consider(task.forest_of(run.start))
        if task.case.restricted and whole:
            self._close_ties(run.deadline)
        annealer.feed_everything()
        self._everything = annealer.used.copy()
        self._collect()
        best.lightest = annealer.used.copy()
        # Shedding can miss a plan: the state as it is, or the sources' own blocks alone.
        for edges in (graph.closed, graph.fixed):
            if best.plan is None:
                best.consider(graph.radial_part(edges))
        loops = graph.edge_count - graph.node_count + graph.source_count
        self._size = 20 * loops + graph.node_count
        """The unit of a round's work."""
        self._assignable = graph.node_count <= 5 * EXACT.assignment_nodes
        """Whether the reductions can be expected to leave few enough nodes to assign."""
        self._open_points = OpenPoints(best, annealer, self._rng)
        self._bounded, self._tree_seconds = False, 0.0
        self._neighbourhoods = neighbourhoods(task, best.feasibility) if whole else iter(())

    def raise_value(self, deadline: Deadline, seconds: float) -> float:
        """Search for more value, with the work of about `seconds`; return how many are left."""
        best, left = self.best, self._work_in(seconds)
        self._search_nearby(deadline.part(share=0.6), seconds / 2)
        if not best.value_proved:
            self._spread(deadline, 100 * self._size)
        if not best.value_proved:
            self._bound(deadline)
        planned, work, proof = left, 200 * self._size, None
        while not (best.value_proved or deadline.spent) and left > 0:
            work, began = min(work, left // 2 + 100 * self._size), self._annealer.work
            self._spread(deadline, work)
            if not best.value_proved:
                self._cool(PARAMS.shed, work, deadline, math.inf)
            if self._assignable and not (best.value_proved or best.graph.rated):
                proof = proof or ValueProof(best)
                proof.run(deadline, work)
                left -= work // 2 * proof.can_finish
            if self._learns and not best.value_proved:
                left -= self.more_value.run(deadline, min(LEARNING_LEAD * work, left))
            if best.task.case.restricted and not best.value_proved:
                # With capacitors, some good forests lie past a voltage limit from all the others.
                enumerate_forests(best, deadline, max(work, PARAMS.least_enumeration_work))
            if not best.value_proved:
                self._try_tree(deadline, seconds)
            left, work = left - (self._annealer.work - began), int(1.4 * work)
        return seconds * max(left, 0) / max(planned, 1)

    def lower_tie(self, deadline: Deadline, seconds: float) -> None:
        """Search for fewer operations or lower losses, at no less value."""
        best = self.best
        self.losses.run(deadline, 0)
        left, work, proof, value = self._work_in(seconds), 50 * self._size, None, best.value
        if best.by_loss and self._open_points.needed and not best.settled:
            self._open_points.improve(deadline, left := left // 2)
            if best.serves_all and self._open_points.suffices:
                self.losses.run(deadline, left // 2)
                enumerate_forests(best, deadline, left)
                return
        while best.plan is not None and not (best.settled or deadline.spent) and left > 0:
            work = min(work, left + 50 * self._size)
            if best.by_loss:
                self._lower_losses(deadline, work, best.plan)
                self.losses.run(deadline, work // 2)
                enumerate_forests(best, deadline, work)
            else:
                self._lower_operations(deadline, work, best.plan)
            if self._assignable and not (best.by_loss or best.settled):
                proof = proof if proof and best.value == value else OperationsProof(best)
                proof.run(deadline, 2 * work)
                left, value = left - work * proof.can_finish, best.value
            if self._learns and not (best.by_loss or best.settled):
                left -= self.fewer_operations.run(deadline, min(LEARNING_LEAD * work, left))
            if not (best.by_loss or best.settled):
                self._try_tree(deadline, seconds)
            left, work = left - work, int(1.3 * work)

    @property
    def _learns(self) -> bool:
        """Annealing does better where only capacities limit, and they may cover all the load."""
        best = self.best
        sheds = best.bound < best.total * (1 - ROUNDING)
        return self._assignable and (best.graph.rated or best.task.limited or sheds)

    def _close_ties(self, deadline: Deadline) -> None:
        """Do as a control room would: pick up each dark island whole by one tie, the best first."""
        best, graph = self.best, self.best.graph
        state = graph.radial_part(graph.closed)
        for _ in range(PARAMS.most_pickups):
            served, island = graph.served(state), graph.islands(state)
            dark_value = np.bincount(island, graph.value * ~served)[island]
            gain = dark_value[graph.tail] + dark_value[graph.head]
            ties = np.flatnonzero((served[graph.tail] != served[graph.head]) & (gain > 0))
            for tie in ties[np.argsort(-gain[ties], kind="stable")][
                : PICKUP_WORK // graph.node_count + 8
            ]:
                state[tie] = True
                if deadline.spent or best.consider(state):
                    break
                state[tie] = False
            else:
                break
        best.consider(graph.radial_part(graph.closed))

    def _search_nearby(self, deadline: Deadline, seconds: float) -> None:
        """Search ever wider neighbourhoods, until one gives the most value there can be."""
        best = self.best
        while not (best.settled or deadline.spent) and (task := next(self._neighbourhoods, None)):
            near = Rounds(task, Run(deadline, int(self._rng.integers(2**62))), whole=False)
            near.raise_value(deadline.part(share=0.5), seconds / 8)
            value = self._adopt(near.best)
            self._bound(deadline)
            if best.closed and value >= best.equal_value:
                near.lower_tie(deadline, seconds / 2)
                self._adopt(near.best)
                self._neighbourhoods = iter(())

    def _adopt(self, near: BestForest[S]) -> float:
        """Offer the forest of a neighbourhood, and return its value in the whole task."""
        if near.plan is None:
            return -math.inf
        forest = self.best.task.forest_in(near.task.closed_by(near.plan))
        return self.best.graph.value_of(forest) if self.best.consider(forest) else -math.inf

    def _bound(self, deadline: Deadline) -> None:
        if not self._bounded:
            self._bounded = True
            self.best.tighten(knapsack_bound(self.best.graph))
            if not self.best.value_proved:
                self.best.tighten(flow_bound(self.best.graph, deadline))

    def _try_tree(self, deadline: Deadline, seconds: float) -> None:
        """Try the dynamic program, unless it has already failed with about as long."""
        if seconds > 2 * self._tree_seconds:
            self._tree_seconds = seconds
            solve_tree(self.best, deadline, seconds * PARAMS.work_per_second)

    def _work_in(self, seconds: float) -> int:
        """A tiny graph has few forests, and gets less."""
        return int(seconds * min(PARAMS.work_per_second, 1200 * self._size**2))

    def _spread(self, deadline: Deadline, work: int) -> None:
        """Feed every node, even out the overload, and then shed what is still too much."""
        self._annealer.used[:] = self._everything
        self._annealer.reset(self._goal())
        if self.best.task.limited and self.best.graph.rated:
            self._annealer.relieve(work, deadline)
        self._annealer.run(PARAMS.spread, work, deadline)
        if self.best.bound >= self.best.total * (1 - ROUNDING):
            self._annealer.balance(work, deadline)
        self._collect()

    def _lower_operations(self, deadline: Deadline, work: int, forest: Flags) -> None:
        best, plan = self.best, PARAMS.reselect
        self._annealer.set_forest(forest)
        if best.serves_all and self._rng.random() < 0.3:
            self._annealer.used[:] = self._everything
        if self._rng.random() < (0.7 if best.serves_all else 0.4):
            plan = PARAMS.rewire
            plan = replace(plan, penalty=PARAMS.rated_penalty) if best.graph.rated else plan
        elif best.serves_all:
            plan = replace(plan, shed_share=plan.shed_share / 10)
        self._cool(plan, work, deadline, best.tie_floor)

    def _lower_losses(self, deadline: Deadline, work: int, forest: Flags) -> None:
        self._annealer.set_forest(forest)
        # All the losses together weigh as much as a fiftieth of the nodes.
        weight = self.best.graph.node_count / max(self._annealer.flat_losses(), 1e-100) / 50
        for plan in (PARAMS.rough_losses, PARAMS.fine_losses):
            plan = replace(plan, shed_share=0.0) if self.best.serves_all else plan
            self._cool(plan, work // 2, deadline, -math.inf, weight)

    def _cool(
        self, plan: Cooling, work: int, deadline: Deadline, goal_tie: float, loss_weight: float = 0
    ) -> None:
        self._annealer.reset(self._goal(), goal_tie)
        self._annealer.run(plan, work, deadline, loss_weight)
        self._collect()

    def _goal(self) -> float:
        return self.best.bound * (1 - ROUNDING / 2)

    def _collect(self) -> None:
        self._annealer.shed()
        best, edges = self.best, self._annealer.best()
        if edges is None or best.consider(edges) or not best.task.case.restricted:
            return
        if self._annealer.avoid(edges, best.feasibility.confirm(edges).broken):
            self._annealer.reset(self._goal())
            self._annealer.set_forest(best.graph.live_part(edges))
            if not best.run.deadline.spent:
                self._collect()
