import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.optim.first_order import BoxedProgram


@pytest.mark.parametrize("seed", range(5))
def test_any_duals_give_a_true_bound_and_the_steps_reach_the_optimum(seed):
    rng = np.random.default_rng(seed)
    rows, cost = rng.integers(-1, 2, (12, 20)).astype(float), rng.normal(size=20)
    equal = np.arange(12) < 3
    limit = rows @ rng.random(20) - 0.2 * ~equal
    best = linprog(cost, -rows[~equal], -limit[~equal], rows[equal], limit[equal], (0, 1)).fun
    program = BoxedProgram(cost, np.zeros(20), np.ones(20), csr_array(rows), limit, equal)
    point, duals = np.zeros(20), rng.normal(size=12)
    for _ in range(60):
        assert program.bound(duals)[0] <= best + 1e-9
        point, duals = program.improve(point, duals, np.ones(12), 200, Deadline())
    assert program.bound(duals)[0] == pytest.approx(best, abs=1e-4)
    assert cost @ point == pytest.approx(best, abs=1e-4)
