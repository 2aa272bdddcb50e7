"""Cut and branch on the directed cut relaxation, after reduced-cost fixing.

The relaxation is nearly tight, so with a good plan its duals fix most columns before HiGHS sees
them. First-order rounds and local search take turns until branching is likely to finish in time.
"""

from gridwright.core.run import Outcome, Run
from gridwright.problems.codesign.exact.branching import branch, cut
from gridwright.problems.codesign.exact.dual_ascent import DualSolution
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
    while not search.finished:
        rough.run(min(PARAMS.rounds_per_turn, size // 40), deadline.part(share=0.5))
        search.anneal(work * size, ANNEALING.warm, deadline)
        rough.relaxation.use_duals(rough.relaxation.program(), rough.duals)
        # The simplex method's time grows as the cube of the columns, and branching can take ten
        # times that. The turns last as long as branching is expected to, or half of the limit.
        simplex = (rough.relaxation.free_columns / PARAMS.columns_in_a_second) ** 3
        expected = simplex * (1 + (rough.fractional_pmus / PARAMS.few_fractional) ** 2)
        left = deadline.remaining
        if 10 * simplex < left and deadline.elapsed > min(expected, left):
            break
        work = min(2 * work, most_work)
    if not search.finished:
        search.run.progress("branching", None)
        cut(rough.relaxation, deadline.part(share=0.3))
        branch(rough.relaxation, deadline)
