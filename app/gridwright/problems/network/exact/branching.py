"""Chooses the column to branch on, by pseudo-costs that start from trial solves."""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.problems.network.exact.relaxation import Point, Relaxation

MOST_PROBES = 6
RELIABLE_AFTER = 3
CANDIDATES = 40


class Branching:
    """Reliability branching (Achterberg, Koch and Martin, 2005)."""

    def __init__(self) -> None:
        self._gains: dict[int, list[tuple[float, float]]] = {}
        """For each column, what a unit of change down and up added to the objective."""

    def choose(self, lp: Relaxation, point: Point, ceiling: float, deadline: Deadline) -> int:
        doubt = np.minimum(point.values, 1 - point.values)
        slots = np.flatnonzero(doubt >= min(0.05, doubt.max()))
        slots = slots[np.argsort(-doubt[slots] * lp.cost[point.columns[slots]])[:CANDIDATES]]
        gap = max(ceiling - point.objective, 1e-6)
        scores: dict[int, float] = {}
        probes = 0
        for column, value in zip(point.columns[slots].tolist(), point.values[slots], strict=True):
            seen = self._gains.setdefault(column, [])
            if len(seen) < RELIABLE_AFTER and probes < MOST_PROBES and not deadline.spent:
                down, up = (min(lp.probe(column, to) - point.objective, gap) for to in (0, 1))
                seen.append((down / value, up / (1 - value)))
                probes += 1
            elif seen:
                down, up = (sum(side) / len(seen) for side in zip(*seen, strict=True))
                down, up = down * value, up * (1 - value)
            else:
                down = up = 0.0
            scores[column] = max(down, 1e-3 * gap) * max(up, 1e-3 * gap)
        return max(scores, key=scores.__getitem__)
