"""Searches within a budget by pricing it, and crossing each priced optimum with the plan."""

import numpy as np

from gridwright.core.run import Run
from gridwright.domains.observability.cover import reduction_kernels as rk
from gridwright.domains.observability.cover.costs import Costs
from gridwright.domains.observability.cover.decomposition import (
    NEIGHBOURHOOD_ENTRIES,
    CoverSolver,
    greedy_cover,
)
from gridwright.domains.observability.cover.incumbent import PRUNED_REPAIRS, Plans
from gridwright.domains.observability.cover.presolve import simplify
from gridwright.domains.observability.cover.search import WORK_PER_SECOND, CoverSearch
from gridwright.domains.observability.cover.search_kernels import prune
from gridwright.grid.model import Flags
from gridwright.problems.placement.budgeted import Budgeted
from gridwright.problems.placement.budgeted_annealing import anneal
from gridwright.problems.placement.priced import Priced

MOVES_PER_BUS_AND_SECOND = 2
ANNEALING_SHARE = 0.5
PRICE_NOISE, BUS_NOISE = 0.05, 0.03
SECANT_STEPS = 25
# Past this many entries, solving the whole priced problem is too slow to repeat.
SECANT_ENTRIES = 20_000
THRIFT_SECONDS = 0.25


def economise(state: Budgeted) -> None:
    """Take out of the best plan what secures no bus, for a budget need not be spent."""
    if state.value == state.possible.sum() and not state.deadline.spent:
        plans = _securing_all(state)
        CoverSearch(plans).improve(THRIFT_SECONDS)
        if state.costs.total(plans.best) < state.costs.total(state.best):
            state.submit(plans.best, wins_ties=True)
    # A row matters only if its fort holds a secure bus. A trial that fails brings new forts.
    for _ in range(PRUNED_REPAIRS):
        rows, members, trial = state.rows, state.members, state.best.copy()
        secure = state.possible.copy()
        secure[members.columns[~rows.met(trial)[members.row_of]]] = False
        rows = rows.select(np.bincount(members.row_of, secure[members.columns], len(rows)) > 0)
        bought = np.flatnonzero(trial & ~state.rules.existing)
        prune(*rows.arrays, bought[np.argsort(-state.costs.of[bought], kind="stable")], trial)
        if (trial == state.best).all():
            return
        state.submit(trial, wins_ties=True)
        if state.deadline.spent:
            return


def _securing_all(state: Budgeted) -> Plans:
    """Return the problem of the cheapest plan for all the buses that can be secure."""
    changes = {"observe": state.instance.grid.bus_ids(state.possible), "budget": None}
    return Plans(
        state.instance.model_copy(update=changes), Run(state.deadline, state.run.seed), np.copy
    )


class BudgetedSearch:
    """Improves the plan and the bound of `state`."""

    def __init__(self, state: Budgeted) -> None:
        self._state = state
        self._rng = np.random.default_rng(abs(state.run.seed))
        self._cost = np.where(state.given | state.buyable, state.costs.of, np.inf)
        self._priced, self._known = Priced(state.rows, state.members, self._cost), len(state.rows)
        self._plan, self._price, self._work = state.best, 1.0, 0

    def improve(self, seconds: float) -> None:
        """Work for about `seconds`, counted in entries visited, or until plan and bound meet."""
        state = self._state
        if state.finished:
            return
        self._price = state.relax()
        if state.bound == state.possible.sum() and not state.finished:
            self._try_to_secure_all(seconds / 4)
        if not state.finished and (not state.rules.complete or (state.rows.rhs > 1).any()):
            anneal(state, self._price, ANNEALING_SHARE * seconds, self._rng)
            seconds *= 1 - ANNEALING_SHARE
        self._plan = state.best
        self._take_new_forts()
        if len(self._priced.rows.columns) < SECANT_ENTRIES:
            self._find_price(seconds * WORK_PER_SECOND / 2)
        share = 0.35
        for _ in range(int(seconds * MOVES_PER_BUS_AND_SECOND * (20 + state.rules.size))):
            if state.finished or self._work > seconds * WORK_PER_SECOND:
                return
            share = self._move(share)

    def _try_to_secure_all(self, seconds: float) -> None:
        """The budget may be enough for every bus, and the search for the cheapest plan can tell."""
        state = self._state
        plans = _securing_all(state)
        CoverSearch(plans).improve(seconds, enough=state.limit)
        state.submit(plans.best | state.given)
        if plans.bound * plans.costs.unit > state.limit * state.costs.unit * (1 + 1e-9):
            state.lower_bound_to(state.possible.sum() - 1)

    def _find_price(self, work: float) -> None:
        """Seek the price with the best Lagrangian bound, by the secant method."""
        state, size = self._state, self._state.rules.size
        ends = [state.given, state.given | state.buyable]
        for _ in range(SECANT_STEPS):
            if state.finished or self._work > work:
                return
            costs = Costs(self._priced.costs(self._price), 1.0, whole=False)
            given = np.concatenate([state.given, np.zeros(size, np.bool_)])
            solver = CoverSolver(costs, given, np.zeros(2 * size, np.int64), state.run.seed)
            cover = solver.split(self._priced.rows, self._priced.choice(self._plan), state.deadline)
            for component in cover.open:
                solver.search(component, state.deadline)
                solver.bound(component)
            self._work += solver.work
            state.lower_bound_to(state.possible.sum() - cover.bound + self._price * state.limit)
            pmus, known = cover.chosen[:size], len(state.rows)
            ends[not state.fits(pmus)] = pmus
            state.submit(pmus)
            self._cross(pmus)
            lost = [int(self._priced.choice(end)[size:].sum()) for end in ends]
            price = (lost[0] - lost[1]) / (state.costs.total(ends[1]) - state.costs.total(ends[0]))
            if not 0 < price < np.inf or (price == self._price and len(state.rows) == known):
                return
            self._price = price

    def _move(self, share: float) -> float:
        """Fix a `share` of the buses, solve the rest at a noisy price; return the next share."""
        state, priced, rng, size = self._state, self._priced, self._rng, self._state.rules.size
        price = self._price * rng.lognormal(0, PRICE_NOISE) * rng.lognormal(0, BUS_NOISE, size)
        costs, choice = priced.costs(price), priced.choice(self._plan)
        held = (rng.random(size) < share) | state.given | np.isinf(self._cost)
        fixed = np.pad(np.where(self._plan, rk.IN, rk.OUT) * held, (0, size))
        order = np.arange(2 * size)
        found = simplify(
            priced.rows, costs, fixed, order, choice, NEIGHBOURHOOD_ENTRIES, state.deadline
        )
        self._work += 2 * found.work
        pmus = greedy_cover(priced.rows, costs, found.chosen)[:size] | state.given
        self._price *= 0.97 if state.fits(pmus) else 1.03
        self._cross(pmus)
        return share * (1.08 if len(found.unsettled) > size / 10 else 0.98)

    def _cross(self, pmus: Flags) -> None:
        state, priced = self._state, self._priced
        self._plan = priced.cross(priced.choice(self._plan), priced.choice(pmus), state.limit)
        state.submit(self._plan)
        self._take_new_forts()

    def _take_new_forts(self) -> None:
        state = self._state
        if len(state.rows) > self._known:
            self._priced = Priced(state.rows, state.members, self._cost)
            self._known = len(state.rows)
