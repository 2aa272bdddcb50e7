"""Proves the best plan within a budget, with HiGHS on the forts known so far."""

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Flags, Floats
from gridwright.optim.highs import Program
from gridwright.problems.placement.budgeted import Budgeted
from gridwright.problems.placement.budgeted_search import BudgetedSearch, economise
from gridwright.problems.placement.priced import or_else
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution

# The opening search gets more effort on a larger grid, where HiGHS finds few plans of its own.
LEAST_OPENING_SECONDS, OPENING_SECONDS_PER_BUS = 0.25, 5e-4
SCALED_BUDGET = 1e4


def solve(instance: PlacementInstance, run: Run[PlacementSolution]) -> Outcome[PlacementSolution]:
    """Solve, learn the forts that the answer leaves dark, and repeat until it meets its bound."""
    state = Budgeted(instance, run)
    opening = min(OPENING_SECONDS_PER_BUS * state.rules.size, run.deadline.seconds / 2)
    BudgetedSearch(state).improve(max(opening, LEAST_OPENING_SECONDS))
    overspent: list[Flags] = []
    while not state.finished:
        known = len(state.rows)
        plan = _solve_known(state, overspent)
        if plan is not None and not state.fits(plan):
            overspent.append(plan & state.buyable)
        elif len(state.rows) == known:
            break
    economise(state)
    return state.outcome()


def _solve_known(state: Budgeted, overspent: list[Flags]) -> Flags | None:
    """Minimise the insecure buses. Columns: PMUs, insecure buses, and dark forts of several buses.

    The model goes to HiGHS as a matrix, for it has a row for each bus of the whole grid.
    """
    size, rows, members = state.rules.size, state.rows, state.members
    shared = np.diff(members.starts) > 1
    dark = np.where(
        shared, 2 * size + np.cumsum(shared) - 1, size + members.columns[members.starts[:-1]]
    )
    width = 2 * size + int(shared.sum())
    program = Program()
    program.add_columns(np.zeros(size), state.given, state.given | state.buyable)
    program.add_columns(state.possible, 0.0, state.possible)
    program.add_columns(np.zeros(width - 2 * size))

    seen_or_dark = or_else(rows, dark, width).tightened()
    program.add_rows(seen_or_dark.matrix, seen_or_dark.rhs)
    inside = shared[members.row_of]
    pairs = np.column_stack([size + members.columns[inside], dark[members.row_of[inside]]]).ravel()
    signs = np.tile([1.0, -1.0], len(pairs) // 2)
    dark_spreads = (signs, pairs, np.arange(0, len(pairs) + 1, 2))
    program.add_rows(csr_array(dark_spreads, shape=(len(pairs) // 2, width)), 0.0)
    scale = 1.0 if state.costs.whole else SCALED_BUDGET / state.limit
    spending = np.where(state.buyable, state.costs.of, 0.0) * scale
    program.add_rows(spending[None, :], upper=state.limit * scale)
    for plan in overspent:  # These passed the budget row only within HiGHS's tolerance.
        program.add_rows(plan[None, :].astype(np.float64), upper=plan.sum() - 1)

    start = np.zeros(width)
    start[:size] = state.best
    unmet = ~rows.met(state.best)
    start[dark[unmet]] = start[size + members.columns[unmet[members.row_of]]] = 1

    def on_bound(insecure: float) -> None:
        state.lower_bound_to(state.possible.sum() - insecure)

    def on_solution(values: Floats) -> None:
        state.submit(values[:size] > 0.5)

    solved = program.solve(state.deadline, start=start, on_solution=on_solution, on_bound=on_bound)
    if solved.ending != "infeasible":
        on_bound(solved.bound)
    if solved.values is None:
        return None
    on_solution(solved.values)
    return solved.values[:size] > 0.5
