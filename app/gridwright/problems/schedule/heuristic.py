"""The fast method: Sidney's blocks, and as much of the exact method as a fixed effort buys."""

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.core.solving import HEURISTIC_SECONDS
from gridwright.optim.implications import Search
from gridwright.problems.schedule.board import Board
from gridwright.problems.schedule.incumbent import Incumbent, run_search
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution
from gridwright.problems.schedule.windows import refine

# In arcs of a relaxation, for each stage, at the default limit.
EFFORT = 1_000_000
MOST_REPEATS = 15


def solve(instance: ScheduleInstance, run: Run[ScheduleSolution]) -> Outcome[ScheduleSolution]:
    return run_search(instance, run, _search)


def _search(best: Incumbent) -> None:
    board = Board.decompose(best)
    if board is None:
        return
    effort = EFFORT * max(1, int(min(best.run.deadline.seconds / HEURISTIC_SECONDS, MOST_REPEATS)))
    left, search, unsolved = float(effort), Search(best.deadline, effort / 2), []
    for part in board.parts():
        if left > 0 and (needed := part.prepare()) <= left:
            left -= needed
            part.relax(best.deadline)
            if part.is_relaxed and part.gap:
                part.branch(search)
            board.update(part)
        else:
            left = 0
            unsolved.append(part)
    rng, tasks = np.random.default_rng(best.run.seed), sum(len(part.jobs) for part in unsolved)
    for part in unsolved:
        refine(part, effort * len(part.jobs) / tasks, rng, best.deadline)
        board.update(part)
    board.report()
