"""Lists the choices within the budget in the order of the program's values, by best-first search.

A route that lacks m clauses opens only if all m are met. So each candidate is credited with 1/m of
the route's savings for each of them that it meets, and no set of candidates gains more than its
credits. A fractional knapsack of the credits then bounds all that the rest of the budget can buy.

Reference: Nemhauser and Wolsey, "Maximizing submodular set functions" (1981), whose bound this is
once every route lacks one clause.
"""

import heapq
import math
from itertools import count
from typing import NamedTuple

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Floats, Positions
from gridwright.studies.reliability.invest.program import Program
from gridwright.studies.reliability.params import PARAMS
from gridwright.studies.reliability.schema import Choice


class _Node(NamedTuple):
    """A choice, and the candidates that may be added to it: the most credit for its cost first."""

    bought: list[int]
    value: float
    least: float
    """Its value if every saving that is still possible were made."""
    order: Positions
    credit: Floats


class Ranking:
    """The heap holds choices, and sets of them: all that add some of a node's `order[first:]`."""

    def __init__(self, program: Program) -> None:
        self._program, self._number, self._stored = program, count(), 0
        self._heap: list[tuple[float, float, int, _Node, int | None]] = []
        self._backward = [m.T.tocsr() for m in (program.savings, program.routes, program.clauses)]
        self._at_once = np.zeros(program.routes.shape[0])
        """The most clauses of each route that one candidate meets."""
        hits = (program.routes @ program.clauses).tocoo()
        np.maximum.at(self._at_once, hits.row, hits.data)
        self._unit = 1e-12 * (program.constant or 1.0)
        self._expand([], np.arange(len(program.ids)))

    @property
    def floor(self) -> float:
        """A bound on every choice that has not been listed."""
        return (self._heap[0][0] - 0.5) * self._unit if self._heap else math.inf

    def next(self, deadline: Deadline, cutoff: float, nodes: float = math.inf) -> Choice | None:
        """Return the best choice left, the cheaper of equals, if one is found below `cutoff`."""
        while nodes > 0 and self.floor < cutoff and not deadline.spent:
            if self._stored > PARAMS.most_credits:
                break
            *_, node, first = heapq.heappop(self._heap)
            if first is None:
                return tuple(sorted(self._program.ids[at] for at in node.bought))
            self._push_additions(node, first + 1)
            self._expand([*node.bought, node.order.item(first)], node.order[first + 1 :])
            nodes -= 1
        return None

    def _expand(self, bought: list[int], rest: Positions) -> None:
        program = self._program
        has, may = np.zeros((2, len(program.ids)))
        left = program.budget - program.cost[bought].sum()
        rest = rest[program.cost[rest] <= left]
        has[bought] = may[rest] = 1.0
        unmet = program.clauses @ has == 0
        lacking = program.routes @ unmet
        missed = program.saving * (program.savings @ (lacking == 0) == 0)
        least = value = program.floor() + program.added @ has + missed.sum()
        credit = np.zeros(0)
        if len(rest):
            purchases = (np.sort(program.cost[rest]).cumsum() <= left).sum()
            possible = program.routes @ (unmet & (program.clauses @ may == 0)) == 0
            possible &= lacking <= purchases * self._at_once
            least = value - missed @ (program.savings @ possible > 0)
            of_routes, of_clauses, of_candidates = self._backward
            shares = of_routes @ missed * possible / np.maximum(lacking, 1)
            credit = (of_candidates @ (of_clauses @ shares * unmet))[rest]
            order = np.argsort(-credit / np.maximum(program.cost[rest], 1e-100), kind="stable")
            rest, credit = rest[order], credit[order]
        node = _Node(bought, value, least, rest, credit)
        self._stored += len(rest) + 30  # A node itself takes about as much as 30 credits.
        self._push(value, node, None)
        self._push_additions(node, 0)

    def _push_additions(self, node: _Node, first: int) -> None:
        if first < len(node.order):
            costs, credit = self._program.cost[node.order[first:]], node.credit[first:]
            left = self._program.budget - self._program.cost[node.bought].sum()
            room = (left - (costs.cumsum() - costs)) / np.maximum(costs, 1e-100)
            gain = float(credit @ np.where(costs > 0, room.clip(0, 1), 1.0))
            self._push(max(node.least, node.value - gain), node, first)

    def _push(self, bound: float, node: _Node, first: int | None) -> None:
        cost = float(self._program.cost[node.bought].sum())
        heapq.heappush(
            self._heap, (round(bound / self._unit), cost, next(self._number), node, first)
        )
