"""The steps one after another: what planning them together saves against."""

from gridwright.core.run import Outcome, Run
from gridwright.studies.wams.planner import Planner, study
from gridwright.studies.wams.schema import WamsInstance, WamsSolution


def solve(instance: WamsInstance, run: Run[WamsSolution]) -> Outcome[WamsSolution]:
    return study(instance, run, lambda p: in_turn(p, p.deadline.remaining, "exact"), "exact")


def in_turn(planner: Planner, seconds: float, method: str) -> None:
    """Take the cheapest PMUs that can be served, and then their cheapest network."""
    planner.run.progress("one step after another", None)
    pmus = planner.place(planner.pmu_cost, seconds / 4, method)
    planner.route(pmus, planner.corridors.cost, 3 * seconds / 4, method)
    while planner.best is None and not planner.deadline.spent:
        seconds = 4 * seconds + 0.1
        pmus = planner.place(planner.pmu_cost, seconds) if pmus is None else pmus
        planner.route(pmus, planner.corridors.cost, seconds)
