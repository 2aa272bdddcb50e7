"""Proves the most value, and then the fewest operations, by the search that learns clauses."""

import math
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.exact.learning.formula import Formula
from gridwright.domains.radial.exact.learning.search import EXHAUSTED, FOUND
from gridwright.domains.radial.exact.reduction import reduce
from gridwright.domains.radial.incumbent import BestForest
from gridwright.domains.radial.kernels.tables import make_tables

# Each pair of arcs into a node takes a clause, and each decision looks at every arc.
MOST_PAIRS = 40_000
# After this many forests that break a rule which the search does not know, others do better.
MOST_REFUSALS = 500


class LearningProof:
    """A search that keeps what it has learnt from one turn to the next."""

    def __init__(self, best: BestForest[Any], *, count_operations: bool) -> None:
        self._best, self._count_operations = best, count_operations
        counted = count_operations or math.isfinite(best.task.case.most_operations)
        self._reduced = reduced = reduce(best, count_operations=count_operations, leaves=True)
        self._formula: Formula | None = None
        self._refusals, task = 0, best.task
        if (np.diff(reduced.graph.adjacency[0]) ** 2).sum() > MOST_PAIRS:
            return
        self._formula = Formula(reduced.graph, count_operations=counted)
        if task.limited and task.setting.monotone and not task.setting.varies:
            tables = make_tables(task, rounding=None)
            nodes, edges = tables.nodes[:-1][reduced.stays], tables.edges[reduced.kept]
            self._formula.hold_power_flows(nodes, edges)

    def run(self, deadline: Deadline) -> None:
        best, formula, reduced = self._best, self._formula, self._reduced
        if formula is None:
            return
        if best.plan is not None:
            formula.prefer(reduced.shrink(best.graph, best.plan))
        while self._refusals < MOST_REFUSALS:
            if self._count_operations:
                ending = formula.next(deadline, best.equal_value, best.tie - 1)
            else:
                ending = formula.next(deadline, best.cutoff, best.task.case.most_operations)
                best.tighten(-math.inf if ending == EXHAUSTED else formula.bound)
            if ending != FOUND:
                if ending == EXHAUSTED and self._count_operations and best.value_proved:
                    best.tie_bound = best.tie
                return
            before = best.plan
            best.consider(best.graph.radial_part(reduced.expand(formula.found())))
            if best.plan is before:
                self._refusals += 1
                formula.forbid_found()
