"""Reliability branching: pseudo-costs, which start from strong branching.

Reference: Achterberg, Koch and Martin, "Branching rules revisited" (2005).
"""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.problems.network.exact.params import PARAMS
from gridwright.problems.network.exact.relaxation import Point, Relaxation


class ReliabilityBranching:
    def __init__(self) -> None:
        self._gains: dict[int, list[tuple[float, float]]] = {}
        """For each column, what a unit of change down and up added to the objective."""

    def choose(self, lp: Relaxation, point: Point, cutoff: float, deadline: Deadline) -> int:
        fractionality = np.minimum(point.values, 1 - point.values)
        slots = np.flatnonzero(fractionality >= min(0.05, fractionality.max()))
        slots = slots[np.argsort(-fractionality[slots] * lp.cost[point.columns[slots]])[:40]]
        gap = max(cutoff - point.objective, 1e-6)
        scores: dict[int, float] = {}
        trials = PARAMS.strong_branchings
        for column, value in zip(point.columns[slots].tolist(), point.values[slots], strict=True):
            seen = self._gains.setdefault(column, [])
            if len(seen) < PARAMS.reliable_after and trials and not deadline.spent:
                down, up = (
                    min(lp.strong_branch(column, to) - point.objective, gap) for to in (0, 1)
                )
                seen.append((down / value, up / (1 - value)))
                trials -= 1
            elif seen:
                down, up = (sum(side) / len(seen) for side in zip(*seen, strict=True))
                down, up = down * value, up * (1 - value)
            else:
                down = up = 0.0
            scores[column] = max(down, 1e-3 * gap) * max(up, 1e-3 * gap)
        return max(scores, key=scores.__getitem__)
