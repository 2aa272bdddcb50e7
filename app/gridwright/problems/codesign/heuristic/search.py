"""Drives the local search, learns the forts that it meets, and keeps the best plan and bound."""

import math

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.forts import LATE_REPAIRS
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.codesign.heuristic import moves
from gridwright.problems.codesign.heuristic.crossover import merge
from gridwright.problems.codesign.heuristic.state import ABSENT, PMU, UP, new_state
from gridwright.problems.codesign.presolve.graph import Prices
from gridwright.problems.codesign.presolve.reduced import Design, Plan
from gridwright.problems.codesign.schema import CodesignSolution

# Temperatures, as shares of the cost that a plan has for each PMU.
HOT, WARM, COLD = 0.1, 0.04, 0.003
LARGEST_STEP = 1_500_000
SMALLEST_STEP = 20_000
STEPS = 30
# Dropping PMUs uncovers new forts, so a repair soon only adds.
DROPPING_ROUNDS = 3


class Search:
    """Starts with a plan: the one of `run.start`, or one built by shortest paths."""

    def __init__(self, design: Design, run: Run[CodesignSolution]) -> None:
        self.design, self._run = design, run
        self._random = np.random.default_rng(abs(run.seed))
        self._size = len(design.pinned)
        seed = int(self._random.integers(2**62))
        self._state = new_state(design.graph, design.pinned, seed)
        self._unit = float(np.median(design.prices.pmu + design.prices.switch))
        self.bound = 0.0
        self.best = Plan(np.zeros(self._size, np.bool_), np.zeros(0, np.int64), math.inf)
        self._latest = self.best
        if run.start is None:
            self._settle()
        else:
            grid = design.grid
            pmus = np.zeros(self._size)
            pmus[grid.find_buses(run.start.pmus, ("start",))] = 1.0
            laid = np.isin(design.branches, grid.find_branches(run.start.fibre, ("start",)))
            self.follow(pmus, laid.astype(np.float64))

    @property
    def closed(self) -> bool:
        """Whether the bound proves the best plan optimal."""
        return self.bound >= self.best.cost or self.bound > self.design.cutoff(self.best.cost)

    def raise_bound(self, bound: float) -> None:
        """Take a bound that holds for every plan better than the best."""
        bound = min(self.design.round_up(bound), self.best.cost)
        if bound > self.bound:
            self.bound = bound
            self._run.bound(bound + self.design.offset)

    def outcome(self) -> Outcome[CodesignSolution]:
        bound = (self.best.cost if self.closed else self.bound) + self.design.offset
        return Outcome(self.design.solution(self.best), bound, proved=self.closed)

    def follow(self, pmus: Floats, edges: Floats) -> None:
        """Build a plan along a fractional one: a part is the cheaper the more of it that uses.

        Along a valid whole plan, the result costs no more than that plan.
        """
        design, bus = self.design, self._state.bus
        inside = np.zeros(self._size)
        np.maximum.at(inside, design.graph.tail, np.repeat(edges, 2))
        shares = (np.clip(1.0 - used, 0.0, 1.0) for used in (edges, pmus, inside))
        prices = Prices(
            *(price * share for price, share in zip(design.prices, shares, strict=True))
        )
        bus[:, UP] = ABSENT
        bus[: self._size, PMU] = (pmus > 0.5) & design.needs.candidate
        self._mend(prices, np.argsort(pmus, kind="stable"), unit=0.0)
        self._settle()

    def anneal(self, work: float, heat: float, deadline: Deadline) -> None:
        """Cool the current plan from `heat`. Short of time, cool faster, so as to end cold.

        What comes of it is then merged with the plan that was best before.
        """
        if self.closed or deadline.spent:
            return
        design, before = self.design, self.best
        # The relaxation learns forts too, and the moves need a count for every group.
        if len(self._state.cover) != len(design.needs.rows):
            self._mend(design.prices, self._dearest_first(), self._unit)
        step = int(min(max(work / STEPS, SMALLEST_STEP), LARGEST_STEP))
        done, began, allowed = 0.0, deadline.elapsed, deadline.remaining
        while done < 1.0 and not deadline.spent:
            done += step / work
            done = max(done, 2.0 * (deadline.elapsed - began) / allowed - 0.8)
            temperature = self._unit * heat * (COLD / heat) ** done if done < 0.95 else 0.0
            groups = design.needs.groups
            moves.anneal(
                design.graph, design.prices, groups, self._state, self._unit, temperature, step
            )
            if design.needs.learn(self._pmus()):
                self._mend(design.prices, self._dearest_first(), self._unit)
            else:
                self._record()
                if self.closed:
                    return
        self._settle()
        if not deadline.spent and self._latest is not before:
            pmus, edges = merge(design, *sorted([before, self._latest], key=lambda p: p.cost))
            self.follow(pmus.astype(np.float64), edges.astype(np.float64))

    def _settle(self) -> None:
        """Mend the current plan until it is valid. Only the first plan may overrun the limit."""
        rounds = late = 0
        while rounds == 0 or self.design.needs.learn(self._pmus()):
            late += self._run.deadline.spent
            if late and math.isfinite(self.best.cost):
                return
            if late > LATE_REPAIRS:
                self._state.bus[: self._size, PMU] = self.design.needs.flood(self._pmus())
            order = self._dearest_first() if rounds < DROPPING_ROUNDS else np.zeros(0, np.int64)
            self._mend(self.design.prices, order, self._unit)
            rounds += 1
        self._record()

    def _mend(self, prices: Prices, order: Positions, unit: float) -> None:
        groups = self.design.needs.groups
        self._state = self._state._replace(cover=np.zeros(len(groups.start) - 1, dtype=np.int64))
        moves.thin(groups, self._state, order[:0])
        moves.mend(self.design.graph, prices, groups, self._state, unit, order)

    def _pmus(self) -> Flags:
        return self._state.bus[: self._size, PMU] > 0

    def _dearest_first(self) -> Positions:
        return np.argsort(-self.design.prices.pmu, kind="stable")

    def _record(self) -> None:
        up, pmus = self._state.bus[: self._size, UP], self._pmus()
        edges = up[up >= 0] >> 1
        cost = self.design.cost(pmus, edges)
        self._latest = Plan(pmus, edges, cost)
        if cost < self.best.cost:
            self.best = self._latest
            self._unit = cost / max(1, int((pmus | self.design.needs.fixed).sum()))
            self._run.offer(self.design.solution(self.best))
