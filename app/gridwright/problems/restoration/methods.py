"""The partition's searches, run on a restoration task."""

from gridwright.core.run import Outcome, Run
from gridwright.problems.partition import exact, heuristic
from gridwright.problems.restoration.schema import RestorationInstance, RestorationSolution
from gridwright.problems.restoration.task import prepare


def solve_heuristic(
    instance: RestorationInstance, run: Run[RestorationSolution]
) -> Outcome[RestorationSolution]:
    return heuristic.search(prepare(instance, detailed=True), run)


def solve_exact(
    instance: RestorationInstance, run: Run[RestorationSolution]
) -> Outcome[RestorationSolution]:
    return exact.search(prepare(instance, detailed=True), run)
