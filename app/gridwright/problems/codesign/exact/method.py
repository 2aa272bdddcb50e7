"""Cut and branch on the directed cut relaxation, after reduced-cost fixing.

The relaxation is nearly tight, so with a good plan its duals fix most columns before HiGHS sees
them. First-order rounds, local search and dynamic programming take turns until the gap is closed,
or they slow down and branching is likely to finish in time.
"""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.problems.codesign.exact.branching import branch, cut
from gridwright.problems.codesign.exact.dual_ascent import DualSolution
from gridwright.problems.codesign.exact.dynamic.method import sweep
from gridwright.problems.codesign.exact.first_order import FirstOrder
from gridwright.problems.codesign.exact.params import PARAMS
from gridwright.problems.codesign.family import FAMILY
from gridwright.problems.codesign.heuristic.params import PARAMS as ANNEALING
from gridwright.problems.codesign.heuristic.search import LocalSearch
from gridwright.problems.codesign.pipeline import solve_with
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution


def solve(instance: CodesignInstance, run: Run[CodesignSolution]) -> Outcome[CodesignSolution]:
    return solve_with(prove, instance, run)


def warm() -> None:
    """Load the kernels of the later turns, which a small instance ends before."""

    def one_turn(search: LocalSearch, ascent: DualSolution) -> None:
        rough = FirstOrder(search, ascent)
        sweep(rough.relaxation, rough.duals, 1, Deadline())
        rough.relaxation.add_zero_half_cuts(np.zeros(rough.relaxation.tree.width), Deadline())

    rooted = FAMILY.examples[0] | {"control_centre": "1"}
    solve_with(one_turn, CodesignInstance.model_validate(rooted), Run())


def prove(search: LocalSearch, ascent: DualSolution) -> None:
    deadline = search.run.deadline
    search.run.progress("relaxation", None)
    rough = FirstOrder(search, ascent)
    _take_turns(search, rough, deadline)
    if not search.finished:
        search.run.progress("branching", None)
        cut(rough.relaxation, deadline.part(share=0.3))
        branch(rough.relaxation, deadline)


def _take_turns(search: LocalSearch, rough: FirstOrder, deadline: Deadline) -> None:
    """Annealing gets more work while it pays, and the tables more room once the bound stalls."""
    relaxation, size, (least, most) = (
        rough.relaxation,
        search.reduced.size,
        PARAMS.annealing_work_per_bus,
    )
    work, width = least, PARAMS.widths[0]
    while not search.finished:
        gap, bound = search.value - search.bound, search.bound
        rounds = deadline.part(share=0.5)
        rough.run(min(PARAMS.rounds_per_turn, size // 40), rounds)
        rough.zero_half |= not rounds.spent
        stalled = search.bound - bound < PARAMS.slow_turn * (search.value - bound)
        before = search.value
        search.anneal(work * size, ANNEALING.warm, deadline)
        annealing_paid = search.value < before
        relaxation.use_duals(relaxation.program(), rough.duals)
        if relaxation.free_columns < PARAMS.few_columns:
            return
        thin = size < PARAMS.swept_in_a_second * deadline.remaining
        thin = thin and sweep(relaxation, rough.duals, width, deadline, rough.support)
        thin = thin and sweep(relaxation, rough.duals, width, deadline)
        slow = search.value - search.bound > (1 - PARAMS.slow_turn) * gap
        if slow and (width >= PARAMS.widths[1] or not thin) and _ready_to_branch(rough, deadline):
            return
        work = min(2 * work, most) if annealing_paid or not thin else max(work // 2, least)
        width = min(3 * width, PARAMS.widths[2]) if stalled or slow else width


def _ready_to_branch(rough: FirstOrder, deadline: Deadline) -> bool:
    """The turns last as long as branching is expected to, or half of the limit.

    The simplex method's time grows as the cube of the columns, and with their density.
    Branching can take ten times that.
    """
    columns, entries = rough.relaxation.free_columns, rough.relaxation.program().rows.nnz
    simplex = (columns / PARAMS.columns_in_a_second) ** 3 * max(1.0, entries / (10 * columns + 1))
    expected = simplex * (1 + (rough.fractional_pmus / PARAMS.few_fractional) ** 2)
    left = deadline.remaining
    return 10 * simplex < left and deadline.elapsed > min(expected, left)
