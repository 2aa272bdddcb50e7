"""The paper's linear-ordering program (Nagananda and Khargonekar, section III)."""

from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Floats, Positions
from gridwright.optim.pyomo_bridge import compile_model
from gridwright.problems.schedule.greedy import list_order
from gridwright.problems.schedule.incumbent import Incumbent, run_search
from gridwright.problems.schedule.jobs import Jobs
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution

# Costs are scaled so that a known order costs this much, far above HiGHS's absolute tolerances.
SCALED_COST = 1e7
# What those tolerances can add to a scaled bound.
SLACK = 1e-3
VIOLATION = 1e-6
ROWS_PER_TASK = 100


def solve(instance: ScheduleInstance, run: Run[ScheduleSolution]) -> Outcome[ScheduleSolution]:
    """Solve Eqs. (3) to (8): one binary for each two tasks, and no cycle among any three.

    We depart from the paper in the handling, not the program. Eq. (5) is substituted, which halves
    the variables. The n^3 / 3 rows of Eq. (6) are added as they are violated, first to the
    relaxation, since HiGHS cannot even presolve them all in a minute at a few hundred tasks.

    Complexity: O(n^2) variables, O(n^3) for each search for rows; exponential at worst.
    """
    return run_search(instance, run, _search)


def build_model(jobs: Jobs, known: float, deadline: Deadline) -> Any:
    """Build the program without Eq. (6); None if time runs out. Some order costs `known`."""
    # A choice that alone costs more than that order is ruled out, so its size does not matter.
    cost = np.minimum(np.outer(jobs.duration, jobs.weight), 4 * known) / known * SCALED_COST
    is_fixed = jobs.closure() | (cost.T > 2 * SCALED_COST)
    model = pyo.ConcreteModel("schedule")
    model.first = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary)  # (2), (7)
    terms = [float(np.trace(cost))]
    for n, m in combinations(range(len(jobs)), 2):
        if m == n + 1 and deadline.spent:
            return None
        first = model.first[n, m]
        if is_fixed[n, m] or is_fixed[m, n]:
            # (4). The other side's cost stays out of the sum, where it would not cancel exactly.
            first.fix(int(is_fixed[n, m]))
            terms.append(float(cost[n, m] if is_fixed[n, m] else cost[m, n]))
        else:
            terms.append(float(cost[n, m]) * first + float(cost[m, n]) * (1 - first))  # (5)
    model.weighted_completion = pyo.Objective(expr=pyo.quicksum(terms))  # (3)
    return model


def _search(best: Incumbent) -> bool:
    jobs, deadline = best.jobs, best.deadline
    best.offer(np.arange(len(jobs)))
    if jobs.is_chain:
        best.prove(best.cost)
    known = best.cost
    model = None if best.is_met_by(best.bound) else build_model(jobs, known, deadline)
    if model is None:
        return False
    program, column_of = compile_model(model)
    column = np.zeros((len(jobs), len(jobs)), dtype=np.int64)
    for pair, variable in model.first.items():
        column[pair] = column_of[variable]
    integral = False
    while not deadline.spent and not best.is_met_by(best.bound):
        solved = program.solve(deadline) if integral else program.relax(deadline)
        best.prove((solved.bound - SLACK) / SCALED_COST * known)
        if solved.values is None:
            return False
        first = np.triu(solved.values[column], 1)
        first += np.tril(1 - first.T, -1)
        best.offer(list_order(jobs, np.argsort(first.sum(axis=0), kind="stable"), deadline))
        cycles = _violated_cycles(np.rint(first) if integral else first, deadline)
        if len(cycles):
            program.add_rows(_transitivity(column, cycles, program.column_count), 0, 1)
        elif integral or deadline.spent:
            return _settle(best, known) if solved.ending == "optimal" and integral else False
        else:
            integral = True
    return False


def _settle(best: Incumbent, known: float) -> bool:
    """Solve again if the optimum is so far below the first order that the scale hid details."""
    return _search(best) if 0 < best.cost < known / 100 else True


def _violated_cycles(first: Floats, deadline: Deadline) -> Positions:
    """Return triples n < m < k that break Eq. (6) in either direction, the closest for each n."""
    found = [np.zeros((0, 3), dtype=np.int64)]
    for n in range(len(first) - 2):
        if deadline.spent:
            break
        later = first[n, n + 1 :]
        total = later[:, None] + first[n + 1 :, n + 1 :] - later[None, :]
        k, m = np.nonzero(np.triu(np.abs(total - 0.5) > 0.5 + VIOLATION, 1).T)
        found.append(np.column_stack([np.full(len(m), n), m + n + 1, k + n + 1])[:ROWS_PER_TASK])
    return np.concatenate(found)


def _transitivity(column: Positions, triples: Positions, width: int) -> Any:
    """Eq. (6) in both directions: 0 <= first[n, m] + first[m, k] - first[n, k] <= 1."""
    n, m, k = triples.T
    columns = np.column_stack([column[n, m], column[m, k], column[n, k]]).ravel()
    entries = np.tile([1.0, 1.0, -1.0], len(n)), columns, 3 * np.arange(len(n) + 1)
    return csr_array(entries, shape=(len(n), width))
