"""The cheapest columns that meet some rows: reduce, split, and solve each piece as befits it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridwright.core.budget import Budget
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.placement import reduction_kernels as rk
from gridwright.problems.placement import search_kernels as sk
from gridwright.problems.placement.costs import Costs
from gridwright.problems.placement.elimination_kernels import eliminate
from gridwright.problems.placement.rows import Rows

TABLE_ENTRIES = 4_000_000
WORK_PER_CALL = 5_000_000
BOUND_ROUNDS = 150


@dataclass(eq=False)
class Component:
    """A piece that is too wide for elimination, with the best cover and bound known for it."""

    rows: Rows
    cost: Floats
    buses: Positions
    chosen: Flags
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
        """Keep a cover if it is better, without the columns that it does not need."""
        sk.prune(*self.rows.arrays, np.argsort(-self.cost, kind="stable"), chosen)
        if self.cost[chosen].sum() < self.value and self.rows.met(chosen).all():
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
        self.work = 0
        """Roughly the entries visited so far; it stands in for time, and is repeatable."""

    def split(self, rows: Rows, hint: Flags, budget: Budget) -> Cover:
        """Settle all that reductions and elimination can, and cover the rest greedily from `hint`."""
        state, cost = self._state.copy(), self._costs.of
        worth = rk.reduce(*rows.arrays, cost, self._order, state)
        core, buses, cuts = _by_component(rows, worth)
        chosen, solved = np.zeros(len(buses), np.bool_), np.zeros(len(cuts) - 1, np.bool_)
        problem, part = (core.starts, core.columns, core.weights, cost[buses], cuts), 0
        while True:
            part, work = eliminate(*problem, part, TABLE_ENTRIES, chosen, solved)
            self.work += work
            if part == len(solved) or budget.spent:
                break
        self.work += 60 * len(rows.columns) + 300_000
        settled = state == rk.IN
        settled[buses] = chosen
        self._known = dict(self._components(core, buses, cuts, np.flatnonzero(~solved), hint))
        return Cover(settled, self._costs.total(settled), list(self._known.values()))

    def search(self, component: Component, steps_per_column: int, budget: Budget) -> None:
        """Bound a component and improve its cover, unless that much was spent on it before."""
        rows, cost = component.rows, component.cost
        if component.searched >= steps_per_column or budget.spent:
            return
        if not component.searched:
            rounds = min(BOUND_ROUNDS, 10 + 4 * WORK_PER_CALL // len(rows.columns))
            bound = sk.lagrangian_bound(*rows.arrays[:3], cost, component.value, rounds)
            component.bound = self._costs.round_up(bound)
            self.work += 2 * rounds * len(rows.columns)
        # The search divides by costs, and a free PMU that does nothing is better left out.
        positive = np.maximum(cost, 1e-8 * component.value)
        step_work = 100 + 2 * int(np.square(np.diff(rows.starts)).sum()) // rows.width
        steps = (steps_per_column - component.searched) * rows.width
        per_call = 4 * WORK_PER_CALL // step_work + 2
        penalty, best = np.ones(len(rows), np.int64), component.chosen.copy()
        while steps > 0 and not component.proved and not budget.spent:
            seed, now = int(self._rng.integers(1, 2**31 - 1)), min(steps, per_call)
            sk.search(*rows.arrays, positive, best, penalty, component.bound, now, seed)
            component.take(best.copy())
            steps -= now
            self.work += now * step_work
        component.searched = steps_per_column

    def _components(
        self, core: Rows, buses: Positions, cuts: Positions, parts: Positions, hint: Flags
    ) -> Iterator[tuple[bytes, Component]]:
        for part in parts.tolist():
            (top, left), (bottom, right) = cuts[part : part + 2].tolist()
            starts, own = core.starts[top : bottom + 1], buses[left:right]
            entries = slice(starts[0], starts[-1])
            columns, weights = core.columns[entries] - left, core.weights[entries]
            rows = Rows(starts - starts[0], columns, weights, len(own))
            key = b"|".join(array.tobytes() for array in (own, rows.starts, columns, weights))
            component = self._known.get(key)
            if component is None:
                component = Component(rows, self._costs.of[own], own, np.ones(len(own), np.bool_))
                component.chosen = greedy_cover(rows, component.cost, hint[own])
            yield key, component


def greedy_cover(rows: Rows, cost: Floats, start: Flags) -> Flags:
    """Add columns to `start` until the rows are met, then drop those not needed, dearest first."""
    chosen = start.copy()
    sk.complete(*rows.arrays, cost, chosen)
    order = np.flatnonzero(chosen)
    sk.prune(*rows.arrays, order[np.argsort(-cost[order], kind="stable")], chosen)
    return chosen


def _by_component(rows: Rows, worth: Positions) -> tuple[Rows, Positions, Positions]:
    """Return the entries of any worth, with rows and columns renumbered component by component.

    Also returns each new column's old number, and each component's first row and column.
    """
    kept = np.flatnonzero(worth)
    row_of, columns = np.searchsorted(rows.starts, kept, side="right"), rows.columns[kept]
    label = rk.label_components(row_of, columns, rows.width)
    order = np.argsort(label[columns], kind="stable")
    row_of, columns, weights = row_of[order], columns[order], worth[kept[order]]
    starts = np.flatnonzero(np.diff(row_of, prepend=-1, append=-2))[: len(kept) + 1]
    buses = np.flatnonzero(np.bincount(columns, minlength=1))
    buses = buses[np.argsort(label[buses], kind="stable")]
    number = np.empty(rows.width, np.int64)
    number[buses] = np.arange(len(buses))
    labels = np.append(buses[label[buses] == buses], rows.width)
    first_rows = np.searchsorted(label[columns[starts[:-1]]], labels)
    cuts = np.column_stack([first_rows, np.searchsorted(label[buses], labels)])
    return Rows(starts, number[columns], weights, len(buses)), buses, cuts
