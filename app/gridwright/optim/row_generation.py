"""Row generation (the cutting-plane method) for a program with too many rows to list.

The rows known so far are a relaxation, so every bound on them holds for the whole program; and
an optimum of theirs that violates no other row is the whole program's.

Reference: Dantzig, Fulkerson and Johnson, "Solution of a large-scale traveling-salesman
problem" (1954).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gridwright.core.deadline import Deadline
from gridwright.core.gap import SOLVER_TOLERANCE, gap_closed
from gridwright.core.incumbent import Incumbent
from gridwright.optim.highs import Floats, Program, Solved


@dataclass(frozen=True)
class Params:
    """When a round of row generation ends."""

    stall_rounds: int = 3
    """The relaxation's progress is judged over this many rounds. More gives a better bound."""
    stall_share: float = 0.02
    """Cutting stops when those rounds close less than this share of the gap."""
    first_patience: float = 1.0
    """Seconds that HiGHS may go on with rows known to be missing. Less restarts it more often."""
    rescale_ratio: float = 100.0
    """A plan this many times cheaper than the costs were scaled for needs them scaled anew."""


def _ignore(_: float) -> None:
    return None


def cut_relaxation(
    program: Program,
    separate: Callable[[Solved], int],
    deadline: Deadline,
    target: Callable[[], float] | None = None,
    params: Params = Params(),
) -> Solved:
    """Solve the linear relaxation and add violated rows, in turn; return the last solve.

    `separate` adds to `program` rows that the solve's point violates, and counts them. With
    `target`, the objective of the best plan, the rounds also end once they tail off.
    """
    bounds: list[float] = []
    while (solved := program.relax(deadline)).values is not None:
        bounds.append(solved.bound)
        if not separate(solved) or deadline.spent:
            break
        if target and len(bounds) > params.stall_rounds:
            gap = target() - solved.bound if math.isfinite(target()) else abs(solved.bound) / 10
            if solved.bound - bounds[-1 - params.stall_rounds] <= params.stall_share * gap:
                break
    return solved


def solve_with_lazy_rows(
    program: Program,
    violates: Callable[[Floats], bool],
    add_rows: Callable[[], object],
    deadline: Deadline,
    *,
    on_bound: Callable[[float], None] = _ignore,
    start: Callable[[], Floats | None] = lambda: None,
    params: Params = Params(),
) -> bool:
    """Solve with integrality until the optimum violates no row, and say whether that was reached.

    HiGHS takes no rows during its search. So `violates` sees each integer point as it is found,
    takes it as a plan or notes the rows that it breaks, and `add_rows` adds those between solves.
    A program with no point at all has the bound infinity.
    """
    patience = params.first_patience
    while not deadline.spent:
        search = _Round(violates, patience)
        solved = program.solve(
            deadline.until(search.outdated),
            start=start(),
            on_solution=search.see,
            on_bound=on_bound,
        )
        if solved.values is not None:
            search.see(solved.values)
        on_bound(solved.bound)
        if solved.ending == "infeasible" or (solved.ending == "optimal" and not search.violated):
            return not deadline.spent or solved.ending == "infeasible"
        if search.missing_since is None:
            return False
        add_rows()
        patience *= 2 if solved.ending == "stopped" else 1
    return False


def safe_bound(program: Program, bound: float) -> float:
    """Return a bound from HiGHS less what its tolerances can add, for columns between 0 and 1."""
    return bound - 1e-6 - 1e-7 * program.column_count


def prove_incumbent(
    best: Incumbent[Any, Any],
    program: Program,
    unit: float,
    violates: Callable[[Floats], bool],
    add_rows: Callable[[], object],
    deadline: Deadline,
) -> bool:
    """Search below the cutoff of `best` with lazy rows, and tighten its bound.

    The program counts in `unit`s of the value, which is minimised. `violates` offers `best` a plan
    for each point that is one. Returns False if the plan got too cheap for HiGHS's absolute
    tolerances: then scale the costs anew, and call again.
    """
    too_cheap, last_bound = best.value / Params.rescale_ratio, -math.inf

    def tighten(bound: float) -> None:
        nonlocal last_bound
        if best.value >= too_cheap:
            last_bound = bound * unit
            best.tighten(safe_bound(program, bound) * unit)

    def set_cutoff() -> None:
        program.set_options(objective_bound=best.cutoff / unit)

    useful = deadline.until(lambda: best.closed or best.value < too_cheap)
    ended = solve_with_lazy_rows(
        program, violates, add_rows, useful, on_bound=tighten, start=set_cutoff
    )
    if ended and gap_closed(best.value, last_bound, tolerance=SOLVER_TOLERANCE):
        best.exhaust()
    return best.value >= too_cheap


class _Round:
    """One search of HiGHS over the rows known so far."""

    def __init__(self, violates: Callable[[Floats], bool], patience: float) -> None:
        self._violates, self._patience = violates, patience
        self._last: Floats | None = None
        self.violated = False
        """Whether the last point broke a row."""
        self.missing_since: Deadline | None = None

    def see(self, point: Floats) -> None:
        if self._last is None or (point != self._last).any():
            self._last, self.violated = point, self._violates(point)
            if self.violated and self.missing_since is None:
                self.missing_since = Deadline(self._patience)

    def outdated(self) -> bool:
        return self.violated and self.missing_since is not None and self.missing_since.spent
