"""Proves the best plan within a budget, with HiGHS on the forts known so far."""

import numpy as np
from scipy.sparse import csr_array

from gridwright.algorithms.milp import Program
from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Flags, Floats
from gridwright.problems.placement.budgeted import BudgetedSearch
from gridwright.problems.placement.rows import FULL, Rows
from gridwright.problems.placement.schema import PlacementInstance, PlacementSolution

OPENING_SECONDS = 0.25
SCALED_BUDGET = 1e4


def solve(instance: PlacementInstance, run: Run[PlacementSolution]) -> Outcome[PlacementSolution]:
    """Solve, learn the forts that the answer leaves dark, and repeat until it meets its bound."""
    search = BudgetedSearch(instance, run)
    search.anneal(OPENING_SECONDS)
    overspent: list[Flags] = []
    while not search.finished:
        known = len(search.rows)
        plan = _solve_known(search, overspent)
        if plan is not None and not search.fits(plan):
            overspent.append(plan & search.buyable)
        elif len(search.rows) == known:
            break
    return search.outcome()


def _solve_known(search: BudgetedSearch, overspent: list[Flags]) -> Flags | None:
    """Minimise the insecure buses. Columns: PMUs, insecure buses, and dark forts of several buses.

    The model goes to HiGHS as a matrix, for it has a row for each bus of the whole grid.
    """
    size, rows, members = search.rules.size, search.rows, search.members
    shared = np.diff(members.starts) > 1
    dark = np.where(
        shared, 2 * size + np.cumsum(shared) - 1, size + members.columns[members.starts[:-1]]
    )
    width = 2 * size + int(shared.sum())
    program = Program()
    program.add_columns(np.zeros(size), search.given, search.given | search.buyable)
    program.add_columns(search.possible, 0.0, search.possible)
    program.add_columns(np.zeros(width - 2 * size))

    seen_or_dark = Rows(
        rows.starts + np.arange(len(rows) + 1),
        np.insert(rows.columns, rows.starts[1:], dark),
        np.insert(rows.weights, rows.starts[1:], FULL),
        width,
    ).tightened()
    program.add_rows(seen_or_dark.matrix, seen_or_dark.rhs)
    inside = shared[members.row_of]
    pairs = np.column_stack([size + members.columns[inside], dark[members.row_of[inside]]]).ravel()
    signs = np.tile([1.0, -1.0], len(pairs) // 2)
    dark_spreads = (signs, pairs, np.arange(0, len(pairs) + 1, 2))
    program.add_rows(csr_array(dark_spreads, shape=(len(pairs) // 2, width)), 0.0)
    scale = 1.0 if search.costs.whole else SCALED_BUDGET / search.limit
    spending = np.where(search.buyable, search.costs.of, 0.0) * scale
    program.add_rows(spending[None, :], upper=search.limit * scale)
    for plan in overspent:  # These passed the budget row only within HiGHS's tolerance.
        program.add_rows(plan[None, :].astype(np.float64), upper=plan.sum() - 1)

    start = np.zeros(width)
    start[:size] = search.best
    unmet = ~rows.met(search.best)
    start[dark[unmet]] = start[size + members.columns[unmet[members.row_of]]] = 1

    def on_bound(insecure: float) -> None:
        search.lower_bound_to(search.possible.sum() - insecure)

    def on_solution(values: Floats) -> None:
        search.submit(values[:size] > 0.5)

    solved = program.solve(
        search.run.budget, start=start, on_solution=on_solution, on_bound=on_bound
    )
    if solved.ending != "infeasible":
        on_bound(solved.bound)
    if solved.values is None:
        return None
    on_solution(solved.values)
    return solved.values[:size] > 0.5
