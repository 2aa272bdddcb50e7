"""The paper's branch and bound (Nagananda and Khargonekar, sections III and IV)."""

from dataclasses import dataclass, replace

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Flags, Positions
from gridwright.problems.schedule.literature.greedy import list_order
from gridwright.problems.schedule.literature.group_moves import local_optimum
from gridwright.problems.schedule.literature.multipliers import Cycle, Lagrangian, arcs_of
from gridwright.problems.schedule.local_search import improve
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution
from gridwright.problems.schedule.search import Search, run_search

# A reduced cost below this share of the best order's cost is rounding error.
NOISE = 1e-15
# Rounds of flows go on while one closes this share of the node's gap.
WORTHWHILE = 0.01


@dataclass(frozen=True)
class _Node:
    """Its matrix is rebuilt from the multipliers, so the search stores no matrices."""

    decisions: tuple[tuple[int, int], ...]
    multipliers: dict[Cycle, float]
    order: Positions
    bound: float


def solve(instance: ScheduleInstance, run: Run[ScheduleSolution]) -> Outcome[ScheduleSolution]:
    """Bound each node by cycle-elimination multipliers, improved by flows; search depth first.

    A node branches on a pair of its slack constraint with the largest multiplier. We depart in
    two points. The paper draws upper bounds from the reduced matrix alone; we also keep the
    orders of `group_moves`. And a node stops its flow steps once they close little of its gap.

    Complexity: O(n^4) for a node's first bound, and exponentially many nodes at worst.
    """
    return run_search(instance, run, _search)


def _search(best: Search) -> None:
    stack = [_Node((), {}, local_optimum(best), best.bound)]
    precedes, lowest_leaf = best.tasks.closure(), np.inf
    while stack and not best.deadline.spent:
        node = stack.pop()
        if not best.prunes(node.bound):
            cost = best.value
            bound, children = _expand(best, node, _decided(precedes, node))
            if not children and best.value < cost and not best.prunes(bound):
                # What was rounding error beside the earlier order may matter beside this one.
                children = [replace(node, bound=bound)]
            stack += children
            lowest_leaf = lowest_leaf if children else min(lowest_leaf, bound)
        best.tighten(min(best.value, lowest_leaf, *(node.bound for node in stack)))


def _decided(given: Flags, node: _Node) -> Flags:
    precedes = given | np.eye(len(given), dtype=np.bool_)
    for n, m in node.decisions:
        precedes |= np.outer(precedes[:, n], precedes[m])
    np.fill_diagonal(precedes, False)
    return precedes


def _expand(best: Search, node: _Node, precedes: Flags) -> tuple[float, list[_Node]]:
    """Return the node's bound, and its children unless that bound closes it."""
    lagrangian = Lagrangian(best.tasks, precedes, NOISE * best.value, best.deadline)
    for cycle, multiplier in node.multipliers.items():
        if best.deadline.spent:
            return node.bound, []
        if not any(precedes[arc] for arc in arcs_of(cycle)):
            lagrangian.add(cycle, multiplier)
    order = _tighten(best, lagrangian, _heuristic_order(best, node))
    bound = max(node.bound, lagrangian.bound)
    slack = [] if order is None or best.prunes(bound) else lagrangian.slack_cycles(order)
    if order is None or not slack:
        return bound, []
    n, m = slack[0][1][0]
    return bound, [
        _Node((*node.decisions, pair), lagrangian.multipliers, order, bound)
        for pair in ((n, m), (m, n))
    ]


def _heuristic_order(best: Search, node: _Node) -> Positions:
    if not node.decisions:
        return node.order
    before, after = np.array(node.decisions).T
    tasks = best.tasks
    tasks = replace(tasks, before=np.r_[tasks.before, before], after=np.r_[tasks.after, after])
    order = improve(
        tasks, list_order(tasks, node.order, Deadline()), best.deadline, chains_only=True
    )
    best.offer_order(order)
    return order


def _tighten(best: Search, lagrangian: Lagrangian, guide: Positions) -> Positions | None:
    """Raise the bound, and return an order without reduced cost; None if the time runs out."""
    lagrangian.add_short_cycles(guide)
    order = lagrangian.schedule(guide)
    while order is not None:
        best.offer_order(order)
        bound = lagrangian.bound
        if best.prunes(bound):
            break
        lagrangian.improve_by_flows(order)
        order = lagrangian.schedule(order)
        if order is not None and lagrangian.bound - bound <= WORTHWHILE * (best.value - bound):
            best.offer_order(order)
            break
    return order
