"""The exact method: Sidney's blocks, a minimum cut on each block's pairs, then branching.

The linear-ordering program's relaxation needs no LP solver: it is a maximum closure over pairs
of tasks (`pairs`), and the pairs that it decides may be fixed. What stays open is small, and
falls into independent cores (`optim.implications`).
"""

import math
from dataclasses import replace

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.optim.implications import Search
from gridwright.problems.schedule.board import Board
from gridwright.problems.schedule.incumbent import Incumbent, run_search
from gridwright.problems.schedule.parts import Part
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution
from gridwright.problems.schedule.windows import refine

# In arcs. A relaxation above LARGE may not end in time, so a good order is made before it.
LARGE = 4_000_000
FIRST_EFFORT = 500_000
GROWTH = 30
# A search that is cut short proves little, so the rest of the time goes to the bound.
PROOF_SHARE = 0.85


def solve(instance: ScheduleInstance, run: Run[ScheduleSolution]) -> Outcome[ScheduleSolution]:
    warnings: list[str] = []
    outcome = run_search(instance, run, lambda best: _search(best, warnings))
    return replace(outcome, warnings=warnings)


def _search(best: Incumbent, warnings: list[str]) -> None:
    board = Board.decompose(best)
    if board is None:
        return
    rng, parts = np.random.default_rng(best.run.seed), []
    for part in board.parts():
        needed = part.prepare()
        if needed > LARGE:
            refine(part, LARGE / 2, rng, best.deadline.part(share=0.5))
            board.update(part)
            board.report()
        if math.isfinite(needed) and part.gap and not best.deadline.spent:
            part.relax(best.deadline)
        elif math.isinf(needed):
            warnings.append(f"A block of {len(part.jobs)} tasks is too large to be proved optimal.")
        board.update(part)
        parts += [part] if part.gap else []
    board.report()
    best.run.progress("branching", None)
    _close_gaps(board, parts, rng, best.deadline.part(share=PROOF_SHARE))
    parts = [part for part in parts if part.gap and part.is_relaxed]
    for done, part in enumerate(parts):
        if best.deadline.spent:
            break
        part.tighten(Search(best.deadline.part(share=1 / (len(parts) - done))))
        board.update(part)
    board.report()


def _close_gaps(
    board: Board, parts: list[Part], rng: np.random.Generator, deadline: Deadline
) -> None:
    """Give each part a growing effort in turn, so that a hard one cannot starve the others."""
    effort = float(FIRST_EFFORT)
    while parts:
        unfinished = []
        for part in parts:
            if deadline.spent:
                return
            cost, search = part.cost, Search(deadline, effort)
            if part.is_relaxed:
                part.branch(search)
            if part.gap and (effort > LARGE or not part.is_relaxed):
                refine(part, max(effort / GROWTH, LARGE), rng, deadline)
            board.update(part)
            if part.gap and (search.effort <= 0 or part.cost < cost):
                unfinished.append(part)
        board.report()
        parts, effort = unfinished, effort * GROWTH
