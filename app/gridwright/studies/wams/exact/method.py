"""Cut and branch on one program for PMUs and links, with lazy cuts and lazy flows for the delay."""

from gridwright.core.run import Outcome, Run
from gridwright.grid.model import Floats
from gridwright.optim.row_generation import prove_incumbent
from gridwright.studies.wams.decomposition import Decomposition, solve_with
from gridwright.studies.wams.exact.relaxation import Relaxation
from gridwright.studies.wams.heuristic import from_codesign, from_relaxation, improve, round_point
from gridwright.studies.wams.schema import WamsInstance, WamsSolution
from gridwright.studies.wams.sequential import in_turn


def solve(instance: WamsInstance, run: Run[WamsSolution]) -> Outcome[WamsSolution]:
    return solve_with(_prove, instance, run, "exact")


def _prove(study: Decomposition) -> None:
    instance, deadline = study.instance, study.deadline
    in_turn(study, min(20 * study.seconds, 0.15 * deadline.remaining), "exact")
    if instance.faults:
        from_codesign(study, 2 * study.seconds, "heuristic")
    else:
        share = 0.8 if instance.max_delay is None else 0.2
        from_codesign(study, share * deadline.remaining, "exact")
    while study.plan and not study.finished:
        if _branch(study, from_relaxation(study, 0.6)):
            return


def _branch(study: Decomposition, relaxation: Relaxation) -> bool:
    """Branch in HiGHS. Return False if the relaxation must be scaled anew."""
    study.run.progress("branching", None)
    deadline, rounded = study.deadline, [study.plan]

    def violates(point: Floats) -> bool:
        pmus, links = relaxation.pmus_and_links(point := point.round())
        rounded[0] = round_point(study, pmus, links)
        if relaxation.separate(point, deadline) or relaxation.find_late(point, deadline):
            return True
        # The point is a plan. With its links free, the cheapest network gives its paths.
        study.route(pmus > 0.5, 1 - links, deadline.remaining, "exact")
        return False

    def extend() -> None:
        relaxation.extend()
        improve(study, rounded[0])

    return prove_incumbent(study, relaxation.program, relaxation.unit, violates, extend, deadline)
