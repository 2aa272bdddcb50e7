"""Branch and bound over which switch of a loop opens, on the meshed relaxation.

Reference: Merlin and Back, "Search for a minimal-loss operating spanning tree configuration in an
urban power distribution system" (1975), whose bound is that of the resistive network alone.
"""

import heapq
import itertools
from collections.abc import Callable

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.losses.params import PARAMS
from gridwright.domains.radial.losses.relaxation import Node, Relaxation
from gridwright.domains.radial.losses.tables import UNUSED, USED, State
from gridwright.grid.model import Flags


class BranchAndBound:
    """Best first, with dives. `cutoff` may only fall, and `check` sees each forest below it."""

    def __init__(
        self,
        relaxation: Relaxation,
        cutoff: Callable[[], float],
        check: Callable[[Flags], object],
    ) -> None:
        self._relaxation, self._cutoff, self._check = relaxation, cutoff, check
        self._count, self._heap = itertools.count(), list[tuple[float, int, Node]]()
        self._stack: list[Node] = []
        self._most_open = PARAMS.most_bytes / (len(relaxation.root) + 400)
        self._root: State | None = relaxation.root.copy()
        self._quick = relaxation.bound(self._root)
        self._allowed, self._deadline = float(relaxation.work), Deadline()

    @property
    def bound(self) -> float:
        """No forest that `check` has not seen loses less."""
        if self._root is not None:
            return self._quick
        bounds = [node.bound for node in self._stack] + [entry[0] for entry in self._heap[:1]]
        return min([*bounds, self._cutoff()])

    def run(self, deadline: Deadline, work: float) -> bool:
        """Say whether the search has ended. Work that one call overspends is taken off the next."""
        relaxation, self._deadline = self._relaxation, deadline
        self._allowed = min(self._allowed, relaxation.work) + work
        while relaxation.work < self._allowed and not deadline.spent:
            if self._root is not None:
                root, self._root = self._root, None
                self._visit(root, self._quick, dive=True)
            elif self._stack:
                self._divide(self._stack.pop(), dive=True)
            elif self._heap and self._heap[0][0] < self._cutoff():
                _, number, node = heapq.heappop(self._heap)
                self._divide(node, dive=number % PARAMS.dive_every == 0)
            else:
                return True
        return False

    def _divide(self, node: Node, *, dive: bool) -> None:
        """Leave the first choice unused, and keep the plans that use it for later."""
        bound, state, (edge, *others) = node
        if bound >= self._cutoff():
            return
        unused = state.copy()
        unused[edge], state[edge] = UNUSED, USED
        if others:
            self._keep(Node(bound, state, others), dive=False)
        else:
            self._visit(state, bound, dive=False)
        self._visit(unused, bound, dive=dive)

    def _visit(self, state: State, at_least: float, *, dive: bool) -> None:
        if (node := self._relaxation.node(state, at_least, self._cutoff(), self._deadline)) is None:
            return
        if node.choices:
            self._keep(node, dive=dive)
        else:
            self._relaxation.work += PARAMS.check_work * len(self._relaxation.scenarios.weight)
            self._check(state == USED)

    def _keep(self, node: Node, *, dive: bool) -> None:
        if dive or len(self._heap) > self._most_open:
            self._stack.append(node)
        else:
            heapq.heappush(self._heap, (node.bound, next(self._count), node))
