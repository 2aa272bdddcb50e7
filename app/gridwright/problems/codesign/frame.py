"""What `heuristic`, `exact` and `two_stage` do around their search."""

from collections.abc import Callable
from dataclasses import replace

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.problems.codesign.exact.dual_ascent import Ascent, ascend
from gridwright.problems.codesign.heuristic.search import Search
from gridwright.problems.codesign.presolve.feasibility import find_scope
from gridwright.problems.codesign.presolve.reduced import Design
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution

# Kept back from the limit for verifying the answer and for the step under way.
RESERVE_SECONDS_PER_BUS = 1e-5

Strategy = Callable[[Search, Ascent, Run[CodesignSolution]], None]


def solve_with(
    strategy: Strategy, instance: CodesignInstance, run: Run[CodesignSolution]
) -> Outcome[CodesignSolution]:
    scope = find_scope(instance, run.seed)
    if scope.reasons:
        return Outcome(infeasible=True, reasons=scope.reasons)
    return solve_design(strategy, Design(instance, scope), run)


def solve_design(
    strategy: Strategy, design: Design, run: Run[CodesignSolution]
) -> Outcome[CodesignSolution]:
    """Get a first plan and bound, and leave any gap between them to `strategy`."""
    if design.empty:
        return Outcome(CodesignSolution(pmus=[], fibre=[]), 0.0, proved=True)
    search = Search(design, run)
    run = replace(run, deadline=less_reserve(run.deadline, len(design.pinned)))
    if not search.closed and not run.deadline.spent:
        ascent = ascend(design.rooted, design.needs.rows, run.deadline.part(share=0.3))
        search.raise_bound(ascent.bound)
        if not search.closed and not run.deadline.spent:
            strategy(search, ascent, run)
    return search.outcome()


def less_reserve(deadline: Deadline, buses: int) -> Deadline:
    left = deadline.remaining
    return deadline.part(max(left - RESERVE_SECONDS_PER_BUS * buses, 0.6 * left))
