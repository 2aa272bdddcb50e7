"""The usual way to plan: the fewest PMUs first, and then their cheapest tree."""

from dataclasses import replace

from gridwright.core.run import Outcome, Run
from gridwright.domains.observability.cover.method import smallest_observing_set
from gridwright.problems.codesign.exact.method import prove
from gridwright.problems.codesign.pipeline import solve_with
from gridwright.problems.codesign.schema import CodesignInstance, CodesignSolution


def solve(instance: CodesignInstance, run: Run[CodesignSolution]) -> Outcome[CodesignSolution]:
    """Solve each stage exactly if time allows. Neither bounds the joint problem."""
    run.progress("placement", None)
    placed = smallest_observing_set(instance, run.deadline.part(share=0.5), run.seed)
    alone = replace(run, start=None, bound=lambda _: None)
    tree = solve_with(prove, instance, alone, placed.solution)
    stages = {"fewest PMUs": placed.proved, "cheapest tree": tree.proved}
    late = [name for name, proved in stages.items() if not proved and not tree.infeasible]
    warnings = [f"The time ran out before `two_stage` had proved its {name}" for name in late]
    return replace(tree, bound=None, proved=False, warnings=warnings)
