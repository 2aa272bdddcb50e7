"""Set cover by decomposition: presolve, then large neighbourhood search on each open component.

Components share no row, so their costs and their bounds add up. A neighbourhood fixes a random
part of the cover and solves the rest exactly, by the same presolve.

References: Shaw, "Using constraint programming and local search methods to solve vehicle routing
problems" (1998); for guided neighbourhoods (RINS), Danna, Rothberg and Le Pape, "Exploring
relaxation induced neighborhoods to improve MIP solutions" (2005).
"""

from dataclasses import dataclass

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.incumbent import Incumbent
from gridwright.core.run import Run
from gridwright.domains.observability.cover.greedy import greedy_cover
from gridwright.domains.observability.cover.params import PARAMS
from gridwright.domains.observability.cover.presolve import presolve
from gridwright.domains.observability.cover.reductions import FREE, IN, OUT
from gridwright.domains.observability.covering import CoveringRows
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.optim.first_order import BoxedProgram


class Component(Incumbent[Flags, Flags]):
    """A component that is too wide for elimination, with its best cover and bound."""

    def __init__(self, rows: CoveringRows, cost: Floats, origin: Positions, step: float) -> None:
        super().__init__(Run(), np.copy, step=step)
        self.rows, self.cost, self.origin = rows, cost, origin
        self.bound = self.tie = 0.0
        self.fixed_share = 0.3
        """The share of the columns that a neighbourhood fixes."""
        self.searches = 0

    @property
    def chosen(self) -> Flags:
        assert self.plan is not None
        return self.plan

    def take(self, chosen: Flags) -> None:
        """Keep a cover that is no worse, so that the search drifts among equal ones."""
        self.offer(chosen, float(self.cost[chosen].sum()), self.tie - 1)


@dataclass(frozen=True, eq=False)
class Cover:
    """Columns that are part of an optimum, and the components that presolve left."""

    settled: Flags
    settled_cost: float
    components: list[Component]

    @property
    def chosen(self) -> Flags:
        chosen = self.settled.copy()
        for part in self.components:
            chosen[part.origin] = part.chosen
        return chosen

    @property
    def value(self) -> float:
        return self.settled_cost + sum(part.value for part in self.components)

    @property
    def bound(self) -> float:
        return self.settled_cost + sum(p.value if p.closed else p.bound for p in self.components)

    @property
    def open(self) -> list[Component]:
        """The components without proof, smallest first."""
        return sorted((p for p in self.components if not p.closed), key=lambda p: p.rows.width)


class CoverSolver:
    """Solves a growing set of rows again and again; a component that recurs keeps its progress."""

    def __init__(
        self, cost: Floats, step: float, given: Flags, merit: Positions, seed: int
    ) -> None:
        """Costs are multiples of `step`, or it is 0. Of two equal columns, more `merit` wins."""
        self._cost, self._step = cost, step
        self._state = np.where(given, IN, np.where(np.isinf(cost), OUT, FREE))
        self._order = np.argsort(merit.clip(max=255).astype(np.uint8), kind="stable")
        self._rng = np.random.default_rng(seed)
        self._known: dict[bytes, Component] = {}
        self._fixed_share = 0.3
        self.work = 0

    def split(self, rows: CoveringRows, hint: Flags, deadline: Deadline) -> Cover:
        """Settle what presolve can, and cover the rest greedily, starting from `hint`."""
        # A cover near the last one violates few new rows. The perturbations sum to under a step.
        nudge, entries = self._step / (2 * rows.width + 2), PARAMS.table_entries
        found = presolve(rows, self._cost, self._state, self._order, hint, entries, deadline, nudge)
        self.work += found.work
        earlier, self._known = self._known, {}
        for left, origin in found.open_components():
            key = b"|".join(a.tobytes() for a in (origin, left.starts, left.columns, left.weights))
            if (part := earlier.get(key)) is None:
                part = Component(left, self._cost[origin], origin, self._step)
                part.fixed_share = self._fixed_share
                part.take(greedy_cover(left, part.cost, found.chosen[origin]))
            self._known[key] = part
        found.chosen[found.unsettled] = False
        settled_cost = float(self._cost[found.chosen].sum())
        return Cover(found.chosen, settled_cost, list(self._known.values()))

    def bound(self, part: Component, deadline: Deadline) -> None:
        """Bound a component by a first-order method, far faster than the simplex method."""
        rows, zeros = part.rows.tightened(), np.zeros(part.rows.width)
        sides, equal = rows.rhs.astype(np.float64), np.zeros(len(rows), np.bool_)
        program = BoxedProgram(part.cost, zeros, zeros + 1, rows.matrix, sides, equal)
        # A row's dual is typically a fraction of the cost of its cheapest column.
        weight = np.minimum.reduceat(part.cost[rows.columns], rows.starts[:-1]) / 4
        steps = min(PARAMS.first_order_steps, 10 + 30_000_000 // len(rows.columns))
        _, duals = program.improve(zeros + part.chosen, 0 * sides, weight, steps, deadline)
        part.tighten(program.bound(duals)[0])
        self.work += 6 * steps * len(rows.columns)

    def search(
        self, part: Component, deadline: Deadline, moves: int = 4, guide: Floats | None = None
    ) -> None:
        """Solve some neighbourhoods; they fix mostly the columns that agree with a `guide`."""
        size, entries = part.rows.width, PARAMS.neighbourhood_entries
        for _ in range(moves):
            if part.closed or deadline.spent:
                return
            chosen = part.chosen
            agreement = 1.0 if guide is None else 1.5 * (1 - np.abs(guide - chosen)) ** 2
            held = self._rng.random(size) < part.fixed_share * agreement
            fixed = np.where(chosen, IN, OUT) * held
            cost = part.cost * (1 + 1e-9 * self._rng.random(size))  # Breaks ties at random.
            found = presolve(part.rows, cost, fixed, np.arange(size), chosen, entries, deadline)
            self.work += found.work
            self._fixed_share = part.fixed_share = found.adapt(part.fixed_share, size)
            part.take(greedy_cover(part.rows, cost, found.chosen))
