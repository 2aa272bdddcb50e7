"""Branch and cut on one component: cuts at the root, a short depth-first tree, and then HiGHS.

The tree is that of `optim/branch_and_cut.py`, with {0, 1/2}-cuts and reduced-cost fixing.
"""

from collections.abc import Callable

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.cover.decomposition import Component, CoverSolver
from gridwright.domains.observability.cover.greedy import greedy_cover
from gridwright.domains.observability.cover.params import PARAMS
from gridwright.domains.observability.cover.relaxation import Relaxation, Relaxed
from gridwright.domains.observability.cover.zero_half import INTEGRAL
from gridwright.grid.model import Floats
from gridwright.optim.branch_and_cut import BranchAndCut, Node
from gridwright.optim.highs import Program, Solved
from gridwright.optim.row_generation import cut_relaxation, safe_bound
from gridwright.optim.scaling import scale_for

# We supply the plans and the cuts, so HiGHS spends its time on the tree.
HIGHS_OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
}


class CoverTree(BranchAndCut[Relaxed]):
    """Raises a component's bound and improves its cover, and calls `report` as they change."""

    def __init__(
        self, part: Component, solver: CoverSolver, deadline: Deadline, report: Callable[[], None]
    ) -> None:
        super().__init__(depth_first=True)
        self._part, self._solver, self._deadline, self._report = part, solver, deadline, report
        # A column that costs more than the whole cover is of no use, whatever its exact cost.
        cost, rows = np.minimum(part.cost, 2 * part.value), part.rows.tightened()
        scale = scale_for(cost, part.value)
        self._unit, self.lp = scale.unit, Relaxation(rows, scale.apply(cost))
        self._limits = np.zeros(rows.width), np.ones(rows.width)
        self._priority = np.sqrt(self.lp.cost * np.bincount(rows.columns, minlength=rows.width))
        self._stuck = False

    @property
    def cutoff(self) -> float:
        return self._part.cutoff / self._unit

    @property
    def promising(self) -> bool:
        """Whether the tree is unfinished, and still likely to be small."""
        small = 0 < self.open_nodes <= PARAMS.tree_depth and self.steps < PARAMS.tree_nodes
        return small and not self._stuck

    def cut_root(self, work: float) -> None:
        """Add rounds of cuts while they pay, from ever wider windows."""
        bounds: list[float] = []
        windows = list(PARAMS.windows)

        def separate(solved: Solved) -> int:
            relaxed = self.lp.read(solved, *self._limits)
            assert relaxed
            self.tighten(relaxed.bound)
            self._round(relaxed.point)
            bounds.append(relaxed.bound)
            gap = max(self.cutoff - relaxed.bound, self.lp.cost.mean() / 2)
            least = PARAMS.stall_share * gap * PARAMS.windows[0] / windows[0]
            if len(bounds) > 3 and bounds[-1] - bounds[-4] < least:
                del windows[0], bounds[:-1]
            if self._part.closed or not windows or self.lp.work > work or self._deadline.spent:
                return 0
            return self.lp.cut(relaxed.point, windows[0])

        cut_relaxation(self.lp.program, separate, self._deadline)

    def relax(self, node: Node) -> Relaxed | None:
        """Solve the node's relaxation, add one round of cuts, and solve it again."""
        lower, upper = node.limits(*self._limits)
        self.lp.program.set_bounds(np.arange(len(lower)), lower, upper)
        for after in (lambda x: self.lp.cut(x, PARAMS.windows[0]), self._round):
            solved = self.lp.program.relax(self._deadline)
            relaxed = self.lp.read(solved, lower, upper)
            node.bound = max(node.bound, (relaxed or solved).bound)
            if relaxed is None or node.bound > self.cutoff:
                return None
            after(relaxed.point)
        return relaxed

    def choose(self, node: Node, point: Relaxed) -> int | None:
        """Fix columns by reduced cost, and pick a fractional one that is dear and in many rows."""
        free, room = np.less(*node.limits(*self._limits)), self.cutoff - point.bound
        node.zeros += tuple(np.flatnonzero(free & (point.reduced_costs > room)).tolist())
        node.ones += tuple(np.flatnonzero(free & (-point.reduced_costs > room)).tolist())
        free &= np.abs(point.reduced_costs) <= room
        fractionality = np.minimum(point.point, 1 - point.point) * free
        # An integral point that does not close its node differs by tolerances: HiGHS settles it.
        self._stuck = bool(fractionality.max() < INTEGRAL)
        return None if self._stuck else int(np.argmax(fractionality * (self._priority + INTEGRAL)))

    def solve_in_highs(self, deadline: Deadline) -> None:
        """Solve the rows and the current cuts as an integer program."""
        program = Program(0.0, **HIGHS_OPTIONS)
        program.add_columns(self.lp.cost)
        program.add_rows(self.lp.matrix, self.lp.sides)

        def on_bound(bound: float) -> None:
            self.tighten(safe_bound(program, bound))

        start = self._part.chosen
        solved = program.solve(deadline, start=start, on_solution=self._take, on_bound=on_bound)
        if solved.values is not None:
            self._take(solved.values)
            on_bound(np.inf if solved.ending == "optimal" else solved.bound)

    def tighten(self, bound: float) -> None:
        """Take a bound on the component, in the relaxation's units."""
        if bound * self._unit > self._part.bound:
            self._part.tighten(bound * self._unit)
            self._report()

    def _take(self, x: Floats) -> None:
        self._part.take(greedy_cover(self._part.rows, self._part.cost, x > 0.5))
        self._report()

    def _round(self, x: Floats) -> None:
        """Round a fractional point, and search two neighbourhoods that it guides (RINS)."""
        self._take(x)
        self._solver.search(self._part, self._deadline, moves=2, guide=x)
        self._report()
