"""The method `milp`. Add a constraint here; those that a partition shares are in the domain."""

from typing import Any

from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.model import build_forest_model, solve_forest_model
from gridwright.problems.restoration.schema import RestorationInstance, RestorationSolution
from gridwright.problems.restoration.task import case_of


def build_model(case: Case[RestorationSolution]) -> Any:
    """Return the spanning forest model of the grid with its faults isolated.

    The isolating switches are fixed open, and healthy buses fixed as served unless they may be
    shed. The steps have no variables: the separator refuses a state that it cannot put in order.
    """
    return build_forest_model(case)


def solve(
    instance: RestorationInstance, run: Run[RestorationSolution]
) -> Outcome[RestorationSolution]:
    return solve_forest_model(build_model, case_of(instance), run)
