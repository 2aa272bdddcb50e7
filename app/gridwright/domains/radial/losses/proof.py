"""Gives the best forest its bound on the losses, and closes the gap, area by area if it can."""

import math
from typing import Any

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.radial.incumbent import BestForest
from gridwright.domains.radial.losses.params import PARAMS
from gridwright.domains.radial.losses.relaxation import Relaxation, lighting_is_free
from gridwright.domains.radial.losses.search import BranchAndBound
from gridwright.domains.radial.losses.tables import UNUSED, USED
from gridwright.domains.radial.rules import DIVERGED
from gridwright.grid.model import Flags


class LossProof:
    """Bounds the losses of the forests that are worth as much as the best."""

    def __init__(self, best: BestForest[Any]) -> None:
        self._best, self._value = best, -math.inf
        self._areas: list[Area] = []
        self._searches: list[BranchAndBound] = []

    def run(self, deadline: Deadline, work: float = math.inf) -> None:
        """Give `best` the quick bound. Once its value is proved, search on for about `work`."""
        best = self._best
        if not best.by_loss or best.tie >= DIVERGED or best.settled or deadline.spent:
            return
        if best.equal_value > self._value:
            self._start()
        for area in self._areas if work else ():
            area.update()
        waiting = self._searches if best.closed else []
        while waiting and work > 0 and not deadline.spent:
            turn = min(work / len(waiting), PARAMS.turn_work)
            work = work - turn * len(waiting) if turn == PARAMS.turn_work else 0
            waiting = [search for search in waiting if not search.run(deadline, turn)]
        if self._searches:
            bound = sum(search.bound for search in self._searches)
            best.tie_bound = max(best.tie_bound, best.tie if bound >= self._cutoff() else bound)

    def _start(self) -> None:
        best = self._best
        self._value, self._areas, self._searches = best.value, [], []
        if relaxation := Relaxation.of(best.task, best.equal_value, best.tie):
            self._areas = [Area(best, relaxation, own) for own in _apart(best, relaxation)]
            self._searches = [area.search for area in self._areas] or [
                BranchAndBound(relaxation, self._cutoff, best.consider)
            ]

    def _cutoff(self) -> float:
        return self._best.tie * (1 - PARAMS.tolerance)


class Area:
    """Edges whose losses and limits depend on no others. They have a best forest of their own."""

    def __init__(self, best: BestForest[Any], whole: Relaxation, edges: Flags) -> None:
        self._best, self._edges, self._relaxation = best, edges, whole.part(edges)
        self._losses, self._used = math.inf, edges[edges]
        self.search = BranchAndBound(self._relaxation, self._cutoff, self._check)

    def update(self) -> None:
        """Take this area's part of the best forest, or give it a better part."""
        graph, forest = self._best.graph, self._best.plan
        assert forest is not None
        used = graph.spanning_forest(forest, ~forest)[self._edges]
        losses = self._relaxation.bound(np.where(used, USED, UNUSED).astype(np.int8))
        if losses <= self._losses:
            self._losses, self._used = losses, used
        elif self._losses < losses * (1 - PARAMS.tolerance / 4):
            self._offer(self._used)

    def _cutoff(self) -> float:
        return self._losses * (1 - PARAMS.tolerance / 2)

    def _check(self, used: Flags) -> None:
        if self._offer(used):
            self.update()

    def _offer(self, used: Flags) -> bool:
        forest = np.array(self._best.plan)
        forest[self._edges] = used
        return self._best.consider(forest)


def _apart(best: BestForest[Any], relaxation: Relaxation) -> list[Flags]:
    """Return the edges of each area, if several with loops meet only at unlimited sources."""
    graph = best.graph
    if not (lighting_is_free(best.task) and relaxation.circuit.nodes["required"][:-1].all()):
        return []
    shared = np.isin(np.arange(graph.node_count), np.flatnonzero(np.isinf(graph.capacity)))
    label = graph.islands(~shared[graph.tail] & ~shared[graph.head])
    area = np.where(shared[graph.tail], label[graph.head], label[graph.tail])
    fed = np.bincount(label[graph.source_count :], minlength=graph.node_count)
    meshed = np.flatnonzero(np.bincount(area, minlength=graph.node_count) > fed)
    if len(meshed) < 2:
        return []
    # Areas without a loop leave no choice, and go with the first.
    area[~np.isin(area, meshed)] = meshed[0]
    return [area == one for one in meshed]
