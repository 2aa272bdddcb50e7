"""Lagrangian relaxation of the covering rows within a budget, which leaves a knapsack of PMUs.

With multipliers `0 <= y <= buses of each row`, the secure buses are at most all of them plus the
knapsack's best `y @ (share of each row that is met - 1)`. Subgradient steps lower that bound.

Reference: Galvão and ReVelle, "A Lagrangean heuristic for the maximal covering location problem"
(1996).
"""

import numpy as np

from gridwright.problems.placement.incumbents import BudgetIncumbent


def knapsack_bound(best: BudgetIncumbent) -> float:
    """Tighten the bound, submit the best knapsack, and return the buses that one unit buys."""
    # Each bus counts in its shortest row alone, which is a relaxation.
    order = np.argsort(-np.diff(best.rows.starts)[best.members.row_of], kind="stable")
    shortest = np.full(best.rules.size, -1)
    shortest[best.members.columns[order]] = best.members.row_of[order]
    buses = np.bincount(shortest[shortest >= 0], minlength=len(best.rows)).astype(np.float64)
    rows, buses = best.rows.select(buses > 0), buses[buses > 0]
    share = rows.matrix.multiply(1 / rows.rhs[:, None]).tocsr()
    shortfall, share = 1 - share @ best.given, share[:, best.buyable]
    cost, by_column, taken = best.cost[best.buyable], share.T.tocsr(), np.zeros(share.shape[1])
    y, direction, chosen, most, price = buses / 2, np.zeros(len(rows)), best.given.copy(), -1.0, 0.0
    rounds = int(np.clip(10_000_000 // (share.nnz + 1), 20, 20 + min(len(rows), 130)))
    for step in np.geomspace(0.3, 0.006, rounds, endpoint=False):
        profit = by_column @ y
        order = np.argsort(-profit / cost)
        before = np.concatenate([[0.0], np.cumsum(cost[order])[:-1]])
        taken[order] = np.clip((best.limit - before) / cost[order], 0, 1)
        best.tighten(best.most - y @ shortfall + profit @ taken)
        if (reached := buses @ (share @ (taken == 1) >= shortfall)) > most:
            last = order[max(0, int(np.searchsorted(before, best.limit)) - 1)]
            chosen[best.buyable], most, price = taken == 1, reached, profit[last] / cost[last]
        direction = (direction + share @ taken - shortfall) / 2
        y = np.clip(y - step * buses * direction, 0, buses)
        if best.finished:
            break
    best.submit(chosen)
    return float(max(price, 0.5 / cost.mean()))
