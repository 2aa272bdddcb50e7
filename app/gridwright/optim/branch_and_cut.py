"""Branch and cut on binary variables, for programs whose rows are separated at every node.

HiGHS takes no rows during its own search, so here it solves only the linear relaxations.

Invariant: every plan that is better than the cutoff lies in an open node, and costs at least that
node's bound. So the lowest bound of the open nodes holds for them all.

Reference: Padberg and Rinaldi, "A branch-and-cut algorithm for the resolution of large-scale
symmetric traveling salesman problems" (1991).
"""

import heapq
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

Point = TypeVar("Point")


@dataclass(order=True)
class Node:
    """The plans in which some columns are 0 and some are 1."""

    bound: float
    zeros: tuple[int, ...] = field(default=(), compare=False)
    ones: tuple[int, ...] = field(default=(), compare=False)

    @property
    def is_root(self) -> bool:
        return not (self.zeros or self.ones)

    def limits(self, lower: Any, upper: Any) -> tuple[Any, Any]:
        """Return the columns' limits at this node, given those at the root."""
        lower, upper, zeros, ones = lower.copy(), upper.copy(), list(self.zeros), list(self.ones)
        lower[zeros] = upper[zeros] = 0
        lower[ones] = upper[ones] = 1
        return lower, upper


class BranchAndCut(ABC, Generic[Point]):
    """A search tree that minimises. A subclass supplies the relaxation and the branching rule.

    The search dives into the child that fixes a column to 1, since its relaxation starts from a
    near basis. It leaves a dive for the node of lowest bound when it has risen above that by more
    than the share `dive_gap` of the gap. With `depth_first` it always takes the newest node.
    """

    def __init__(self, *, depth_first: bool = False, dive_gap: float = 0.3) -> None:
        self._depth_first, self._dive_gap = depth_first, dive_gap
        self._waiting: list[Node] = []
        self._current: Node | None = Node(-math.inf)
        self.steps = 0

    @property
    @abstractmethod
    def cutoff(self) -> float:
        """A node with a bound above this holds no better plan."""

    @abstractmethod
    def relax(self, node: Node) -> Point | None:
        """Solve a node's relaxation with cuts, raise `node.bound`, and offer any plan found.

        Return the last point, or None to take the node up again at the next step. A node that is
        infeasible, or whose best plan is known, gets the bound infinity.
        """

    @abstractmethod
    def choose(self, node: Node, point: Point) -> int | None:
        """Return the column to branch on, or None to take the node up again at the next step.

        It may first add to `node.zeros` and `node.ones`, as reduced-cost fixing does.
        """

    @property
    def open_nodes(self) -> int:
        return len(self._waiting) + (self._current is not None)

    @property
    def lowest_bound(self) -> float:
        """A bound on every plan that is better than the cutoff; infinity if there is none."""
        nodes = self._waiting if self._depth_first else self._waiting[:1]
        lowest = min((node.bound for node in (*nodes, self._current) if node), default=math.inf)
        return math.inf if lowest > self.cutoff else lowest

    def step(self) -> None:
        """Work on one open node: prune it, split it, or leave it for the next step."""
        self.steps += 1
        waiting = self._waiting
        if self._current is None:
            self._current = waiting.pop() if self._depth_first else heapq.heappop(waiting)
        node = self._current
        point = None if node.bound > self.cutoff else self.relax(node)
        if node.bound > self.cutoff:
            self._current = None
        elif point is not None and (column := self.choose(node, point)) is not None:
            self._split(node, column)

    def _split(self, node: Node, column: int) -> None:
        down = replace(node, zeros=(*node.zeros, column))
        self._current = replace(node, ones=(*node.ones, column))
        if self._depth_first:
            self._waiting.append(down)
            return
        heapq.heappush(self._waiting, down)
        lowest = self._waiting[0].bound
        if node.bound - lowest > self._dive_gap * (self.cutoff - lowest):
            self._current = heapq.heappushpop(self._waiting, self._current)
