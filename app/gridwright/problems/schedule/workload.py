"""The tasks of an instance as arrays, for every solver. The verifier reads them on its own."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.family import Lazy
from gridwright.core.run import Outcome
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.grid.model import Floats, Grid, Positions
from gridwright.grid.ranking import rank_buses
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution


@dataclass(frozen=True)
class Workload:
    """The tasks by position; task `before[k]` must end before task `after[k]` starts."""

    ids: list[str]
    duration: Floats
    weight: Floats
    before: Positions
    after: Positions

    def precedences(self) -> list[tuple[str, str]]:
        """Return the precedences by id, each once."""
        pairs = np.unique(np.column_stack([self.before, self.after]), axis=0).tolist()
        return [(self.ids[first], self.ids[second]) for first, second in pairs]


def workload_of(
    instance: ScheduleInstance, deadline: Deadline, start: ScheduleSolution | None = None
) -> Workload | Outcome[ScheduleSolution]:
    """Return the tasks of an instance that has passed `check`, or why there are none.

    A grid without `pmus` keeps those of `start`, and otherwise gets a smallest placement.
    """
    if instance.grid is None:
        return _listed(instance)
    pmus = instance.pmus or (start.order if start else _default_pmus(instance.grid, deadline))
    return pmus if isinstance(pmus, Outcome) else _derived(instance, instance.grid, pmus)


def _listed(instance: ScheduleInstance) -> Workload:
    tasks = instance.tasks or []
    position = {task["id"]: row for row, task in enumerate(tasks)}
    ends = np.fromiter(map(position.get, chain.from_iterable(instance.precedences)), np.int64)
    return Workload(
        list(position),
        np.array([task["duration"] for task in tasks]),
        np.array([task["weight"] for task in tasks]),
        ends[::2],
        ends[1::2],
    )


def _default_pmus(grid: Grid, deadline: Deadline) -> list[str] | Outcome[ScheduleSolution]:
    # The solver is shown no limit, only a cancel, so that the time left cannot steer its choice.
    unlimited = Deadline(cancelled=lambda: deadline.spent)
    # Loaded here, because a schedule of listed tasks needs none of its kernels.
    place = Lazy("gridwright.domains.observability.cover.method:smallest_observing_set")
    result = place(ObservabilityOptions(grid=grid), unlimited)
    if result.infeasible:
        remedy = "Leave them out of `observe`", "Give `pmus`"  # A schedule has no `observe`.
        return Outcome(infeasible=True, reasons=[text.replace(*remedy) for text in result.reasons])
    if result.solution is None or not result.proved or deadline.spent:
        reason = "The time ran out while the PMUs were being placed. Give `pmus`, or more time."
        return Outcome(reasons=[reason])
    return grid.bus_ids(result.solution)


def _derived(instance: ScheduleInstance, grid: Grid, pmus: list[str]) -> Workload:
    """Number the tasks by rank, so that every precedence goes from a lower number to a higher."""
    ranking = rank_buses(grid, grid.find_buses(pmus, ("pmus",)))
    ids = grid.bus_ids(ranking.buses)
    given = 1.0 if instance.durations is None else instance.durations
    duration = np.array([given[bus] if isinstance(given, dict) else given for bus in ids])
    if instance.precedence in ("chain", "none"):
        before = np.arange(len(ids) - 1 if instance.precedence == "chain" else 0)
        return Workload(ids, duration, ranking.weights, before, before + 1)
    return Workload(ids, duration, ranking.weights, *_among_neighbours(grid, ranking.buses))


def _among_neighbours(grid: Grid, ranked_buses: Positions) -> tuple[Positions, Positions]:
    """Chain the PMUs that observe each bus, in the order of their ranks."""
    count, closed = len(ranked_buses), grid.branches.closed
    rank = np.full(len(grid.buses), -1)
    rank[ranked_buses] = np.arange(count)
    start, end = grid.branches.from_bus[closed], grid.branches.to_bus[closed]
    observer = rank[np.concatenate([ranked_buses, start, end])]
    observed = np.concatenate([ranked_buses, end, start])
    bus, pmu = np.divmod(np.unique((observed * count + observer)[observer >= 0]), count)
    before, after = np.divmod(np.unique((pmu[:-1] * count + pmu[1:])[bus[:-1] == bus[1:]]), count)
    return before, after
