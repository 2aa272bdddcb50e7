"""Proves the best cover of one wide component: cuts, a short search tree, and then HiGHS."""

from collections.abc import Callable

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.cover.costs import Costs
from gridwright.domains.observability.cover.cutting import CuttingPlanes, Relaxed
from gridwright.domains.observability.cover.decomposition import (
    Component,
    CoverSolver,
    greedy_cover,
)
from gridwright.domains.observability.cover.model import build_model
from gridwright.grid.model import Floats
from gridwright.optim.pyomo_bridge import compile_model

# Real costs are scaled to this total, which puts HiGHS's absolute tolerances far below it.
SCALED_TOTAL = 1e5
CLOSED = 1e-9
WHOLE = 1e-6
# A cut adds up at most so many rows. The reach doubles, which makes cuts stronger and slower to
# find, when three rounds close less than `STALLED` of the gap.
REACH, LONGEST_REACH = 128, 512
STALLED = 0.12
ROOT_ROUNDS = 80
NODES, DEEPEST = 300, 14
# Local search supplies the plans, and the cuts are in, so HiGHS spends its time on the tree.
OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
}

Limits = tuple[Floats, Floats]


class Proof:
    """Raises a component's bound and improves its cover, and calls `report` as they change."""

    def __init__(
        self,
        component: Component,
        costs: Costs,
        solver: CoverSolver,
        deadline: Deadline,
        report: Callable[[], None],
    ) -> None:
        self.component = component
        self._costs, self._solver, self._deadline, self._report = costs, solver, deadline, report
        self._scale = 1.0 if costs.whole else SCALED_TOTAL / component.value
        # A column that costs more than the whole cover is of no use, whatever its exact cost.
        self._cost = np.minimum(component.cost, 2 * component.value) * self._scale
        self._rows = component.rows.tightened()
        self._planes = CuttingPlanes(self._rows, self._cost, 0)
        self._limits = np.zeros(self._rows.width), np.ones(self._rows.width)
        self._stack: list[Limits] = [self._limits]
        self._nodes = 0
        self._weight = np.sqrt(self._cost * np.diff(self._rows.by_column[0])[: self._rows.width])

    def cut(self, work: float) -> None:
        """Add rounds of cuts while they pay, and let each relaxed point guide the search."""
        bounds: list[float] = []
        reach, widened = REACH, 0
        for done in range(ROOT_ROUNDS):
            relaxed = self._planes.relax(*self._limits, self._deadline)
            if relaxed is None:
                return
            self._raise(relaxed.bound)
            self._round(relaxed)
            bounds.append(relaxed.bound)
            least = STALLED * max(self._cutoff - relaxed.bound, self._cost.mean() / 2)
            if done >= widened + 3 and bounds[-1] - bounds[-4] < least * REACH / reach:
                reach, widened = 2 * reach, done
            if self.component.proved or reach > LONGEST_REACH or self.work > work:
                return
            moduli = (2, 3) if done >= 8 else (2,)
            if not self._planes.cut(relaxed.point, moduli, reach, self._deadline):
                return

    @property
    def work(self) -> int:
        return self._planes.work

    @property
    def branchable(self) -> bool:
        """The tree is unfinished, and still promises to be small."""
        return 0 < len(self._stack) <= DEEPEST and self._nodes < NODES

    def branch(self) -> None:
        """Do the next node of a depth-first search, with cuts at every node."""
        self._nodes += 1
        lower, upper = self._stack[-1]
        relaxed = self._planes.relax(lower, upper, self._deadline)
        if relaxed and relaxed.bound <= self._cutoff:
            self._planes.cut(relaxed.point, (2,), REACH, self._deadline)
            relaxed = self._planes.relax(lower, upper, self._deadline)
        if relaxed is None:
            return
        if relaxed.bound <= self._cutoff:
            self._round(relaxed)
        children = self._split(lower, upper, relaxed) if relaxed.bound <= self._cutoff else []
        self._stack[-1:] = children
        if not self._stack:
            self._raise(np.inf)

    def _split(self, lower: Floats, upper: Floats, relaxed: Relaxed) -> list[Limits]:
        x, room, free = relaxed.point, self._cutoff - relaxed.bound, lower < upper
        lower = np.where(free & (-relaxed.reduced_costs > room), 1.0, lower)
        upper = np.where(free & (relaxed.reduced_costs > room), 0.0, upper)
        doubt = np.minimum(x, 1 - x) * (lower < upper)
        if doubt.max() < WHOLE:  # Only tolerances are left, and those are for HiGHS to settle.
            self._nodes = NODES
            return [(lower, upper)]
        column = np.arange(len(x)) == np.argmax(doubt * (self._weight + WHOLE))
        return [(lower, np.where(column, 0.0, upper)), (np.where(column, 1.0, lower), upper)]

    def hand_to_highs(self, deadline: Deadline) -> None:
        """Solve the component's model, with the cuts, to its end or that of `budget`."""
        model = build_model(self._rows, self._cost)
        program, column_of = compile_model(model, **OPTIONS)
        columns = [column_of[variable] for variable in model.has_pmu.values()]
        in_order = np.argsort(columns)
        cuts, sides = self._planes.cuts
        program.add_rows(cuts[:, in_order], sides)

        def on_solution(values: Floats) -> None:
            self._take(values[columns])

        start = self.component.chosen[in_order]
        solved = program.solve(deadline, start=start, on_solution=on_solution, on_bound=self._raise)
        if solved.values is not None:
            on_solution(solved.values)
        if solved.ending != "infeasible":
            self._raise(np.inf if solved.ending == "optimal" else solved.bound)

    @property
    def _cutoff(self) -> float:
        """A bound above this leaves no room for a better cover."""
        value = self.component.value * self._scale
        return value * (1 + 1e-10) - 1 + 1e-4 if self._costs.whole else value * (1 - CLOSED)

    def _raise(self, bound: float) -> None:
        component = self.component
        closed = bound > self._cutoff
        proved = component.value if closed else self._costs.round_up(bound / self._scale)
        if proved > component.bound:
            component.bound = proved
            self._report()

    def _take(self, x: Floats) -> None:
        component, before = self.component, self.component.value
        component.take(greedy_cover(component.rows, component.cost, x > 0.5))
        if component.value < before:
            self._report()

    def _round(self, relaxed: Relaxed) -> None:
        before = self.component.value
        self._take(relaxed.point)
        for _ in range(0 if self.component.proved else 2):
            self._solver.reoptimise(self.component, self._deadline, relaxed.point)
        if self.component.value < before:
            self._report()
