"""Closes the last gap in HiGHS: cutting planes by the simplex method, then branch and bound."""

import math

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.grid.model import Floats, Positions
from gridwright.optim.highs import Program, Solved
from gridwright.optim.row_generation import cut_relaxation, prove_incumbent
from gridwright.problems.codesign.exact.params import PARAMS
from gridwright.problems.codesign.exact.relaxation import Relaxation

# The local search has done what HiGHS's heuristics would, and the proofs are too short to restart.
_HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
_OPTIONS = {f"mip_heuristic_run_{name}": False for name in _HEURISTICS}


def cut(relaxation: Relaxation, deadline: Deadline) -> None:
    """Solve the relaxation exactly, with rounds of cuts while they pay."""
    search, program = relaxation.search, _load(relaxation)

    def separate(solved: Solved) -> int:
        assert solved.values is not None and solved.duals is not None
        relaxation.use_duals(relaxation.program(), solved.duals)
        relaxation.round(solved.values)
        if search.closed:
            return 0
        violated = relaxation.separate(solved.values, PARAMS.violation[2], deadline)
        return _extend(program, relaxation, violated)

    if not search.closed:
        cut_relaxation(program, separate, deadline, lambda: relaxation.cutoff)


def branch(relaxation: Relaxation, deadline: Deadline) -> None:
    """Search until no better plan is left, or the time is up."""
    search, pending = relaxation.search, set[int]()

    def violates(point: Floats) -> bool:
        relaxation.round(point.round())
        violated = relaxation.separate(point.round(), PARAMS.violation[2], deadline)
        pending.update(violated.tolist())
        return len(violated) > 0

    def add_rows() -> None:
        _extend(program, relaxation, np.array(sorted(pending), dtype=np.int64))
        pending.clear()

    while not search.finished:
        relaxation.rescale()
        program = _load(relaxation)
        if prove_incumbent(search, program, relaxation.unit, violates, add_rows, deadline):
            return


def _load(relaxation: Relaxation) -> Program:
    rows = relaxation.program()
    program = Program(0.0, mip_heuristic_effort=0.0, mip_allow_restart=False, **_OPTIONS)
    program.add_columns(rows.cost, rows.lower, rows.upper)
    program.add_rows(rows.rows, rows.limit, np.where(rows.equal, rows.limit, math.inf))
    return program


def _extend(program: Program, relaxation: Relaxation, violated: Positions) -> int:
    relaxation.active = np.append(relaxation.active, violated)
    program.add_rows(relaxation.rows[violated], relaxation.limit[violated])
    program.set_bounds(np.arange(len(relaxation.cost)), relaxation.lower, relaxation.upper)
    return len(violated)
