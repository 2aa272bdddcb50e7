"""The cheapest columns that meet some rows: reduce, split, and solve each piece as befits it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.cover import reduction_kernels as rk
from gridwright.domains.observability.cover import search_kernels as sk
from gridwright.domains.observability.cover.costs import Costs
from gridwright.domains.observability.cover.presolve import Simplified, simplify
from gridwright.domains.observability.covering import CoveringRows
from gridwright.grid.model import Flags, Floats, Positions

TABLE_ENTRIES = 4_000_000
NEIGHBOURHOOD_ENTRIES = 200_000
NEIGHBOURHOODS_PER_BOUT = 4
# Local search is for equal costs, and its single moves get lost in a larger component.
LOCAL_SEARCH_COLUMNS = 4000
LEAST_BOUT, MOST_BOUT = 10, 100
WORK_PER_CALL = 30_000_000
BOUND_ROUNDS = 100


@dataclass(eq=False)
class Component:
    """A piece that is too wide for elimination, with the best cover and bound known for it."""

    rows: CoveringRows
    cost: Floats
    buses: Positions
    chosen: Flags
    share: float
    """The share of its columns to fix, for the rest to be thin."""
    bound: float = 0.0
    searched: int = 0
    """Local search steps per column spent on it so far."""

    @property
    def value(self) -> float:
        return float(self.cost[self.chosen].sum())

    @property
    def proved(self) -> bool:
        return self.bound >= self.value

    def take(self, chosen: Flags) -> None:
        """Keep a cover that is no worse."""
        if self.cost[chosen].sum() <= self.value:
            self.chosen = chosen


@dataclass(frozen=True, eq=False)
class Cover:
    """Columns that are part of an optimum, and the components that are still open."""

    settled: Flags
    settled_cost: float
    components: list[Component]

    @property
    def chosen(self) -> Flags:
        chosen = self.settled.copy()
        for component in self.components:
            chosen[component.buses] = component.chosen
        return chosen

    @property
    def bound(self) -> float:
        return self.settled_cost + sum(min(part.bound, part.value) for part in self.components)

    def share_out(self, bound: float, costs: Costs) -> None:
        """Raise each component's bound to what the others leave of a `bound` on the whole."""
        gap = self.settled_cost + sum(part.value for part in self.components) - bound
        for part in self.open if costs.whole else []:
            part.bound = max(part.bound, part.value - gap)

    @property
    def open(self) -> list[Component]:
        """The components without proof, smallest first."""
        unproved = (component for component in self.components if not component.proved)
        return sorted(unproved, key=lambda component: len(component.buses))


class CoverSolver:
    """Solves a growing set of rows again and again; a component that recurs keeps its progress."""

    def __init__(self, costs: Costs, existing: Flags, merit: Positions, seed: int) -> None:
        """Of two columns that are otherwise equal, the one with more `merit` is chosen."""
        self._costs = costs
        self._state = np.where(existing, rk.IN, np.where(np.isinf(costs.of), rk.OUT, rk.FREE))
        self._order = np.argsort(merit.clip(max=255).astype(np.uint8), kind="stable")
        self._rng = np.random.default_rng(abs(seed))
        self._known: dict[bytes, Component] = {}
        self._share = 0.3
        self.work = 0
        """Roughly the entries visited so far; it stands in for time, and is repeatable."""

    def split(self, rows: CoveringRows, hint: Flags, deadline: Deadline) -> Cover:
        """Settle what reductions and elimination can, and cover the rest, starting from `hint`."""
        # A cover near the last one darkens few new forts. All the loyalty is less than one unit.
        loyalty = 0.5 / (rows.width + 1) if self._costs.whole else 0.0
        found = simplify(
            rows, self._costs.of, self._state, self._order, hint, TABLE_ENTRIES, deadline, loyalty
        )
        self.work += found.work
        self._known = dict(self._components(found))
        found.chosen[found.unsettled] = False
        return Cover(found.chosen, self._costs.total(found.chosen), list(self._known.values()))

    def bound(self, component: Component) -> None:
        """Bound a component by Lagrangian relaxation, which needs no simplex method."""
        rows = component.rows.tightened()
        rounds = min(BOUND_ROUNDS, 10 + WORK_PER_CALL // len(rows.columns))
        bound = sk.lagrangian_bound(*rows.arrays[:3], component.cost, component.value, rounds)
        component.bound = max(component.bound, self._costs.round_up(bound))
        self.work += 6 * rounds * len(rows.columns)

    def search(self, component: Component, deadline: Deadline) -> None:
        """Solve a few large neighbourhoods exactly, then do a bout of local search.

        The bouts grow longer with each call.
        """
        for _ in range(NEIGHBOURHOODS_PER_BOUT):
            if component.proved or deadline.spent:
                return
            self.reoptimise(component, deadline)
        bout = max(LEAST_BOUT, min(component.searched // 4, MOST_BOUT))
        component.searched += bout
        if component.rows.width < LOCAL_SEARCH_COLUMNS and np.ptp(component.cost) == 0:
            self._walk(component, bout * component.rows.width, deadline)

    def reoptimise(
        self, component: Component, deadline: Deadline, guide: Floats | None = None
    ) -> None:
        """Fix random columns of the cover, which leaves thin pieces, and solve those exactly.

        With a `guide`, a point of the relaxation, fix rather the columns on which the two agree.
        """
        size, chosen = component.rows.width, component.chosen
        chance = np.full(size, component.share)
        if guide is not None:
            chance *= 1.5 * (1 - np.abs(guide - chosen)) ** 2
        fixed = np.where(chosen, rk.IN, rk.OUT) * (self._rng.random(size) < chance)
        # The noise only breaks ties, so that the search drifts among equal covers.
        cost = component.cost * (1 + 1e-9 * self._rng.random(size))
        found = simplify(
            component.rows, cost, fixed, np.arange(size), chosen, NEIGHBOURHOOD_ENTRIES, deadline
        )
        self.work += found.work
        component.share *= 1.08 if len(found.unsettled) > size / 10 else 0.98
        self._share = component.share
        component.take(greedy_cover(component.rows, cost, found.chosen))

    def _walk(self, component: Component, steps: int, deadline: Deadline) -> None:
        rows, best = component.rows, component.chosen.copy()
        step_work = 150 + 2 * int(np.square(np.diff(rows.starts)).sum()) // rows.width
        while steps > 0 and not component.proved and not deadline.spent:
            seed, now = self._rng.integers(1, 2**31 - 1), min(steps, 2 + WORK_PER_CALL // step_work)
            target = component.bound / component.cost[0]
            sk.search(*rows.arrays, best, target, now, int(seed))
            component.take(best.copy())
            steps -= now
            self.work += now * step_work

    def _components(self, found: Simplified) -> Iterator[tuple[bytes, Component]]:
        for rows, buses in found.wide():
            key = b"|".join(a.tobytes() for a in (buses, rows.starts, rows.columns, rows.weights))
            cost = self._costs.of[buses]
            known = self._known.get(key)
            first = greedy_cover(rows, cost, found.chosen[buses])
            yield key, known or Component(rows, cost, buses, first, self._share)


def greedy_cover(rows: CoveringRows, cost: Floats, start: Flags) -> Flags:
    """Add columns to `start` until the rows are met, then drop those not needed, dearest first."""
    chosen = start.copy()
    sk.complete(*rows.arrays, cost, chosen)
    order = np.flatnonzero(chosen)
    sk.prune(*rows.arrays, order[np.argsort(-cost[order], kind="stable")], chosen)
    return chosen
