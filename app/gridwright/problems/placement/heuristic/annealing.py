"""Simulated annealing within a budget, for where a bus needs several PMUs or unknown forts.

A move adds, removes or shifts a PMU, or adds or removes two that share a row. Spending is not
capped but priced, and the price follows the overspend, so the walk stays near the budget.
"""

import math
from itertools import count

import numpy as np

from gridwright.domains.observability.covering import FULL, Table
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.kernels.jit import kernel
from gridwright.kernels.random import below, uniform
from gridwright.optim.annealing import cool
from gridwright.problems.placement.heuristic.params import PARAMS
from gridwright.problems.placement.incumbents import BudgetIncumbent

MOVES_PER_CALL = 300_000
_REALS = ("limit", "price", "temperature", "best_value", "best_cost")
WALK = np.dtype([("random", np.int64), ("moves", np.int64), *((n, np.float64) for n in _REALS)])


def anneal(best: BudgetIncumbent, price: float, seconds: float, rng: np.random.Generator) -> None:
    """Cool the best plan with the effort of `seconds`, and learn forts after each stage."""
    free, complete = np.flatnonzero(best.buyable), best.rules.complete
    sweeps = min(1500 * seconds, 100 * len(free))  # A small grid needs fewer moves.
    moves = int(min(seconds * PARAMS.moves_per_second / (1 if complete else 2), sweeps * len(free)))
    affordable = int(np.clip(moves // (8 * best.rules.size), 6, 3 * PARAMS.stages))
    stages, done = PARAMS.stages if complete else affordable, count()
    walk, chosen = np.zeros(1, WALK), best.plan.copy()
    walk["random"], walk["limit"], walk["price"] = rng.integers(2**62), best.limit, price
    deadline = best.run.deadline.until(lambda: best.closed)
    for temperature, _ in cool(PARAMS.hot, PARAMS.cold, deadline, lambda: next(done) / stages):
        # Where each PMU secures many buses, a move changes as many.
        buses_per_pmu = best.value / max(1, int((best.plan & best.buyable).sum()))
        walk["temperature"], walk["best_value"] = temperature * max(1.0, buses_per_pmu / 8), -1
        found, problem = (
            best.plan.copy(),
            (best.rows.arrays, best.members.starts, best.members.columns),
        )
        for left in range(moves // stages, 0, -MOVES_PER_CALL):
            walk["moves"] = 0 if deadline.spent else min(MOVES_PER_CALL, left)
            _walk(problem, best.cost, free, chosen, found, walk)
        best.submit(found)


@kernel
def _walk(
    problem: Table, cost: Floats, free: Positions, chosen: Flags, best: Flags, walks: Table
) -> None:
    """Make moves from `chosen`, and keep in `best` the best plan within the limit."""
    (starts, columns, _, column_starts, down), fort_starts, members = problem
    load, unmet = np.zeros(len(starts) - 1, np.int64), np.zeros(len(cost), np.int64)

    def flip(j: int, step: int) -> int:
        """Add (1) or remove (-1) a PMU, and return the gain in buses that have no `unmet` row."""
        gain = 0
        for k in range(column_starts[j], column_starts[j + 1]):
            r = down[k] >> 1
            was_met = load[r] >= FULL
            load[r] += step * (1 + (down[k] & 1))
            if was_met != (load[r] >= FULL):
                for i in range(fort_starts[r], fort_starts[r + 1]):
                    unmet[members[i]] -= step
                    gain += step * (unmet[members[i]] == (step < 0))
        return gain

    # The buses flipped since `best` was last brought up to date.
    changed, listed, flipped = np.zeros(len(cost), np.int64), np.zeros(len(cost), np.bool_), 0
    walk, value, spent, limit, drift = walks[0], 0, 0.0, walks[0].limit, 1 + 0.02 / len(free)
    for bus in members:
        unmet[bus] += 1
    for j in range(len(cost)):
        if chosen[j]:
            value, spent = value + flip(j, 1), spent + cost[j]
        if chosen[j] != best[j]:
            changed[flipped], listed[j], flipped = j, True, flipped + 1
    for _ in range(walk.moves):
        better = value > walk.best_value or (value == walk.best_value and spent < walk.best_cost)
        if better and spent <= limit:
            walk.best_value, walk.best_cost = value, spent - 1e-9 * limit
            while flipped:
                flipped -= 1
                best[changed[flipped]], listed[changed[flipped]] = chosen[changed[flipped]], False
        walk.price = min(max(walk.price * (drift if spent > limit else 1 / drift), 1e-18), 1e18)
        first, second = free[below(walk, len(free))], -1
        entries = column_starts[first + 1] - column_starts[first]
        if entries and below(walk, 4):
            r = down[column_starts[first] + below(walk, entries)] >> 1
            second = columns[starts[r] + below(walk, starts[r + 1] - starts[r])]
            second = second if second != first and 0 < cost[second] <= limit else -1
        gain, extra = 0, 0.0
        for j in (first, second):
            if j >= 0:
                step = -1 if chosen[j] else 1
                gain, extra = gain + flip(j, step), extra + step * cost[j]
        # A quadratic penalty holds a small budget, where the price alone cannot.
        penalty = ((spent + extra - limit) ** 2 - (spent - limit) ** 2) / (8 * limit)
        merit = (gain - walk.price * (extra + penalty)) / walk.temperature
        accepted = merit >= 0 or (merit > -12 and merit > math.log(uniform(walk)))
        for j in (first, second):
            if j >= 0 and accepted:
                chosen[j] = not chosen[j]
                if not listed[j]:
                    changed[flipped], listed[j], flipped = j, True, flipped + 1
            elif j >= 0:
                flip(j, 1 if chosen[j] else -1)
        if accepted:
            value, spent = value + gain, spent + extra
