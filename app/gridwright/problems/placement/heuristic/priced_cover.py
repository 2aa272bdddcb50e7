"""A budget as a price: PMUs cost `price` times their cost, and each insecure bus costs 1.

That is a set cover problem again, with a slack column for each bus, which gives the bus up.
"""

import numpy as np

from gridwright.domains.observability.cover.presolve import label_columns
from gridwright.domains.observability.covering import FULL, CoveringRows
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.placement.heuristic.params import PARAMS


def with_slack(rows: CoveringRows, columns: Positions, width: int) -> CoveringRows:
    """Return the rows, each with one more column that meets it alone."""
    return CoveringRows(
        rows.starts + np.arange(len(rows) + 1),
        np.insert(rows.columns, rows.starts[1:], columns),
        np.insert(rows.weights, rows.starts[1:], FULL),
        width,
    )


class PricedCover:
    """The covering form of the known forts. A *choice* flags the PMUs, then the buses given up."""

    def __init__(self, rows: CoveringRows, members: CoveringRows, cost: Floats) -> None:
        """`cost` is infinite where no PMU can be bought."""
        self._size, self._cost = rows.width, cost
        # A fort's row is repeated for each of its buses. Leaving some out relaxes the problem.
        rank = np.arange(len(members.columns)) - members.starts[members.row_of]
        kept = rank * np.diff(rows.starts)[members.row_of] < PARAMS.entries_per_fort
        self._seen, self._buses = rows.take(members.row_of[kept]), members.columns[kept]
        self.rows = with_slack(self._seen, self._size + self._buses, 2 * self._size)

    def costs(self, price: float | Floats) -> Floats:
        return np.concatenate([self._cost * price, np.ones(self._size)])

    def choice(self, pmus: Flags) -> Flags:
        """Return the PMUs, with just the buses that they leave insecure given up."""
        given_up = np.zeros(self._size, np.bool_)
        given_up[self._buses[~self._seen.met(pmus)]] = True
        return np.concatenate([pmus, given_up])

    def cross(self, first: Flags, second: Flags, limit: float) -> Flags:
        """Partition crossover: take each region in which two choices differ from one of them.

        Regions share no row, so their costs and gains add up: a knapsack, filled greedily from the
        cheaper side of each. `first` costs at most `limit`, and so does the result.
        """
        size, rows, differs = self._size, self.rows, first != second
        entries = np.flatnonzero(differs[rows.columns])
        label = label_columns(rows.row_of[entries], rows.columns[entries], rows.width)
        columns = np.flatnonzero(differs)
        region = np.unique(label[columns], return_inverse=True)[1]
        sign, is_pmu = np.where(second[columns], 1.0, -1.0), columns < size
        extra = np.bincount(region, sign * np.where(is_pmu, self._cost[columns % size], 0.0))
        gain = np.bincount(region, -sign * ~is_pmu)
        switched = (extra < 0) | ((extra == 0) & (gain >= 0))
        room = limit - self._cost[first[:size]].sum() - extra[switched].sum()
        profit, weight = gain * np.sign(extra), np.abs(extra)
        upgrades = np.flatnonzero(profit > 0)
        best_first = np.argsort(-profit[upgrades] / weight[upgrades], kind="stable")
        for item in upgrades[best_first].tolist():
            if weight[item] <= room:
                room -= weight[item]
                switched[item] = not switched[item]
        crossed = first.copy()
        crossed[columns[switched[region]]] ^= True
        return (crossed if gain[switched].sum() >= 0 else first)[:size]
