"""Joins the tables of the edges into one, whose only state is the best plan.

A table keeps a limited number of states, those of least excess, and always the incumbent's. So a
narrow pass is a beam search that improves the incumbent everywhere at once, and a pass that drops
no state within the gap is a proof. Otherwise the least excess that was dropped gives a bound.

References: Chimani, Mutzel and Zey, "Improved Steiner tree algorithms for bounded treewidth"
(2012); Cook and Seymour, "Tour merging via branch-decomposition" (2003).
"""

import math
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.codesign.exact.dynamic.join import join
from gridwright.problems.codesign.exact.dynamic.order import joins
from gridwright.problems.codesign.exact.dynamic.problem import (
    build_problem,
    columns_of,
    reachable,
    suits,
)
from gridwright.problems.codesign.exact.dynamic.tables import FIRST, Problem, edge_table
from gridwright.problems.codesign.exact.relaxation import Relaxation

# These bound the memory of a pass, and the time of a join.
MOST_STATES_IN_ALL, WORK_PER_STATE = 100_000_000, 3_000


def sweep(
    relaxation: Relaxation,
    duals: Floats,
    width: int,
    deadline: Deadline,
    within: Flags | None = None,
) -> bool:
    """Make one pass, and say whether it ended. Kept `within` some columns, it gives no bound."""
    tree, search = relaxation.tree, relaxation.search
    if search.closed or deadline.spent or not suits(relaxation):
        return False
    assert search.plan is not None
    incumbent, allowed = columns_of(tree, search.plan), relaxation.upper > 0
    allowed = reachable(tree, incumbent | (allowed if within is None else allowed & within))
    edges = np.flatnonzero(allowed[: tree.pmus.start].reshape(-1, 2).any(axis=1))
    steps = joins(tree.graph.tail.reshape(-1, 2)[edges], deadline)
    if not steps:
        return False
    problem, bound = build_problem(relaxation, duals, allowed, incumbent)
    width = min(width, MOST_STATES_IN_ALL // len(edges))
    fields, lowest, cutoff = tuple(problem), math.inf, relaxation.cutoff
    tables: dict[int, Any] = {}
    least, trail = [0.0] * (2 * len(edges)), {}
    for first, second, new in steps:
        if deadline.spent:
            return False
        pair = [
            edge_table(fields, edges[t]) if t < len(edges) else tables.pop(t)
            for t in (first, second)
        ]
        for number, table in zip((first, second), pair, strict=True):
            trail[number] = table[4][2][:, FIRST:].astype(np.int32)
        # `bound` includes the least that each other table adds.
        bound -= least[first] + least[second]
        limits = cutoff - bound, width, WORK_PER_STATE * width
        tables[new], dropped, least[new] = join(fields, pair[0], pair[1], *limits)
        lowest, bound = min(lowest, bound + dropped), bound + least[new]
    trail[new] = tables[new][4][2][:, FIRST:]
    pmus, laid = _trace(problem, steps, trail, edges)
    cost = search.reduced.plan(pmus, np.flatnonzero(laid)).cost
    if search.improved_by(cost):
        search.round(pmus, laid)  # This also finds the forts that the plan misses.
    if within is None:
        search.tighten(min(lowest * relaxation.unit, cost))
    return True


def _trace(
    problem: Problem, steps: list[tuple[int, int, int]], trail: dict[int, Any], edges: Positions
) -> tuple[Flags, Flags]:
    """Follow the last state back to the edges, and flag its PMUs and edges but the root's."""
    chosen = {steps[-1][2]: 0}
    for first, second, new in reversed(steps):
        chosen[first], chosen[second] = trail[new][chosen.pop(new)].tolist()
    choices = np.array([trail[leaf][chosen[leaf], 0] for leaf in range(len(edges))])
    pmus, laid = np.zeros(len(problem.degree), np.bool_), np.zeros(len(problem.tail) // 2, np.bool_)
    pmus[problem.tail[2 * edges]] = choices % 3 == 2
    pmus[problem.tail[2 * edges + 1]] = choices // 3 % 3 == 2
    laid[edges] = choices >= 9
    return pmus[:-1], laid[:-1]
