"""The method `heuristic`: the last year's placement, spread over the years, and then improved."""

from gridwright.core.run import Outcome, Run
from gridwright.studies.rollout.model import formulate
from gridwright.studies.rollout.neighbourhoods import Neighbourhoods
from gridwright.studies.rollout.opening import Best, open_search
from gridwright.studies.rollout.schema import RolloutInstance, RolloutSolution

# The model, which the neighbourhood search needs, takes a second for so many buses times years.
BUS_YEARS_PER_SECOND = 2_500
LEAST_SECONDS = 5.0


def solve(instance: RolloutInstance, run: Run[RolloutSolution]) -> Outcome[RolloutSolution]:
    best = Best(instance, run)
    open_search(best)
    if best.plan and run.deadline.seconds >= LEAST_SECONDS and has_time_for_model(best):
        search = Neighbourhoods(best, formulate(best.catalogue, run.seed))
        search.improve(run.deadline, patience=1 + len(instance.grid.buses) // 200)
    return best.answer()


def bus_years(best: Best) -> int:
    return best.catalogue.rules.size * len(best.catalogue.years)


def has_time_for_model(best: Best) -> bool:
    """Say whether the search is still open, and the model can be built in a part of the time."""
    size = bus_years(best) * (3 if best.catalogue.wiring else 1)
    affordable = size < min(BUS_YEARS_PER_SECOND * best.run.deadline.remaining / 2, 500_000)
    return affordable and not (best.closed or best.infeasible)
