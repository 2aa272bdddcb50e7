"""Simulated annealing within a budget, for where a bus needs several PMUs or unknown forts."""

import numpy as np

from gridwright.problems.placement import budget_kernels as bk
from gridwright.problems.placement.budgeted import Budgeted

MOVES_PER_SECOND = 3_000_000
MOVES_PER_CALL = 300_000
SWEEPS_PER_SECOND, MOST_SWEEPS_PER_BUS = 1500, 100
STAGES = 40
HOT, COLD = 0.5, 0.08


def anneal(state: Budgeted, price: float, seconds: float, rng: np.random.Generator) -> None:
    """Cool the best plan with the effort of `seconds`, and learn forts after each stage."""
    free = np.flatnonzero(state.buyable)
    rate = MOVES_PER_SECOND // (1 if state.rules.complete else 2)
    sweeps = min(seconds * SWEEPS_PER_SECOND, MOST_SWEEPS_PER_BUS * len(free))
    moves = int(min(seconds * rate, sweeps * len(free)))
    checks = int(np.clip(moves // (8 * state.rules.size), 6, 3 * STAGES))
    stages = STAGES if state.rules.complete else checks
    memory, chosen = np.array([price, 0.0, 0.0]), state.best.copy()
    for heat in np.geomspace(HOT, COLD, stages).tolist():
        if state.finished:
            return
        found, memory[bk.RECORD] = state.best.copy(), -1
        begins, down = state.rows.by_column
        rows, forts = state.rows, state.members
        model = rows.starts, rows.columns, begins, down, forts.starts, forts.columns
        # Where each PMU is worth many buses, so is a step of the walk.
        heat *= max(1.0, state.value / max(1, int((state.best & state.buyable).sum())) / 8)
        for done in range(0, moves // stages, MOVES_PER_CALL):
            steps = 0 if state.deadline.spent else min(MOVES_PER_CALL, moves // stages - done)
            walk = chosen, found, memory, heat, steps, int(rng.integers(2**62))
            bk.anneal(*model, state.costs.of, free, state.limit, *walk)
        state.submit(found)
