"""Completes a verified restoration."""

from typing import Any

from gridwright.core.deadline import Deadline
from gridwright.core.errors import SolverFault
from gridwright.core.result import Verdict
from gridwright.problems.restoration.isolation import isolate
from gridwright.problems.restoration.schema import RestorationInstance, RestorationSolution
from gridwright.problems.restoration.steps import with_steps
from gridwright.problems.restoration.verify import verify


def annotate(
    instance: RestorationInstance, solution: RestorationSolution, verdict: Verdict[Any]
) -> RestorationSolution:
    """Fill in the derived fields. A plan that came without steps gets them, verified too."""
    if solution.steps is None:
        grid, setting = instance.grid, isolate(instance)
        closed = setting.closed & ~grid.branches.switchable
        closed[grid.find_branches(solution.closed, ("closed",))] = True
        solution = solution.model_copy(
            update={"steps": with_steps(instance, setting, closed).steps}
        )
        verdict = verify(instance, solution, Deadline())
    if not verdict.valid or verdict.analysis is None:
        raise SolverFault(f"The steps failed verification: {verdict.objections()}")
    return solution.with_analysis(verdict.analysis)
