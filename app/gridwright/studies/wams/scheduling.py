"""The last step of every method: the order of the chosen PMUs' data, which costs nothing."""

from dataclasses import replace

from gridwright.core.deadline import Deadline
from gridwright.core.run import Outcome, Run
from gridwright.core.solving import solve
from gridwright.grid.model import Flags, Grid
from gridwright.grid.ranking import rank_buses
from gridwright.problems.network.schema import NetworkSolution
from gridwright.problems.placement.schema import PlacementSolution
from gridwright.problems.schedule.family import FAMILY as SCHEDULE
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution
from gridwright.studies.wams.params import PARAMS
from gridwright.studies.wams.schema import WamsInstance, WamsSolution, part_of


def before_scheduling(run: Run[WamsSolution]) -> Run[WamsSolution]:
    """Return the run of the search for PMUs and links."""
    seconds = PARAMS.schedule_share * min(run.deadline.seconds, 60)
    return replace(run, deadline=run.deadline.less(seconds))


def in_ranked_order(grid: Grid, pmus: Flags, network: NetworkSolution) -> WamsSolution:
    """Return a plan whose schedule is the PMUs' ranking, which meets every precedence."""
    order = grid.bus_ids(rank_buses(grid, pmus.nonzero()[0]).buses) if pmus.any() else []
    placement, schedule = PlacementSolution(pmus=grid.bus_ids(pmus)), ScheduleSolution(order=order)
    return WamsSolution.model_construct(placement=placement, network=network, schedule=schedule)


def scheduled(
    instance: WamsInstance, outcome: Outcome[WamsSolution], method: str, deadline: Deadline
) -> Outcome[WamsSolution]:
    """Return the outcome with the best schedule for its PMUs."""
    if (plan := outcome.solution) is None or not plan.placement.pmus:
        return outcome
    tasks = part_of(instance, ScheduleInstance, pmus=plan.placement.pmus)
    ordered = solve(SCHEDULE, tasks, method, deadline.part(), start=plan.schedule)
    plan = plan.model_copy(update={"schedule": ordered.solution})
    return replace(outcome, solution=plan, tie_break_open=not ordered.settled)
