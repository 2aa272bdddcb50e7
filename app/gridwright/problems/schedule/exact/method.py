"""The exact method: Sidney's blocks, a minimum cut on each block's pairs, then branching.

The linear-ordering program's relaxation needs no LP solver: it is a maximum closure over pairs
of tasks (`pairs`), and the pairs that it decides may be fixed. What stays open is small, and
falls into independent cores (`two_sat`).
"""

import math

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.problems.schedule.exact.batch import Batch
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
    rng, batches = np.random.default_rng(best.run.seed), []
    for batch in blocks.batches():
        needed = batch.prepare()
        if needed > PARAMS.slow_relaxation:
            refine(batch, PARAMS.slow_relaxation / 2, rng, best.deadline.part(share=0.5))
            blocks.update(batch)
            blocks.report()
        if math.isfinite(needed) and batch.gap and not best.deadline.spent:
            batch.relax(best.deadline)
        elif math.isinf(needed):
            size = len(batch.tasks)
            best.warnings.append(f"A block of {size} tasks is too large to be proved optimal.")
        blocks.update(batch)
        batches += [batch] if batch.gap else []
    blocks.report()
    best.run.progress("branching", None)
    _close_gaps(blocks, batches, rng, best.deadline.part(share=PARAMS.proof_share))
    batches = [batch for batch in batches if batch.gap and batch.is_relaxed]
    for done, batch in enumerate(batches):
        if best.deadline.spent:
            break
        batch.tighten(BranchAndBound(best.deadline.part(share=1 / (len(batches) - done))))
        blocks.update(batch)
    blocks.report()


def _close_gaps(
    blocks: Decomposition, batches: list[Batch], rng: np.random.Generator, deadline: Deadline
) -> None:
    """Give each batch a growing effort in turn, so that a hard one cannot starve the others."""
    effort = float(PARAMS.first_effort)
    while batches:
        unfinished = []
        for batch in batches:
            if deadline.spent:
                return
            cost, search = batch.cost, BranchAndBound(deadline, effort)
            if batch.is_relaxed:
                batch.branch(search)
            if batch.gap and (effort > PARAMS.slow_relaxation or not batch.is_relaxed):
                refine(
                    batch, max(effort / PARAMS.effort_growth, PARAMS.slow_relaxation), rng, deadline
                )
            blocks.update(batch)
            if batch.gap and (search.effort <= 0 or batch.cost < cost):
                unfinished.append(batch)
        blocks.report()
        batches, effort = unfinished, effort * PARAMS.effort_growth
