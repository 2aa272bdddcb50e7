"""The solvers' view of the tasks: numbered so that 0, 1, 2, ... is a valid order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.digraph import Digraph


@dataclass(frozen=True)
class Tasks:
    """Tasks, and precedences from `before` to `after`. `taken` gives them their valid numbers."""

    duration: Floats
    weight: Floats
    before: Positions
    after: Positions

    def __len__(self) -> int:
        return len(self.duration)

    @cached_property
    def successors(self) -> Digraph:
        """Each task's direct successors, in rising order."""
        rising = np.argsort(self.after, kind="stable")
        return Digraph.of(len(self), self.before[rising], self.after[rising])

    @cached_property
    def predecessors(self) -> Digraph:
        return Digraph.of(len(self), self.after, self.before)

    @cached_property
    def is_integral(self) -> bool:
        """Whether every order's cost is a whole number."""
        return not (self.duration % 1).any() and not (self.weight % 1).any()

    @property
    def is_chain(self) -> bool:
        """Whether the precedences allow one order only."""
        return len(np.unique(self.before[self.after == self.before + 1])) == len(self) - 1

    @property
    def ratio(self) -> NDArray[np.longdouble]:
        """Weight per unit of duration: Smith's rule sends the highest first."""
        # In doubles, the ratio of a tiny duration would overflow and tie with that of a zero.
        ratio = np.full(len(self), np.inf, dtype=np.longdouble)
        np.divide(self.weight.astype(ratio.dtype), self.duration, ratio, where=self.duration > 0)
        return ratio

    def cost(self, order: Positions) -> float:
        return float((self.weight[order] * np.cumsum(self.duration[order])).sum())

    def smith_bound(self) -> float:
        """Return the optimum without the precedences."""
        return self.cost(np.argsort(-self.ratio, kind="stable"))

    def closure(self) -> Flags:
        """Return the matrix that says of two tasks whether the first must precede the second."""
        precedes, graph = np.zeros((len(self), len(self)), dtype=np.bool_), self.successors
        for task in reversed(range(len(self))):
            later = graph.heads[graph.starts[task] : graph.starts[task + 1]]
            precedes[task] = precedes[later].any(axis=0)
            precedes[task, later] = True
        return precedes

    def taken(self, order: Positions) -> Self:
        """Return the tasks of a stretch of a valid order, numbered as they stand in it."""
        graph = self.successors.among(order)
        before = np.repeat(np.arange(len(order)), np.diff(graph.starts))
        after = graph.heads.astype(np.int64)
        return type(self)(self.duration[order], self.weight[order], before, after)
