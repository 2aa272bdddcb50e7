"""The fast method: Sidney's blocks, and as much of the exact method as a fixed effort buys."""

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.core.solving import HEURISTIC_SECONDS
from gridwright.problems.schedule.exact.decomposition import Decomposition
from gridwright.problems.schedule.exact.params import PARAMS
from gridwright.problems.schedule.exact.two_sat import BranchAndBound
from gridwright.problems.schedule.exact.windows import refine
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution
from gridwright.problems.schedule.search import Search, run_search


def solve(instance: ScheduleInstance, run: Run[ScheduleSolution]) -> Outcome[ScheduleSolution]:
    return run_search(instance, run, _search)


def _search(best: Search) -> None:
    blocks = Decomposition.decompose(best)
    if blocks is None:
        return
    repeats = min(best.deadline.seconds / HEURISTIC_SECONDS, PARAMS.most_heuristic_repeats)
    effort = PARAMS.heuristic_effort * max(1, int(repeats))
    left, search, unsolved = float(effort), BranchAndBound(best.deadline, effort / 2), []
    for batch in blocks.batches():
        if left > 0 and (needed := batch.prepare()) <= left:
            left -= needed
            batch.relax(best.deadline)
            if batch.is_relaxed and batch.gap:
                batch.branch(search)
            blocks.update(batch)
        else:
            left = 0
            unsolved.append(batch)
    rng, size = np.random.default_rng(best.run.seed), sum(len(batch.tasks) for batch in unsolved)
    for batch in unsolved:
        refine(batch, effort * len(batch.tasks) / size, rng, best.deadline)
        blocks.update(batch)
    blocks.report()
