"""The method `milp`. Add a constraint here; those that a partition shares are in the domain."""

from functools import partial
from typing import Any

from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.model import build_forest_model, solve_forest_model
from gridwright.problems.restoration.isolation import isolate
from gridwright.problems.restoration.schema import RestorationInstance, RestorationSolution
from gridwright.problems.restoration.steps import with_steps


def build_model(instance: RestorationInstance) -> Any:
    """Return the spanning forest model of the grid with its faults isolated.

    The isolating switches are fixed open, and healthy buses fixed as served unless they may be
    shed. Every valid final state can be reached safely, so the steps need no variables.
    """
    return build_forest_model(instance, isolate(instance))


def solve(
    instance: RestorationInstance, run: Run[RestorationSolution]
) -> Outcome[RestorationSolution]:
    setting = isolate(instance)
    write = partial(with_steps, instance, setting)
    return solve_forest_model(build_model(instance), instance, setting, write, run)
