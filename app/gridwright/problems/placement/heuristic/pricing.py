"""Lagrangian relaxation of the budget: search at a price, and cross each optimum with the plan.

At any price, the insecure buses are at least the priced optimum less `price * budget`.

Reference: Fisher, "The Lagrangian relaxation method for solving integer programming problems"
(1981).
"""

import numpy as np

from gridwright.core.gap import gap_closed
from gridwright.core.run import Run
from gridwright.domains.observability.cover.decomposition import CoverSolver
from gridwright.domains.observability.cover.greedy import greedy_cover, prune
from gridwright.domains.observability.cover.incumbent import CoverIncumbent
from gridwright.domains.observability.cover.method import CoverSearch
from gridwright.domains.observability.cover.params import PARAMS as COVER
from gridwright.domains.observability.cover.presolve import presolve
from gridwright.domains.observability.cover.reductions import IN, OUT
from gridwright.grid.model import Flags
from gridwright.problems.placement.heuristic.annealing import anneal
from gridwright.problems.placement.heuristic.knapsack_bound import knapsack_bound
from gridwright.problems.placement.heuristic.params import PARAMS
from gridwright.problems.placement.heuristic.priced_cover import PricedCover
from gridwright.problems.placement.incumbents import BudgetIncumbent

SECANT_STEPS = 25


def drop_needless_pmus(best: BudgetIncumbent) -> None:
    """Take out of the best plan what secures no bus, for a budget need not be spent."""
    if best.value == best.most and not best.run.deadline.spent:
        _secure_all(best, PARAMS.thrift_seconds)
    # A row matters only if its fort holds a secure bus. A trial that fails brings new forts.
    for _ in range(COVER.pruned_repairs):
        rows, members, trial = best.rows, best.members, best.plan.copy()
        secure = best.securable.copy()
        secure[members.columns[~rows.met(trial)[members.row_of]]] = False
        rows = rows.select(np.bincount(members.row_of, secure[members.columns], len(rows)) > 0)
        bought = np.flatnonzero(trial & ~best.rules.existing)
        prune(rows.arrays, bought[np.argsort(-best.cost[bought], kind="stable")], trial)
        if (trial == best.plan).all():
            return
        best.submit(trial, wins_ties=True)
        if best.run.deadline.spent:
            return


def _secure_all(best: BudgetIncumbent, seconds: float, enough: float | None = None) -> None:
    """Seek the cheapest plan that secures every securable bus. It may fit, or prove none does."""
    options, run = best.rules.options, Run[Flags](best.run.deadline, best.run.seed)
    options = options.model_copy(update={"observe": options.grid.bus_ids(best.securable)})
    cheapest = CoverIncumbent(options, run, np.copy)
    CoverSearch(cheapest).improve(seconds, enough)
    assert cheapest.plan is not None
    best.submit(cheapest.plan | best.given, wins_ties=cheapest.value < best.cost_of(best.plan))
    if not gap_closed(cheapest.bound, best.limit):
        best.tighten(best.most - 1)


class PricingSearch:
    """Improves the plan and the bound of an incumbent."""

    def __init__(self, best: BudgetIncumbent) -> None:
        self._best, self._rng = best, np.random.default_rng(best.run.seed)
        self._cost = np.where(best.given | best.buyable, best.cost, np.inf)
        self._priced, self._known = PricedCover(best.rows, best.members, self._cost), len(best.rows)
        self._plan, self._price, self._work = best.plan, 1.0, 0

    def improve(self, seconds: float) -> None:
        """Do the work of `seconds`, or stop when plan and bound meet."""
        best = self._best
        if best.finished:
            return
        self._price = knapsack_bound(best)
        if best.bound == best.most and not best.finished:
            _secure_all(best, seconds / 4, enough=best.limit)
        if not best.finished and (not best.rules.complete or (best.rows.rhs > 1).any()):
            anneal(best, self._price, PARAMS.annealing_share * seconds, self._rng)
            seconds *= 1 - PARAMS.annealing_share
        self._plan, work, fixed_share = best.plan, seconds * COVER.work_per_second, 0.35
        self._take_new_forts()
        if len(self._priced.rows.columns) < PARAMS.secant_entries:
            self._find_price(work / 2)
        for _ in range(int(2 * seconds * (20 + best.rules.size))):  # A small grid needs few moves.
            if best.finished or self._work > work:
                return
            fixed_share = self._move(fixed_share)

    def _find_price(self, work: float) -> None:
        """Seek the price with the best bound, by secants between a plan under and one over."""
        best, size, deadline = self._best, self._best.rules.size, self._best.run.deadline
        ends, given = [best.given, best.given | best.buyable], np.pad(best.given, (0, size))
        for _ in range(SECANT_STEPS):
            if best.finished or self._work > work:
                return
            costs, merit = self._priced.costs(self._price), np.zeros(2 * size, np.int64)
            solver = CoverSolver(costs, 0.0, given, merit, best.run.seed)
            cover = solver.split(self._priced.rows, self._priced.choice(self._plan), deadline)
            for part in cover.open:
                solver.search(part, deadline)
                solver.bound(part, deadline)
            self._work += solver.work
            best.tighten(best.most - cover.bound + self._price * best.limit)
            pmus, known = cover.chosen[:size], len(best.rows)
            ends[not best.fits(pmus)] = pmus
            best.submit(pmus)
            self._cross(pmus)
            lost = [int(self._priced.choice(end)[size:].sum()) for end in ends]
            price = (lost[0] - lost[1]) / (best.cost_of(ends[1]) - best.cost_of(ends[0]))
            if not 0 < price < np.inf or (price == self._price and len(best.rows) == known):
                return
            self._price = price

    def _move(self, fixed_share: float) -> float:
        """Fix a share of the buses, and solve the rest at a noisy price; return the next share."""
        best, priced, rng, size = self._best, self._priced, self._rng, self._best.rules.size
        overall, by_bus = PARAMS.price_noise
        costs = priced.costs(
            self._price * rng.lognormal(0, overall) * rng.lognormal(0, by_bus, size)
        )
        held = (rng.random(size) < fixed_share) | best.given | np.isinf(self._cost)
        fixed = np.pad(np.where(self._plan, IN, OUT) * held, (0, size))
        order, hint, entries = (
            np.arange(2 * size),
            priced.choice(self._plan),
            COVER.neighbourhood_entries,
        )
        found = presolve(priced.rows, costs, fixed, order, hint, entries, best.run.deadline)
        self._work += 2 * found.work
        pmus = greedy_cover(priced.rows, costs, found.chosen)[:size] | best.given
        self._price *= 0.97 if best.fits(pmus) else 1.03
        self._cross(pmus)
        return found.adapt(fixed_share, size)

    def _cross(self, pmus: Flags) -> None:
        best, priced = self._best, self._priced
        self._plan = priced.cross(priced.choice(self._plan), priced.choice(pmus), best.limit)
        best.submit(self._plan)
        self._take_new_forts()

    def _take_new_forts(self) -> None:
        if len(self._best.rows) > self._known:
            self._priced = PricedCover(self._best.rows, self._best.members, self._cost)
            self._known = len(self._best.rows)
