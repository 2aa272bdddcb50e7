"""Cut and branch on the directed cut relaxation, after reduced-cost fixing.

The relaxation is nearly tight, so with a good plan its duals fix most columns before HiGHS sees
them. First-order rounds, local search and dynamic programming take turns until the gap is closed,
or they slow down and branching is likely to finish in time.
"""

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.problems.codesign.exact.branching import branch, cut
from gridwright.problems.codesign.exact.dual_ascent import DualSolution
from gridwright.problems.codesign.exact.dynamic.method import sweep
from gridwright.problems.codesign.exact.first_order import FirstOrder
from gridwright.problems.codesign.exact.params import PARAMS
from gridwright.problems.codesign.heuristic.params import PARAMS as ANNEALING
from gridwright.problems.codesign.heuristic.search import LocalSearch
from gridwright.problems.codesign.pipeline import solve_with
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution


def solve(instance: CodesignInstance, run: Run[CodesignSolution]) -> Outcome[CodesignSolution]:
    return solve_with(prove, instance, run)


def prove(search: LocalSearch, ascent: DualSolution) -> None:
    deadline, size = search.run.deadline, search.reduced.size
    search.run.progress("relaxation", None)
    rough, (work, most_work) = FirstOrder(search, ascent), PARAMS.annealing_work_per_bus
    relaxation, width = rough.relaxation, PARAMS.first_width
    while not search.finished:
        gap, bound = search.value - search.bound, search.bound
        rough.run(min(PARAMS.rounds_per_turn, size // 40), deadline.part(share=0.5))
        stalled = search.bound - bound < PARAMS.slow_turn * (search.value - bound)
        value = search.value
        search.anneal(work * size, ANNEALING.warm, deadline)
        annealing_paid = search.value < value
        thin = sweep(relaxation, rough.duals, width, deadline, rough.support)
        relaxation.use_duals(relaxation.program(), rough.duals)
        thin = thin and sweep(relaxation, rough.duals, width, deadline)
        slow = search.value - search.bound > (1 - PARAMS.slow_turn) * gap
        if _ready_to_branch(rough, deadline) and (slow or not thin):
            break
        if annealing_paid or not thin:
            work = min(2 * work, most_work)
        width *= 3 if stalled else 1
    if not search.finished:
        search.run.progress("branching", None)
        cut(relaxation, deadline.part(share=0.3))
        branch(relaxation, deadline)


def _ready_to_branch(rough: FirstOrder, deadline: Deadline) -> bool:
    """The turns last as long as branching is expected to, or half of the limit.

    The simplex method's time grows as the cube of the columns, and branching can take ten times
    that.
    """
    simplex = (rough.relaxation.free_columns / PARAMS.columns_in_a_second) ** 3
    expected = simplex * (1 + (rough.fractional_pmus / PARAMS.few_fractional) ** 2)
    left = deadline.remaining
    return 10 * simplex < left and deadline.elapsed > min(expected, left)
