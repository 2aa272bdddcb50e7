"""A proof for PMUs and links together: cuts on the relaxation, then branching in HiGHS.

HiGHS takes no rows during its search, so it solves the rows known so far. That is a relaxation,
whose bound is true; if its optimum is no plan, the rows or flows that it lacks are added.
"""

from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Floats
from gridwright.studies.wams.exact.relaxation import Model
from gridwright.studies.wams.heuristic import follow, from_tree, improve, relaxed, step_seconds
from gridwright.studies.wams.planner import CLOSED, Planner, study
from gridwright.studies.wams.schema import WamsInstance, WamsSolution
from gridwright.studies.wams.sequential import in_turn

POINTS_SEPARATED = 5
LONGEST_OPENING_STEPS = 20


def solve(instance: WamsInstance, run: Run[WamsSolution]) -> Outcome[WamsSolution]:
    return study(instance, run, _prove, "exact")


def _prove(planner: Planner) -> None:
    instance, deadline = planner.instance, planner.deadline
    opening = min(LONGEST_OPENING_STEPS * step_seconds(planner), 0.15 * deadline.remaining)
    in_turn(planner, opening, "exact")
    if instance.faults:
        from_tree(planner, 2 * step_seconds(planner), "heuristic")
    else:
        from_tree(
            planner, (0.8 if instance.max_delay is None else 0.2) * deadline.remaining, "exact"
        )
    if planner.best is None or planner.finished:
        return
    model = relaxed(planner, 0.6)
    while not planner.finished:
        planner.run.progress("branching", None)
        grown = _branch(planner, model)
        if model.outscaled and not planner.finished:
            model = relaxed(planner, 0.6)
        elif not grown:
            break


def _branch(planner: Planner, model: Model) -> bool:
    """Solve the known rows, and say whether the program has grown for another round."""
    assert planner.best is not None
    deadline, points = planner.deadline, list[Floats]()

    def take(point: Floats) -> None:
        points.append(point.round())
        follow(planner, model.pmus(points[-1]), model.links(points[-1]))

    def report(bound: float) -> None:
        planner.raise_bound(model.bound(min(bound, cutoff)))

    cutoff = planner.best.cost * model.scale * (1 - CLOSED / 2)
    model.program.set_options(objective_bound=cutoff)
    solved = model.program.solve(deadline, on_solution=take, on_bound=report)
    report(solved.bound)
    if planner.finished or solved.ending != "optimal" or solved.values is None:
        return False
    optimum = solved.values.round()
    grown = model.separate(optimum, deadline) or model.add_delay(optimum, deadline)
    if not grown:
        # The optimum is a plan. With its links free, the cheapest network is its paths.
        planner.route(
            model.pmus(optimum) > 0.5, 1 - model.links(optimum), deadline.remaining, "exact"
        )
    for point in points[-POINTS_SEPARATED:-1]:
        model.separate(point, deadline)
    improve(planner, follow(planner, model.pmus(optimum), model.links(optimum)))
    return grown
