"""The most secure buses within a budget: a bus is secure when the rows of all its forts are met."""

import math

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover.costs import Costs
from gridwright.domains.observability.covering import FULL, CoveringRows
from gridwright.domains.observability.forts import SMALL_FORT, Forts, Observability
from gridwright.grid.model import Flags, Floats
from gridwright.problems.placement.plans import flags_of, solution_of
from gridwright.problems.placement.schema import (
    BUDGET_ROUNDING,
    PlacementInstance,
    PlacementSolution,
)

BOUND_ENTRIES = 10_000_000


class Budgeted:
    """The known forts, the best plan and the bound, in the units of `costs`."""

    def __init__(self, instance: PlacementInstance, run: Run[PlacementSolution]) -> None:
        self.run = run
        self.instance = instance
        self.rules = rules = Observability(instance, run.seed)
        self.deadline = run.deadline
        self.costs = costs = Costs.read(rules)
        # Half of the verifier's allowance, so that what fits here fits there.
        limit = min((instance.budget or 0.0) * (1 + BUDGET_ROUNDING / 2) / costs.unit, 1e18)
        self.limit = float(math.floor(limit)) if costs.whole else limit
        self.given = costs.of == 0
        """Existing and free PMUs, which never do harm."""
        self.buyable = (costs.of <= self.limit) & ~self.given
        self.possible = rules.needed & ~rules.forts(self.given | self.buyable, limit=1).insecure
        """The needed buses that some plan might keep secure."""
        self.bound = int(self.possible.sum())
        self.rows = self.members = CoveringRows.none(rules.size)
        self._keys: set[int] = set()
        self.best, self.value = self.given, -1
        if rules.complete:
            buses = np.flatnonzero(self.possible)
            self.rows = rules.initial_rows().select(self.possible[rules.needed])
            self.members = CoveringRows(
                np.arange(len(buses) + 1), buses, np.full_like(buses, FULL), rules.size
            )
        else:
            self._learn(rules.forts(self.given, each_bus=True, limit=SMALL_FORT))
        if run.start is not None:
            self.submit(flags_of(instance.grid, run.start) | self.given)
        self.submit(self.given)
        self.submit(self.given | self.buyable)

    @property
    def finished(self) -> bool:
        return self.value >= self.bound or self.deadline.spent

    def fits(self, plan: Flags) -> bool:
        return math.fsum(self.costs.of[plan].tolist()) <= self.limit

    def submit(self, plan: Flags, *, wins_ties: bool = False) -> None:
        """Value a plan, keep it if it is the best that fits, and learn the forts it leaves dark."""
        if not self.fits(plan):
            return
        if self.rules.complete:
            value = int(self.rows.met(plan).sum())
        else:
            forts = self.rules.forts(plan, each_bus=True)
            value = int((self.possible & ~forts.insecure).sum())
            self._learn(forts)
        if value > self.value or (wins_ties and value == self.value):
            self.best, self.value = plan.copy(), value
            self.run.offer(solution_of(self.instance.grid, plan))

    def lower_bound_to(self, bound: float) -> None:
        if bound + 1e-5 < self.bound:
            self.bound = math.floor(bound + 1e-5)
            self.run.bound(self.bound)

    def outcome(self) -> Outcome[PlacementSolution]:
        return Outcome(solution_of(self.instance.grid, self.best), float(self.bound))

    def _learn(self, forts: Forts) -> None:
        members = forts.members.keep_entries(self.possible[forts.members.columns])
        mixed = (members.columns + 1) * 0x2545F4914F6CDD1D
        sums = np.concatenate([[0], np.cumsum((mixed ^ (mixed >> 31)) * (mixed | 1))])
        keys = forts.keys + 3 * np.diff(sums[members.starts])
        new = np.diff(members.starts) > 0
        for row, key in enumerate(keys.tolist()):
            new[row] &= key not in self._keys
            self._keys.add(key)
        if new.any():
            self.rows = self.rows.join(forts.rows.select(new))
            self.members = self.members.join(members.select(new))

    def relax(self) -> float:
        """Bound by Lagrangian relaxation of the rows, which leaves a knapsack of PMUs.

        Each bus answers for its shortest row alone. Submits the best knapsack that it meets, and
        returns the worth of one unit of cost.
        """
        order = np.argsort(-np.diff(self.rows.starts)[self.members.row_of], kind="stable")
        shortest = np.full(self.rules.size, -1)
        shortest[self.members.columns[order]] = self.members.row_of[order]
        stake = np.bincount(shortest[shortest >= 0], minlength=len(self.rows)).astype(np.float64)
        rows, stake = self.rows.select(stake > 0), stake[stake > 0]
        share = rows.matrix.multiply(1 / rows.rhs[:, None]).tocsr()
        held, share = share @ self.given, share[:, self.buyable]
        cost, by_column = self.costs.of[self.buyable], share.T.tocsr()
        prices, direction, pace = stake / 2, np.zeros(len(rows)), 0.3
        best, most, price = np.zeros(len(cost), np.bool_), -1.0, 1.0
        rounds = int(np.clip(BOUND_ENTRIES // (share.nnz + 1), 20, 20 + min(len(rows), 130)))
        for _ in range(rounds):
            worth = by_column @ prices
            taken, marginal = _fill_knapsack(worth, cost, self.limit)
            self.lower_bound_to(self.possible.sum() + prices @ (held - 1) + worth @ taken)
            if (reached := stake @ (held + share @ (taken == 1) >= 1)) > most:
                best, most, price = taken == 1, reached, marginal
            direction = 0.5 * direction + 0.5 * (held + share @ taken - 1)
            prices, pace = (
                np.clip(prices - pace * stake * direction, 0, stake),
                pace * 0.02 ** (1 / rounds),
            )
            if self.finished:
                break
        chosen = self.given.copy()
        chosen[self.buyable] = best
        self.submit(chosen)
        return max(price, 0.5 / float(cost.mean()))


def _fill_knapsack(worth: Floats, cost: Floats, limit: float) -> tuple[Floats, float]:
    """Return the best fractional knapsack, and the worth per cost of its last item."""
    order = np.argsort(-worth / cost)
    before = np.concatenate([[0.0], np.cumsum(cost[order])[:-1]])
    taken = np.empty(len(cost))
    taken[order] = np.clip((limit - before) / cost[order], 0, 1)
    last = order[max(0, int(np.searchsorted(before, limit)) - 1)]
    return taken, float(worth[last] / cost[last])
