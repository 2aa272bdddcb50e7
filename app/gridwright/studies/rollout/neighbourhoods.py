"""Large neighbourhood search: HiGHS solves the model again with most of the best plan fixed.

Reference: Danna, Rothberg and Le Pape, "Exploring relaxation induced neighborhoods to improve MIP
solutions" (2005).
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Flags
from gridwright.optim.highs import Floats
from gridwright.optim.milp import PARAMS, Formulation
from gridwright.optim.pyomo_bridge import Bridge, as_row
from gridwright.optim.row_generation import safe_bound, solve_with_lazy_rows
from gridwright.optim.scaling import scale_for
from gridwright.studies.rollout.opening import Best
from gridwright.studies.rollout.pieces import Plan

# The buses that are free at first, and the seconds that a neighbourhood should take. Their number
# follows how long HiGHS needs: larger ones gain more at once, and smaller ones are solved sooner.
FIRST_SIZE, STEP_SECONDS = 150, 1.0
# A neighbourhood is so many regions, so that money can move between parts of the grid.
REGIONS = 3


class Neighbourhoods:
    """Improves the best plan. The rows that it finds stay in the model."""

    def __init__(self, best: Best, formulation: Formulation[Plan]) -> None:
        self._best, self._formulation, model = best, formulation, formulation.model
        self._bridge = bridge = Bridge(model, mip_feasibility_tolerance=PARAMS.feasibility)
        worth = bridge.linear(model.worth.expr)[0]
        self._scale = scale_for(worth, float(worth.sum()))
        bridge.program.set_objective(-self._scale.apply(worth))
        years = [list(block.has_pmu.values()) for block in model.year.values()]
        self._has_pmu = np.array([[bridge.column[item] for item in year] for year in years])
        self._random, self._pending = np.random.default_rng(best.run.seed), list[Any]()
        self._point: Floats | None = None
        self._relaxed: Floats | None = None
        model.found_rows = pyo.ConstraintList()

    def relax(self, deadline: Deadline) -> None:
        """Take the bound of the linear relaxation."""
        program = self._bridge.program
        program.set_options(solver="ipm")
        solved = program.relax(deadline)
        program.set_options(solver="choose")
        if solved.values is not None:
            self._best.tighten(-safe_bound(program, solved.bound) * self._scale.unit)
            self._relaxed = solved.values[self._has_pmu]

    def improve(self, deadline: Deadline, patience: int) -> None:
        """Search until so many neighbourhoods in a row bring nothing."""
        best, size, failures = self._best, float(FIRST_SIZE), 0
        deadline, buses = deadline.until(lambda: best.closed), self._has_pmu.shape[1]
        self._solve(np.zeros(buses, dtype=np.bool_), deadline)
        self._solve(self._built()[-1], deadline.part(5 * STEP_SECONDS))
        if self._relaxed is not None:
            differs = (np.abs(self._relaxed - self._built()) > 1e-3).any(axis=0)
            self._solve(np.asarray(differs), deadline.part(5 * STEP_SECONDS, share=0.3))
        while failures < patience and not deadline.spent:
            before, step = best.value, deadline.part(2 * STEP_SECONDS)
            self._solve(self._regions(size), step)
            size = float(np.clip(size * (1.15 if step.elapsed < STEP_SECONDS else 0.8), 20, buses))
            failures = 0 if best.value > before else failures + 1

    def _built(self) -> Flags:
        """Flag the PMUs by year and bus, at the present point or else in the best plan."""
        if self._point is not None:
            return np.asarray(self._point[self._has_pmu] > 0.5)
        built = np.tile(self._best.catalogue.rules.existing, (len(self._has_pmu), 1))
        for piece, year in (self._best.plan or {}).items():
            built[year:, piece.bus] = True
        return built

    def _regions(self, size: float) -> Flags:
        rules = self._best.catalogue.rules
        near = csr_array((np.ones(len(rules.near)), rules.near, rules.starts))
        free = np.zeros(rules.size, dtype=np.bool_)
        free[self._random.integers(rules.size, size=REGIONS)] = True
        while (room := min(int(size), rules.size) - int(free.sum())) > 0:
            beside = np.flatnonzero((near @ free > 0) & ~free)
            pool = beside if len(beside) else np.flatnonzero(~free)
            free[self._random.permutation(pool)[:room]] = True
        return free

    def _solve(self, free: Flags, deadline: Deadline) -> None:
        program, columns = self._bridge.program, self._has_pmu[:, ~free].ravel()
        values = self._built()[:, ~free].ravel().astype(np.float64)
        program.set_bounds(columns, values, values)
        rounds = program, self._violates, self._add_rows, deadline
        solve_with_lazy_rows(*rounds, start=lambda: self._point)
        program.set_bounds(columns, 0.0, 1.0)

    def _violates(self, point: Floats) -> bool:
        if self._point is not None and (np.rint(point) == self._point).all():
            return False
        point = self._bridge.load(point, whole=True)
        rows = list(self._formulation.lazy_rows())
        self._pending += rows
        if not rows:
            plan = self._formulation.read()
            if self._best.submit(plan) or self._best.catalogue.value(plan) >= self._best.value:
                self._point = point
        return bool(rows)

    def _add_rows(self) -> None:
        rows, self._pending = self._pending, []
        for row in rows:
            self._formulation.model.found_rows.add(row)
        self._bridge.add_rows([as_row(row) for row in rows])
