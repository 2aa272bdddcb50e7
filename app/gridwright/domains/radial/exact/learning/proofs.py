"""Proves the most value, and then the fewest operations, by the search that learns clauses.

The search of the whole graph takes turns with searches near the best forest, which find better
ones far sooner on a large graph, but prove nothing.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.exact.learning.formula import Formula
from gridwright.domains.radial.exact.learning.nearby import cut_out
from gridwright.domains.radial.exact.learning.search import EXHAUSTED, FOUND
from gridwright.domains.radial.exact.reduction import Reduced, reduce
from gridwright.domains.radial.incumbent import BestForest
from gridwright.domains.radial.kernels.tables import Tables, make_tables
from gridwright.grid.model import Flags

# Each pair of arcs into a node takes a clause, and each decision looks at every arc.
MOST_PAIRS = 20_000
# After this many forests that break a rule which the search does not know, others do better.
MOST_REFUSALS = 200
# The most work of a turn on the whole graph, and of one neighbourhood: about 30 ms and 15 ms.
TURN_WORK, NEARBY_WORK = 8_000_000, 4_000_000
# What Python takes to cut a neighbourhood out: a fixed part, and a part for each node of the graph.
CUT_WORK, NODE_WORK = 600_000, 300
# What it takes to check a forest, and that with rules beyond the graph.
CHECK_WORK, JUDGE_WORK = 50_000, 500_000
# The neighbourhoods get up to this many times the whole graph's work while they gain, and down to
# its inverse while they do not.
MOST_LEAD = 6.0


class LearningProof:
    """A search that keeps what it has learnt from one call to the next."""

    def __init__(self, best: BestForest[Any], *, count_operations: bool) -> None:
        self._best, self._count_operations = best, count_operations
        self._counted = count_operations or math.isfinite(best.task.case.most_operations)
        self._rng = np.random.default_rng(best.run.seed)
        self._refusals, self._size, self._value = 0, 30.0, best.value
        self._ended = False
        """Whether no forest that is worth as much as the best has fewer operations."""
        self._lead, self._credit = 1.0, -float(TURN_WORK)
        """The neighbourhoods' work for each unit of the whole graph's, and what they are owed."""

    def run(self, deadline: Deadline, work: float = math.inf, patience: float = math.inf) -> int:
        """Search until the proof, the deadline or the end of the work; return the work done.

        Once the proof is out of reach, `patience` neighbourhoods in a row without a gain end it.
        """
        best, total, idle = self._best, 0, 0
        while not self._is_proved() and total < work and not deadline.spent:
            before = best.plan
            if self.can_finish and (before is None or self._credit <= 0):
                done = self.search_whole(deadline, min(work - total, TURN_WORK))
                self._credit += self._lead * done * (before is not None)
            elif before is not None and idle < patience:
                done = self.search_nearby(before, deadline)
                self._credit -= done
                idle = idle + 1 if best.plan is before and not self.can_finish else 0
                lead = self._lead * (0.93 if best.plan is before else 2.0)
                self._lead = min(max(lead, 1 / MOST_LEAD), MOST_LEAD)
            else:
                break
            total += done
        if self._ended and best.value_proved:
            best.tie_bound = best.tie
        return total

    def _is_proved(self) -> bool:
        """Say whether the search is over. That for operations begins again if the value rose."""
        best = self._best
        if not self._count_operations:
            return best.value_proved
        if best.value != self._value:
            # More value may take more operations, which the clauses have ruled out.
            self._value, self._ended = best.value, False
            vars(self).pop("_whole", None)
        return best.settled or self._ended

    @property
    def can_finish(self) -> bool:
        """Whether more work could finish the proof."""
        return self._whole[1] is not None and self._refusals < MOST_REFUSALS

    def search_whole(self, deadline: Deadline, work: float) -> int:
        """Search on for a better forest or the proof, and return the work done."""
        best, (reduced, formula) = self._best, self._whole
        assert formula is not None
        if best.plan is not None:
            formula.prefer(reduced.shrink(best.graph, best.plan))
        began = formula.work
        value, most = best.cutoff, best.task.case.most_operations
        if self._count_operations:
            value, most = best.equal_value, best.tie - 1
        deadline = deadline.until(lambda: formula.work >= began + work or not self.can_finish)
        while (ending := formula.next(deadline, value, most)) == FOUND:
            before = best.plan
            self._consider(best.graph.radial_part(reduced.expand(formula.found())), formula)
            if best.plan is before:
                self._refusals += 1
                formula.forbid_found()
            elif self._count_operations:
                value, most = best.equal_value, best.tie - 1
            else:
                value = best.cutoff
        if not self._count_operations:
            best.tighten(-math.inf if ending == EXHAUSTED else formula.bound)
        else:
            self._ended = ending == EXHAUSTED
        return formula.work - began

    def search_nearby(self, forest: Flags, deadline: Deadline) -> int:
        """Search one neighbourhood, and return the work done. Its size follows what is solved."""
        best = self._best
        cutting = CUT_WORK + NODE_WORK * best.graph.node_count
        near = cut_out(best.graph, forest, int(self._size), self._rng)
        if (formula := self._formula_of(near)) is None:
            self._size = max(self._size / 2, 4.0)
            return 10 * cutting
        graph, part, found = near.graph, forest[near.kept], list[Flags]()
        formula.prefer(part)
        allowed = deadline.until(lambda: formula.work >= NEARBY_WORK)
        taken = best.graph.operations(forest, best.graph.served(forest))
        gain, more = best.cutoff - best.value, best.task.case.most_operations - taken
        if self._count_operations:
            gain, more = best.equal_value - best.value, -1
        value, most = graph.value_of(part), graph.operations(part, graph.served(part)) + more
        while (ending := formula.next(allowed, value + gain, most)) == FOUND:
            edges = best.graph.radial_part(near.expand(part := formula.found()))
            formula.forbid_found()
            formula.charge(CHECK_WORK)
            if best.feasibility.screen(edges) is not None:
                found.append(edges)
                value = graph.value_of(part)
                if self._count_operations:
                    most = min(most, graph.operations(part, graph.served(part))) - 1
            elif formula.forbidden > MOST_REFUSALS / 4:
                break
        while found and not self._consider(found.pop(), formula) and not deadline.spent:
            pass
        size = self._size * (1.1 if ending == EXHAUSTED else 0.9)
        self._size = min(max(size, 16.0), 2.0 * best.graph.node_count)
        return cutting + formula.work

    def _consider(self, edges: Flags, formula: Formula) -> bool:
        formula.charge(JUDGE_WORK if self._best.task.case.restricted else CHECK_WORK)
        return self._best.consider(edges)

    @cached_property
    def _whole(self) -> tuple[Reduced, Formula | None]:
        reduced = reduce(self._best, count_operations=self._count_operations, leaves=True)
        return reduced, self._formula_of(reduced)

    @cached_property
    def _tables(self) -> Tables:
        return make_tables(self._best.task, rounding=None)

    def _formula_of(self, reduced: Reduced) -> Formula | None:
        if (np.diff(reduced.graph.adjacency[0]) ** 2).sum() > MOST_PAIRS:
            return None
        formula, task = Formula(reduced.graph, count_operations=self._counted), self._best.task
        if task.limited and task.setting.monotone and not task.setting.varies:
            nodes, edges = self._tables.nodes[:-1], self._tables.edges
            formula.hold_power_flows(nodes[reduced.stays], edges[reduced.kept])
        return formula
