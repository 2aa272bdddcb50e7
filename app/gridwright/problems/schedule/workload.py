"""What an instance means, as arrays. This defines the problem, for solvers and verifier alike."""

import weakref
from copy import copy
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.grid.admittance import admittance_matrix
from gridwright.grid.model import Floats, Grid, Positions
from gridwright.problems.placement.family import FAMILY as PLACEMENT
from gridwright.problems.schedule.ranking import rank_by_svd, weights_of
from gridwright.problems.schedule.schema import ScheduleDerivation, ScheduleInstance


@dataclass(frozen=True)
class Workload:
    """The tasks by position; task `before[k]` must end before task `after[k]` starts."""

    ids: list[str]
    duration: Floats
    weight: Floats
    before: Positions
    after: Positions
    derived: ScheduleDerivation | None = None


@dataclass(frozen=True)
class NoPlacement:
    """The default PMUs are not known: none can exist, or the time ran out."""

    infeasible: bool
    reasons: list[str] = field(default_factory=list)


_DERIVED: dict[int, tuple[object, Workload]] = {}
"""By the identity of a living instance, so that a solve and its verifications derive once.
The options beside each workload show whether the instance has been edited since."""


def workload_of(instance: ScheduleInstance, deadline: Deadline) -> Workload | NoPlacement:
    """Return the tasks of an instance that has passed `check`."""
    if instance.grid is None:
        return _listed(instance)
    key, options = (
        id(instance),
        (instance.grid, instance.pmus, instance.durations, instance.precedence),
    )
    if key not in _DERIVED or _DERIVED[key][0] != options:
        pmus = instance.pmus or _default_pmus(instance.grid, deadline)
        if isinstance(pmus, NoPlacement):
            return pmus
        _DERIVED[key] = (
            (instance.grid, *map(copy, options[1:])),
            _derive(instance, instance.grid, pmus),
        )
        weakref.finalize(instance, _DERIVED.pop, key, None)
    return _DERIVED[key][1]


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


def _default_pmus(grid: Grid, deadline: Deadline) -> list[str] | NoPlacement:
    """Return the one optimal placement that stands for this grid, whatever the seed or limit.

    The placement's solver is shown no limit, only a cancel, so the time left cannot steer it.
    """
    unlimited = Deadline(cancelled=lambda: deadline.spent)
    result = solve(PLACEMENT, PLACEMENT.instance.model_validate({"grid": grid}), "exact", unlimited)
    if result.status == "infeasible":
        # A schedule has no `observe`.
        remedy = "Leave them out of `observe`", "Give `pmus`"
        return NoPlacement(True, [reason.replace(*remedy) for reason in result.reasons])
    if result.solution is None or result.status != "optimal" or deadline.spent:
        reason = "The time ran out while the PMUs were being placed. Give `pmus`, or more time."
        return NoPlacement(False, [reason])
    return list(result.solution.pmus)


def _derive(instance: ScheduleInstance, grid: Grid, pmus: list[str]) -> Workload:
    """Number the tasks by rank, so that every precedence goes from a lower number to a higher."""
    has_pmu = np.zeros(len(grid.buses), dtype=np.bool_)
    has_pmu[grid.find_buses(pmus, ("pmus",))] = True
    singular_values, ranking = rank_by_svd(admittance_matrix(grid, has_pmu))
    buses = np.flatnonzero(has_pmu)[ranking]
    ids, weight = grid.bus_ids(buses), weights_of(singular_values)
    given = 1.0 if instance.durations is None else instance.durations
    duration = np.array([given[bus] if isinstance(given, dict) else given for bus in ids])
    if instance.precedence in ("chain", "none"):
        before = np.arange(len(ids) - 1 if instance.precedence == "chain" else 0)
        after = before + 1
    else:
        before, after = _among_neighbours(grid, buses)
    derived = ScheduleDerivation.model_construct(
        pmus=grid.bus_ids(has_pmu),
        singular_values=singular_values.tolist(),
        ranking=ids,
        weights=dict(zip(ids, weight.tolist(), strict=True)),
        precedences=[(ids[a], ids[b]) for a, b in np.column_stack([before, after]).tolist()],
    )
    return Workload(ids, duration, weight, before, after, derived)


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
