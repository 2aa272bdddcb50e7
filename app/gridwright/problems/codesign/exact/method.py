"""A proof by directed cuts: first-order rounds and local search in turn, then branching.

The relaxation is nearly tight, so a good plan lets its duals close most columns before HiGHS sees
the program. Where the simplex method could not finish in time, the turns go on instead.
"""

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.problems.codesign.exact.branching import branch, cut
from gridwright.problems.codesign.exact.dual_ascent import Ascent
from gridwright.problems.codesign.exact.first_order import Descent
from gridwright.problems.codesign.frame import solve_with
from gridwright.problems.codesign.heuristic.search import WARM, Search
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution

FIRST_WORK_PER_BUS = 1_000
LONGEST_WORK_PER_BUS = 16_000
ROUNDS_PER_TURN = 12
# The simplex method takes about a second at this many free columns, and grows as their cube.
COLUMNS_IN_A_SECOND = 7_500
# Branching needs at least this many times as long as the first simplex solve.
BRANCHING_FACTOR = 10
# With more PMUs than this undecided by the relaxation, branching takes far longer.
FEW_UNDECIDED = 100


def solve(instance: CodesignInstance, run: Run[CodesignSolution]) -> Outcome[CodesignSolution]:
    return solve_with(prove, instance, run)


def prove(search: Search, ascent: Ascent, run: Run[CodesignSolution]) -> None:
    deadline, size = run.deadline, len(search.design.pinned)
    run.progress("relaxation", None)
    descent = Descent(search, ascent)
    relaxation, work, tolerance = descent.relaxation, FIRST_WORK_PER_BUS, 0.05
    rounds = min(ROUNDS_PER_TURN, size // 40)
    while not search.closed and not deadline.spent:
        descent.run(rounds, tolerance, deadline.part(share=0.5))
        search.anneal(work * size, WARM, deadline)
        descent.fix_columns()
        if _time_to_branch(descent, deadline):
            break
        work, tolerance = min(2 * work, LONGEST_WORK_PER_BUS), max(0.7 * tolerance, 0.01)
    if not search.closed and not deadline.spent:
        run.progress("branching", None)
        cut(relaxation, deadline.part(share=0.3))
        branch(relaxation, deadline)


def _time_to_branch(descent: Descent, deadline: Deadline) -> bool:
    """Turns go on until they have taken as long as branching would, or half of the limit."""
    simplex_seconds = (descent.relaxation.free_columns / COLUMNS_IN_A_SECOND) ** 3
    expected = simplex_seconds * (1 + (descent.undecided_pmus / FEW_UNDECIDED) ** 2)
    affordable = BRANCHING_FACTOR * simplex_seconds < deadline.remaining
    return affordable and deadline.elapsed > min(expected, deadline.remaining)
