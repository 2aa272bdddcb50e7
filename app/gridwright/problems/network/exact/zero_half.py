"""{0, ½}-Chvátal-Gomory cuts: half of a sum of rows with an odd right-hand side, rounded up.

They include the blossom and odd partition inequalities, and are found by Gaussian elimination
modulo 2, of the most fractional columns first.

Reference: Caprara and Fischetti, "{0, ½}-Chvátal-Gomory cuts" (1996).
"""

from collections.abc import Iterator

import numpy as np

from gridwright.problems.network.exact.columns import Columns, Row
from gridwright.problems.network.exact.kernels.labels import ZERO_HALF
from gridwright.problems.network.exact.params import PARAMS
from gridwright.problems.network.exact.point import ZERO, Point
from gridwright.problems.network.graph import Flags, Floats, Ints

# A sum is violated when its rows and the rounding of its odd columns have less than 1 of slack.
MOST_SLACK = 0.8
# A site's label is a float with one bit for each set of several sites.
MOST_SETS = 52
# Elimination looks for cuts each time that the columns left are less fractional than this.
CHECKED_BELOW = (0.45, 0.3, 0.15, 0.0)


class ZeroHalfCuts:
    """Combines the sites' degree rows and the cuts of the site sets `sides`.

    An unused relay goes with its host. A set of relays is no dead end either, so its row holds.
    """

    def __init__(
        self, columns: Columns, point: Point, sides: Flags, random: np.random.Generator
    ) -> None:
        self._host = point.host
        sites, is_used = columns.graph.sites, point.values > ZERO
        self._used, self._values = used, values = point.columns[is_used], point.values[is_used]
        tail, head = columns.tail[used], columns.head[used]
        touched = np.union1d(tail, head)
        alone = random.permutation(touched[~sites.is_centre[touched]])
        sides = sides[(sides[:, touched].sum(axis=1) > 1) | sides[:, sites.centres].any(axis=1)]
        sides = np.vstack([alone[:, None] == np.arange(len(sites)), random.permutation(sides)])
        weights = (sides[:, tail] ^ sides[:, head]) * columns.capacity[used]
        rhs = np.full(len(sides), float(sites.path_count))
        self._plain = weights.copy()
        # A relay's row says that its other links sum to at least its heaviest paid link.
        paid = values * ((columns.cost[used] > 0) & (columns.capacity[used] == 1))
        for row in np.flatnonzero(~sites.is_terminal[alone]):
            rhs[row], heaviest = 0.0, (weights[row] * paid).argmax()
            if weights[row, heaviest] * paid[heaviest]:
                weights[row, heaviest] = -1.0
        slack = np.maximum(weights @ values - rhs, 0.0)
        order = np.argsort(slack.round(6), kind="stable")[: (slack < MOST_SLACK).sum()]
        self._sides, self._weights, self._plain = sides[order], weights[order], self._plain[order]
        self._rhs, self._slack, self._is_alone = rhs[order], slack[order], order < len(alone)
        self._is_spur = columns.capacity[used] > 1

    def violated(self) -> list[Row]:
        found = {chosen.tobytes(): (slack, chosen) for slack, chosen in self._odd_sums()}
        ranked = sorted(found.values(), key=lambda entry: entry[0] + 0.005 * len(entry[1]))
        fitting = [rows for _, rows in ranked if (~self._is_alone[rows]).sum() <= MOST_SETS]
        return [self._halved(rows) for rows in fitting[: PARAMS.cuts_per_round]]

    def _odd_sums(self) -> Iterator[tuple[float, Ints]]:
        """Yield the slack and the rows of each violated sum that elimination meets."""
        fractionality = np.minimum(self._values, 1 - self._values)
        order = np.argsort(-fractionality, kind="stable")[: (fractionality > 1e-6).sum()]
        odd, count, width = self._weights % 2 == 1, len(self._rhs), len(order)
        parity = (self._rhs + odd[:, self._values > 0.5].sum(axis=1)) % 2 == 1
        table = np.column_stack([odd[:, order], np.eye(count, dtype=np.bool_), parity])
        slacks: Floats = np.append(fractionality[order], self._slack)
        unused, done = np.ones(count, dtype=np.bool_), 0
        for least in CHECKED_BELOW:
            while done < width and slacks[done] > least:
                holders = np.flatnonzero(table[:, done] & unused)
                if len(holders):
                    unused[holders[0]] = False
                    table[holders[1:]] ^= table[holders[0]]
                done += 1
            sums = table[table[:, -1], :-1]
            totals = sums @ slacks
            for row in np.flatnonzero(totals < MOST_SLACK):
                yield totals[row], np.flatnonzero(sums[row, width:])

    def _halved(self, rows: Ints) -> Row:
        total = self._weights[rows].sum(axis=0)
        capped = (total % 2 == 1) & (self._values > 0.5)  # Rounded down, by adding -x ≥ -1.
        weights = np.ceil((total - capped) / 2)
        rhs = (self._rhs[rows].sum() - capped.sum() + 1) / 2
        differs = (weights != np.ceil(self._plain[rows].sum(axis=0) / 2)) | self._is_spur
        sets, alone = (self._sides[rows[self._is_alone[rows] == kind]] for kind in (False, True))
        bits = 2.0 ** np.arange(len(sets)) @ sets
        cell = np.where(alone.any(axis=0)[self._host], 1.0 + self._host, 0.0)
        overridden, override = self._used[differs], weights[differs]
        return Row(bits[self._host], cell, rhs, ZERO_HALF, overridden, override, pooled=True)
