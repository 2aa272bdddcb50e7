"""An order sorted into Sidney's blocks, and the parts of it that are not yet proved."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from gridwright.grid.model import Positions
from gridwright.problems.schedule.incumbent import Incumbent
from gridwright.problems.schedule.moves import improve
from gridwright.problems.schedule.parts import Part, open_batches
from gridwright.problems.schedule.sidney import sidney_blocks

FIRST_REACH = 300
FIRST_STEPS = 30_000_000


class Board:
    """The blocks do not affect each other, so the whole's gap is the sum of its parts' gaps."""

    def __init__(self, best: Incumbent, block: Positions) -> None:
        self._best, self._block = best, block
        order = np.argsort(block, kind="stable")
        self._order = improve(
            best.jobs, order, best.deadline, block=block, reach=FIRST_REACH, effort=FIRST_STEPS
        )
        self._batches = open_batches(best.jobs, self._order, block)
        self._gaps = {int(places[0]): gap for places, gap in self._batches}
        self.report()

    @classmethod
    def decompose(cls, best: Incumbent) -> Self | None:
        """Offer a first order and split the tasks; None if that order is optimal or time is up."""
        size = len(best.jobs)
        best.offer(np.arange(size))
        if best.is_met_by(best.bound):
            return None
        if best.jobs.is_chain:
            best.prove(best.cost)
            return None
        best.run.progress("blocks", None)
        block = sidney_blocks(best.jobs, np.zeros(size, dtype=np.int64), best.deadline)
        return None if block is None else cls(best, block)

    def parts(self) -> Iterator[Part]:
        """Yield the unproved parts while there is time, those of the smallest blocks first."""
        for done, (places, _) in enumerate(self._batches):
            if self._best.deadline.spent:
                return
            self._best.run.progress("minimum cuts", done / len(self._batches))
            yield Part(self._best.jobs, self._order, self._block, places)

    def update(self, part: Part) -> None:
        self._order[part.places] = part.tasks[part.order]
        self._gaps[int(part.places[0])] = part.gap
        if self._best.is_due:
            self.report()

    def report(self) -> None:
        self._best.offer(self._order)
        self._best.prove(self._best.jobs.cost(self._order) - sum(self._gaps.values()))
