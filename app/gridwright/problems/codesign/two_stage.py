"""The usual way to plan: the fewest PMUs first, and then their cheapest tree."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.core.run import Outcome, Run
from gridwright.core.solving import solve as solve_problem
from gridwright.problems.codesign.exact.method import prove
from gridwright.problems.codesign.frame import solve_design
from gridwright.problems.codesign.presolve.feasibility import find_scope
from gridwright.problems.codesign.presolve.reduced import Design
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution
from gridwright.problems.placement.family import FAMILY as PLACEMENT
from gridwright.problems.placement.schema import ObservabilityOptions, PlacementInstance


def solve(instance: CodesignInstance, run: Run[CodesignSolution]) -> Outcome[CodesignSolution]:
    """Solve each stage exactly if time allows. Neither bounds the joint problem."""
    scope = find_scope(instance, run.seed)
    if scope.reasons:
        return Outcome(infeasible=True, reasons=scope.reasons)
    options: dict[str, Any] = {
        name: getattr(instance, name) for name in ObservabilityOptions.model_fields
    }
    options["bus_costs"] = {}
    counting = PlacementInstance.model_construct(**options)
    run.progress("placement", None)
    placed = solve_problem(
        PLACEMENT, counting, "exact", run.deadline.part(share=0.5), seed=run.seed
    )
    if placed.solution is None:
        return Outcome(reasons=placed.reasons)
    pmus = np.zeros_like(scope.island)
    pmus[instance.grid.find_buses(placed.solution.pmus, ("pmus",))] = True
    design = Design(instance, scope, pmus & scope.island)
    tree = solve_design(prove, design, replace(run, start=None, bound=lambda _: None))
    stages = {"fewest PMUs": placed.status == "optimal", "cheapest tree": tree.proved}
    warnings = [
        f"The time ran out before `two_stage` had proved its {name}"
        for name, proved in stages.items()
        if not proved
    ]
    return Outcome(tree.solution, warnings=warnings)
