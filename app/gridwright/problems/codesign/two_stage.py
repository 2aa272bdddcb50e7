"""The usual way to plan: the fewest PMUs first, and then their cheapest tree."""

from dataclasses import replace

from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover.method import smallest_observing_set
from gridwright.problems.codesign.exact.method import prove
from gridwright.problems.codesign.frame import solve_design
from gridwright.problems.codesign.presolve.feasibility import find_scope
from gridwright.problems.codesign.presolve.reduced import Design
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution


def solve(instance: CodesignInstance, run: Run[CodesignSolution]) -> Outcome[CodesignSolution]:
    """Solve each stage exactly if time allows. Neither bounds the joint problem."""
    scope = find_scope(instance, run.seed)
    if scope.reasons:
        return Outcome(infeasible=True, reasons=scope.reasons)
    run.progress("placement", None)
    placed = smallest_observing_set(instance, run.deadline.part(share=0.5), run.seed)
    if placed.solution is None:
        return Outcome(reasons=placed.reasons)
    design = Design(instance, scope, placed.solution & scope.island)
    tree = solve_design(prove, design, replace(run, start=None, bound=lambda _: None))
    stages = {"fewest PMUs": placed.proved, "cheapest tree": tree.proved}
    warnings = [
        f"The time ran out before `two_stage` had proved its {name}"
        for name, proved in stages.items()
        if not proved
    ]
    return Outcome(tree.solution, warnings=warnings)
