"""An order sorted into Sidney's blocks, and the batches of blocks that are not yet proved."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from gridwright.grid.model import Positions
from gridwright.problems.schedule.exact.batch import Batch, open_batches
from gridwright.problems.schedule.exact.params import PARAMS
from gridwright.problems.schedule.exact.sidney import sidney_blocks
from gridwright.problems.schedule.local_search import improve
from gridwright.problems.schedule.search import Search


class Decomposition:
    """The blocks do not affect each other, so the whole's gap is the sum of its batches' gaps."""

    def __init__(self, best: Search, block: Positions) -> None:
        self._best, self._block = best, block
        order = np.argsort(block, kind="stable")
        self._order = improve(
            best.tasks,
            order,
            best.deadline,
            block=block,
            reach=PARAMS.first_reach,
            effort=PARAMS.first_steps,
        )
        self._batches = open_batches(best.tasks, self._order, block)
        self._gaps = {int(places[0]): gap for places, gap in self._batches}
        self.report()

    @classmethod
    def decompose(cls, best: Search) -> Self | None:
        """Offer a first order and split the tasks; None if that order is optimal or time is up."""
        size = len(best.tasks)
        best.offer_order(np.arange(size))
        if best.closed:
            return None
        if best.tasks.is_chain:
            best.tighten(best.value)
            return None
        best.run.progress("blocks", None)
        block = sidney_blocks(best.tasks, np.zeros(size, dtype=np.int64), best.deadline)
        return None if block is None else cls(best, block)

    def batches(self) -> Iterator[Batch]:
        """Yield the unproved batches while there is time, those of the smallest blocks first."""
        for done, (places, _) in enumerate(self._batches):
            if self._best.deadline.spent:
                return
            self._best.run.progress("minimum cuts", done / len(self._batches))
            yield Batch(self._best.tasks, self._order, self._block, places)

    def update(self, batch: Batch) -> None:
        self._order[batch.places] = batch.members[batch.order]
        self._gaps[int(batch.places[0])] = batch.gap
        # A report takes O(n), so it waits until the batches since the last one have cost as much.
        self._unreported += len(batch.places)
        if 10 * self._unreported >= len(self._order):
            self.report()

    def report(self) -> None:
        self._unreported = 0
        self._best.offer_order(self._order)
        self._best.tighten(self._best.tasks.cost(self._order) - sum(self._gaps.values()))
