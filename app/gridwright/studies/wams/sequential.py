"""The steps one after another: what planning them together saves against."""

from gridwright.core.run import Outcome, Run
from gridwright.studies.wams.decomposition import Decomposition, solve_with
from gridwright.studies.wams.schema import WamsInstance, WamsSolution


def solve(instance: WamsInstance, run: Run[WamsSolution]) -> Outcome[WamsSolution]:
    return solve_with(lambda s: in_turn(s, s.deadline.remaining, "exact"), instance, run, "exact")


def in_turn(study: Decomposition, seconds: float, method: str) -> None:
    """Take the cheapest PMUs that can be served, and then their cheapest network."""
    study.run.progress("one step after another", None)
    pmus = study.place(study.opening_cost, seconds / 4, method)
    study.route(pmus, study.corridors.cost, 3 * seconds / 4, method)
    while study.plan is None and not study.deadline.spent:
        seconds = 4 * seconds + 0.1
        pmus = study.place(study.opening_cost, seconds) if pmus is None else pmus
        study.route(pmus, study.corridors.cost, seconds)
