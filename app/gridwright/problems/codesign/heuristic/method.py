"""Local search, steered by a rough solution of the relaxation where the effort allows one."""

from functools import partial
from itertools import cycle, islice

from gridwright.core.run import Outcome, Run
from gridwright.problems.codesign.exact.branching import cut
from gridwright.problems.codesign.exact.dual_ascent import Ascent
from gridwright.problems.codesign.exact.first_order import Descent
from gridwright.problems.codesign.frame import solve_with
from gridwright.problems.codesign.heuristic.search import HOT, WARM, Search
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution

# Effort is counted in steps of the local search. Each second of the limit allows this many in all,
# which take about half of it, and at most this many for each bus.
WORK_PER_SECOND = 15_000_000
BUS_WORK_PER_SECOND = 8_000
LONGEST_SECONDS = 60.0
ROUND_WORK_PER_BUS = 1_000
# Up to this many free columns, the simplex method takes milliseconds and often proves the plan.
SIMPLEX_COLUMNS = 1_500
TINY_COLUMNS = 200
LARGE = 500
# A small grid is cooled again while a gap is left: where fibre is cheap, plans with one PMU more
# or fewer lie far apart, and one cooling often ends among the wrong ones.
MOST_COOLINGS, REHEATS, NEAR_ENOUGH = 12, (2 * HOT, 4 * HOT, HOT), 1e-3


def solve(instance: CodesignInstance, run: Run[CodesignSolution]) -> Outcome[CodesignSolution]:
    seconds = max(round(min(run.deadline.seconds, LONGEST_SECONDS), 1), 0.1)
    return solve_with(partial(_improve, seconds), instance, run)


def _improve(seconds: float, search: Search, ascent: Ascent, run: Run[CodesignSolution]) -> None:
    deadline, size = run.deadline, len(search.design.pinned)
    work = seconds * min(WORK_PER_SECOND, BUS_WORK_PER_SECOND * size)
    rounds = int(0.5 * work / (ROUND_WORK_PER_BUS * size))
    if rounds < 3:
        search.anneal(work, WARM, deadline)
        return
    if size >= LARGE:  # A fair plan early, in case the limit cuts the rounds short.
        search.anneal(0.1 * work, WARM, deadline.part(share=0.3))
        if search.closed or deadline.spent:
            return
    descent = Descent(search, ascent)
    if descent.relaxation.free_columns > TINY_COLUMNS:
        descent.run(rounds, 0.05, deadline.part(share=0.5))
    if descent.relaxation.free_columns <= SIMPLEX_COLUMNS:
        cut(descent.relaxation, deadline.part(share=0.5))
    search.anneal(0.4 * work, WARM if size >= LARGE else HOT, deadline)
    coolings = min(MOST_COOLINGS, int(2 * seconds * WORK_PER_SECOND / work))
    for heat in islice(cycle(REHEATS), coolings - 1 if size < LARGE else 0):
        if search.bound < (1 - NEAR_ENOUGH) * search.best.cost:
            search.anneal(0.4 * work, heat, deadline)
