"""`prove_incumbent` on a vertex cover whose edges are lazy rows."""

from itertools import combinations

import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Run
from gridwright.optim.highs import Program
from gridwright.optim.row_generation import prove_incumbent

COST = np.array([3.0, 1.0, 2.0, 5.0])
EDGES = np.array([np.isin(range(4), pair) for pair in combinations(range(4), 2)], dtype=float)


@pytest.mark.parametrize(("first", "proved"), [(6, True), (11, True), (1e9, False)])
def test_the_incumbent_is_proved_unless_it_gets_too_cheap_for_the_scale(first, proved):
    best, program, pending = Incumbent(Run(), lambda plan: plan), Program(), []
    best.offer("first plan", first)
    program.add_columns(COST / 0.5)

    def violates(point):
        pending[:] = EDGES[EDGES @ point < 0.5]
        if not pending:
            best.offer(point, COST @ point.round())
        return bool(pending)

    def add_rows():
        program.add_rows(np.array(pending), 1.0)

    assert prove_incumbent(best, program, 0.5, violates, add_rows, Deadline()) == proved
    assert best.closed == proved
    assert best.bound <= 6 <= best.value <= (6 if proved else 11)
