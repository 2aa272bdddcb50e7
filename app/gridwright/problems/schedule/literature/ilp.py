"""The paper's integer program (its section III): `model.py`, without the heuristic's order."""

from dataclasses import replace

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.optim.milp import solve_model
from gridwright.problems.schedule.model import formulate
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution
from gridwright.problems.schedule.search import Search, run_search


def solve(instance: ScheduleInstance, run: Run[ScheduleSolution]) -> Outcome[ScheduleSolution]:
    """Solve Eqs. (3) to (8).

    We depart from the paper in adding the n^3 / 3 rows of Eq. (6) only as they are violated:
    HiGHS cannot even presolve them all in a minute at a few hundred tasks.
    """

    def by_program(search: Search) -> None:
        search.offer_order(np.arange(len(search.tasks)))
        if not search.closed:
            given = replace(run, start=search.outcome().solution, bound=search.tighten)
            found = solve_model(formulate(instance, search.work, run.deadline), given)
            if found.solution is not None:
                search.offer_order(search.numbered(found.solution))
            if found.proved:
                search.exhaust()

    return run_search(instance, run, by_program)
