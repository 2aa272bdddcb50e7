"""Reliability branching: pseudo-costs, which start from strong branching.

A choice is a column, or a pair of regions (see `regions`).

Reference: Achterberg, Koch and Martin, "Branching rules revisited" (2005).
"""

from functools import cached_property

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.optim.branch_and_cut import Node
from gridwright.problems.network.exact.params import PARAMS
from gridwright.problems.network.exact.point import Point
from gridwright.problems.network.exact.regions import Regions
from gridwright.problems.network.exact.relaxation import Relaxation
from gridwright.problems.network.graph import Flags, Floats, Ints

MOST_CANDIDATES = 40
# A trial lacks the detours around a single column, so it overrates one beside a pair of regions.
COLUMN_RANK, COLUMN_SCORE = 0.6, 0.3
# Weighing all pairs of regions takes time in the cube of the terminals and centres.
MOST_CELLS = 200


class ReliabilityBranching:
    def __init__(self, lp: Relaxation) -> None:
        self._lp = lp
        self._gains: dict[int, list[tuple[float, float]]] = {}
        """For each choice, what a unit of change down and up added to the objective."""
        self._slots: dict[int, int] = {}
        """For each pair of regions that was tried, its row in the pool."""

    @cached_property
    def _regions(self) -> Regions:
        return Regions(self._lp.columns)

    def impose(self, node: Node, usable: Flags) -> None:
        """Restrict the LP to a node's choices, and to the columns that are `usable` or free."""
        lower, count = self._lp.cost == 0, len(usable)
        upper = usable | lower
        lower[[column for column in node.ones if column < count]] = True
        for choice in node.zeros:
            upper[choice if choice < count else self._regions.links(choice)] = False
        slots = [self._slots[choice] for choice in node.ones if choice >= count]
        self._lp.restrict(lower, upper | lower, np.array(slots, np.int64))

    def choose(self, point: Point, cutoff: float, deadline: Deadline) -> int:
        choices, values, cost = self._candidates(point)
        order = np.argsort(-np.minimum(values, 1 - values) * cost, kind="stable")[:MOST_CANDIDATES]
        least, trials = 1e-3 * max(cutoff - point.objective, 1e-6), PARAMS.strong_branchings
        scores: dict[int, float] = {}
        for choice, value in zip(choices[order].tolist(), values[order].tolist(), strict=True):
            seen = self._gains.setdefault(choice, [])
            if len(seen) < PARAMS.reliable_after and trials and not (scores and deadline.spent):
                down, up = (bound - point.objective for bound in self._try(choice, cutoff))
                seen.append((down / value, up / (1 - value)))
                trials -= 1
            elif seen:
                down, up = (sum(side) / len(seen) for side in zip(*seen, strict=True))
                down, up = down * value, up * (1 - value)
            else:
                continue
            trust = COLUMN_SCORE if choice < len(self._lp.columns) else 1.0
            scores[choice] = trust * max(down, least) * max(up, least)
        return max(scores, key=scores.__getitem__)

    def _candidates(self, point: Point) -> tuple[Ints, Floats, Floats]:
        """Return the fractional choices, their values, and about what their links cost."""
        lp, pinned = self._lp, self._lp.pool.pinned
        fractionality = np.minimum(point.values, 1 - point.values)
        wanted = fractionality >= min(0.05, fractionality.max())
        choices, values = point.columns[wanted], point.values[wanted]
        cost = COLUMN_RANK * lp.columns.cost[choices]
        small = lp.is_dense and (~lp.columns.graph.sites.is_relay).sum() <= MOST_CELLS
        if not small or 2 * pinned.sum() >= len(pinned):
            return choices, values, cost
        pairs, joined, mean = self._regions.fractional(point)
        return np.append(choices, pairs), np.append(values, joined), np.append(cost, mean)

    def _try(self, choice: int, cutoff: float) -> tuple[float, float]:
        lp = self._lp
        if choice < len(lp.columns):
            return lp.try_fixing(choice, 0, cutoff), lp.try_fixing(choice, 1, cutoff)
        if choice not in self._slots:
            (slot,) = lp.pool.store([self._regions.joined(choice)], needed=lp.rows).tolist()
            self._slots[choice], lp.pool.pinned[slot] = slot, True
        down = lp.try_fixing(self._regions.links(choice), 0, cutoff)
        return down, lp.try_row(self._slots[choice], cutoff)
