"""Closes the last gap: the simplex method with cuts, then branch and bound in HiGHS.

HiGHS takes no rows during its search, so it solves the program of the rows known so far. That is
a relaxation, whose bound is true; if its optimum is no plan, the rows that it misses are added.
"""

import math

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Floats, Positions
from gridwright.optim.first_order import BoxedProgram
from gridwright.optim.highs import Program
from gridwright.problems.codesign.exact.relaxation import Relaxation

TOLERANCE = 1e-4
# Cutting stops when a few rounds close less than this share of the gap.
STALL_ROUNDS, STALL_SHARE = 3, 0.02
POINTS_SEPARATED = 5
# The local search has done what HiGHS's heuristics would, and the proofs are too short to restart.
OPTIONS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


def cut(relaxation: Relaxation, deadline: Deadline) -> None:
    """Solve the relaxation exactly, with rounds of cuts while they pay."""
    search, program = relaxation.search, _load(relaxation.program(), integer=False)
    bounds: list[float] = []
    while not search.closed and not deadline.spent:
        solved = program.relax(deadline)
        if solved.values is None or solved.duals is None:
            return
        bounds.append(relaxation.prove(relaxation.program(), solved.duals))
        relaxation.round(solved.values)
        if search.closed:
            return
        missed = relaxation.separate(solved.values, TOLERANCE, deadline)
        _extend(program, relaxation, missed)
        gain = bounds[-1] - bounds[-1 - STALL_ROUNDS] if len(bounds) > STALL_ROUNDS else math.inf
        if not len(missed) or gain < STALL_SHARE * (relaxation.cutoff - bounds[-1]):
            return


def branch(relaxation: Relaxation, deadline: Deadline) -> None:
    """Search until no better plan is left, or the time is up."""
    search = relaxation.search
    while not search.closed and not deadline.spent:
        known, before = len(relaxation.active), search.best
        points = _solve_known_rows(relaxation, deadline)
        for point in points[-POINTS_SEPARATED:]:
            if not search.closed and not deadline.spent:
                relaxation.activate(relaxation.separate(point, TOLERANCE, deadline))
        if len(relaxation.active) == known and search.best is before:
            if points and not deadline.spent:
                # The optimum misses no row, so it is a plan: only HiGHS's tolerances are left.
                search.raise_bound(math.inf)
            return


def _solve_known_rows(relaxation: Relaxation, deadline: Deadline) -> list[Floats]:
    """Return the points that HiGHS met, ending with the optimum; none if it proved no optimum."""
    relaxation.rescale()
    program = _load(relaxation.program(), integer=True)
    program.set_options(objective_bound=relaxation.cutoff, **OPTIONS)
    points: list[Floats] = []

    def take(point: Floats) -> None:
        points.append(point.round())
        relaxation.round(points[-1])

    solved = program.solve(deadline, on_solution=take, on_bound=relaxation.report)
    relaxation.report(solved.bound)
    if solved.ending != "optimal" or solved.values is None:
        return []
    take(solved.values)
    return points


def _load(rows: BoxedProgram, *, integer: bool) -> Program:
    program = Program()
    program.add_columns(rows.cost, rows.lower, rows.upper, integer=integer)
    program.add_rows(rows.rows, rows.limit, np.where(rows.equal, rows.limit, math.inf))
    return program


def _extend(program: Program, relaxation: Relaxation, missed: Positions) -> None:
    relaxation.activate(missed)
    rows = relaxation.program(missed)
    program.add_rows(rows.rows, rows.limit)
    program.set_bounds(np.arange(relaxation.width), relaxation.lower, relaxation.upper)
