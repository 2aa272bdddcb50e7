"""The opening that the fast methods share: presolve, a first plan, and a dual-ascent bound."""

from collections.abc import Callable

from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Flags
from gridwright.problems.codesign.exact.dual_ascent import DualSolution, ascend
from gridwright.problems.codesign.heuristic.search import LocalSearch
from gridwright.problems.codesign.presolve.feasibility import Feasibility
from gridwright.problems.codesign.presolve.reduced import Reduced
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution


def solve_with(
    close_gap: Callable[[LocalSearch, DualSolution], None],
    instance: CodesignInstance,
    run: Run[CodesignSolution],
    pmus: Flags | None = None,
) -> Outcome[CodesignSolution]:
    """Leave any gap to `close_gap`. With `pmus`, a valid placement, only their tree is chosen."""
    feasibility = Feasibility(instance, run.seed)
    if feasibility.reasons:
        return Outcome(infeasible=True, reasons=feasibility.reasons)
    reduced = Reduced(instance, feasibility, pmus)
    if reduced.empty:
        return Outcome(CodesignSolution(pmus=[], fibre=[]), 0.0, proved=True)
    search = LocalSearch(reduced, run)
    if not search.finished:
        ascent = ascend(reduced, run.deadline.part(share=0.3))
        search.tighten(ascent.bound)
        if not search.finished:
            close_gap(search, ascent)
    return search.outcome()
