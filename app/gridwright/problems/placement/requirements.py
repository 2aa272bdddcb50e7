"""A budget with `required` or `required_branches`: pay for those first, then spend the rest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover.incumbent import CoverIncumbent
from gridwright.domains.observability.cover.method import CoverSearch
from gridwright.domains.observability.scope import Scope
from gridwright.grid.model import Flags
from gridwright.problems.placement.schema import (
    BUDGET_ROUNDING,
    PlacementInstance,
    PlacementSolution,
    spendable,
)

Solver = Callable[[PlacementInstance, Run[PlacementSolution]], Outcome[PlacementSolution]]


def too_dear(instance: PlacementInstance, least: float) -> Outcome[PlacementSolution]:
    """Return the outcome of an instance whose requirements cost at least `least`."""
    if least <= spendable(instance):
        return Outcome()
    reason = (
        f"`required` and `required_branches` cost at least {least:.12g}, and the `budget` is "
        f"{instance.budget:.12g}. Raise it, or require less."
    )
    return Outcome(infeasible=True, reasons=[reason])


def after_requirements(
    solver: Solver, instance: PlacementInstance, run: Run[PlacementSolution]
) -> Outcome[PlacementSolution]:
    """Meet the requirements at least cost, and give `solver` those PMUs as existing ones.

    Its bound holds only if every plan has them, and not where an end of a branch was chosen.
    """
    if not (instance.required or instance.required_branches):
        return solver(instance, run)
    bare = instance.model_copy(update={"observe": [], "zero_injection": "ignore"})
    cheapest = CoverIncumbent(bare, Run[Flags](run.deadline, run.seed), np.copy)
    if cheapest.reasons:
        return Outcome(infeasible=True, reasons=cheapest.reasons)
    CoverSearch(cheapest).improve()
    assert cheapest.plan is not None
    if (left := spendable(instance) - cheapest.unit * cheapest.value) < 0:
        return too_dear(instance, cheapest.outcome().bound or 0.0)
    forced = cheapest.rules.required_rows.met(cheapest.rules.fixed).all()
    given = instance.grid.bus_ids(cheapest.rules.fixed if forced else cheapest.plan)
    changes = {"existing": given, "required": [], "required_branches": []}
    rest = instance.model_copy(update=changes | {"budget": left / (1 + BUDGET_ROUNDING / 2)})
    if forced:
        return solver(rest, run)
    outcome = solver(rest, replace(run, start=None, bound=lambda _: None))
    return Outcome(outcome.solution, float(Scope(instance).needed.sum()))
