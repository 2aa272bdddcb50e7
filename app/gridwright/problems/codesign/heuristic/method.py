"""Local search, guided by a rough solution of the relaxation where the time allows one."""

from itertools import cycle, islice

from gridwright.core.run import Outcome, Run
from gridwright.problems.codesign.exact.branching import cut
from gridwright.problems.codesign.exact.dual_ascent import DualSolution
from gridwright.problems.codesign.exact.first_order import FirstOrder
from gridwright.problems.codesign.heuristic.params import PARAMS
from gridwright.problems.codesign.heuristic.search import LocalSearch
from gridwright.problems.codesign.pipeline import solve_with
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution


def solve(instance: CodesignInstance, run: Run[CodesignSolution]) -> Outcome[CodesignSolution]:
    return solve_with(_improve, instance, run)


def _improve(search: LocalSearch, ascent: DualSolution) -> None:
    """The work follows the time limit, not the clock, so that one seed gives one plan."""
    deadline, size = search.run.deadline, search.reduced.size
    seconds = max(round(min(deadline.seconds, 60.0), 1), 0.1)
    work = seconds * min(PARAMS.work_per_second, PARAMS.work_per_bus_second * size)
    rounds, large = int(0.5 * work / (PARAMS.round_work_per_bus * size)), size >= PARAMS.large_grid
    if rounds < 3:
        search.anneal(work, PARAMS.warm, deadline)
        return
    if large:  # A fair plan early, in case the limit cuts the rounds short.
        search.anneal(0.1 * work, PARAMS.warm, deadline.part(share=0.3))
        if search.finished:
            return
    rough = FirstOrder(search, ascent)
    if rough.relaxation.free_columns > PARAMS.simplex_columns[0]:
        rough.run(rounds, deadline.part(share=0.5))
    if rough.relaxation.free_columns <= PARAMS.simplex_columns[1]:
        cut(rough.relaxation, deadline.part(share=0.5))
    coolings = min(PARAMS.most_coolings, int(2 * seconds * PARAMS.work_per_second / work))
    for hot in [PARAMS.warm] if large else islice(cycle(PARAMS.restarts), coolings):
        search.anneal(0.4 * work, hot, deadline)
        if search.bound >= (1 - PARAMS.restart_gap) * search.value:
            break
