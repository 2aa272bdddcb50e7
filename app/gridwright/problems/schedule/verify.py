"""Judges an order against the definition of the problem."""

import math
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridwright.core.deadline import Deadline
from gridwright.core.errors import FAULTS_LISTED, Fault, name_some, raise_faults
from gridwright.core.result import Verdict
from gridwright.grid.model import Grid
from gridwright.grid.ranking import rank_buses
from gridwright.problems.schedule.check import repeated_ids
from gridwright.problems.schedule.schema import (
    ScheduleAnalysis,
    ScheduleDerivation,
    ScheduleInstance,
    ScheduleSolution,
)


class _Tasks(NamedTuple):
    duration: dict[str, float]
    weight: dict[str, float]
    precedences: list[tuple[str, str]]
    derived: ScheduleDerivation | None = None


def verify(
    instance: ScheduleInstance, solution: ScheduleSolution, _: Deadline
) -> Verdict[ScheduleAnalysis]:
    """Only `order` is read: weights, precedences and times all come from the instance.

    For a grid without `pmus`, the order's buses are the placement.
    """
    order, grid = solution.order, instance.grid
    raise_faults(repeated_ids(order, ("order",)))
    if grid is None:
        listed = instance.tasks or []
        durations = {task["id"]: task["duration"] for task in listed}
        weights = {task["id"]: task["weight"] for task in listed}
        tasks = _Tasks(durations, weights, instance.precedences)
    elif instance.pmus is None and (faults := _placement_faults(grid, order)):
        return Verdict(valid=False, violations=faults)
    else:
        tasks = _derive(instance, grid, instance.pmus or order)
    place = {task: row for row, task in enumerate(order)}
    if strangers := place.keys() - tasks.weight.keys():
        rows = sorted(place[task] for task in strangers)
        raise_faults([Fault(("order", row), f"unknown task `{order[row]}`") for row in rows])

    missing = [] if len(place) == len(tasks.weight) else [t for t in tasks.weight if t not in place]
    violations = [f"The order leaves out these tasks: {name_some(missing)}"] if missing else []
    violations += _broken_precedences(tasks.precedences, place)
    lengths, worths = [tasks.duration[t] for t in order], [tasks.weight[t] for t in order]
    times = list(accumulate(lengths, initial=0.0))
    columns = zip(order, times, times[1:], lengths, worths, strict=False)
    analysis = ScheduleAnalysis.model_construct(
        tasks=[
            {"id": task, "start": start, "end": end, "duration": length, "weight": worth}
            for task, start, end, length, worth in columns
        ],
        makespan=times[-1],
        derived=tasks.derived,
    )
    objective = None if missing else math.fsum(np.multiply(worths, times[1:]).tolist())
    checked = ["each task comes once", *(["every precedence"] if tasks.precedences else [])]
    if grid is not None and instance.pmus is None:
        checked.append("the PMUs observe every bus, with none to spare")
    return Verdict(
        valid=not violations,
        objective=objective,
        violations=violations,
        analysis=analysis,
        checked=checked,
    )


def annotate(
    _: ScheduleInstance, solution: ScheduleSolution, verdict: Verdict[ScheduleAnalysis]
) -> ScheduleSolution:
    return solution.model_copy(update=dict(verdict.analysis or {}))


def _broken_precedences(precedences: list[tuple[str, str]], place: dict[str, int]) -> list[str]:
    places = [place.get(task, -1) for task in chain.from_iterable(precedences)]
    first, second = np.reshape(places, (-1, 2)).T
    rows = np.flatnonzero((first >= second) & (second >= 0)).tolist()
    broken = list(dict.fromkeys(precedences[row] for row in rows))
    violations = [f"Task `{a}` must come before task `{b}`" for a, b in broken[:FAULTS_LISTED]]
    if len(broken) > FAULTS_LISTED:
        violations.append(f"{len(broken) - FAULTS_LISTED} more precedences are broken")
    return violations


def _sight(grid: Grid) -> csr_array:
    """Return the symmetric matrix that has a 1 where a PMU at one bus would observe another."""
    closed, own = grid.branches.closed, np.arange(len(grid.buses))
    one, other = grid.branches.from_bus[closed], grid.branches.to_bus[closed]
    ends = np.r_[own, one, other], np.r_[own, other, one]
    return csr_array((np.ones(len(ends[0]), np.bool_), ends)).astype(np.int64)


def _placement_faults(grid: Grid, pmus: list[str]) -> list[str]:
    """A placement that the plan brings must observe the grid, and have no PMU to spare."""
    has_pmu, sight = np.zeros(len(grid.buses), dtype=np.bool_), _sight(grid)
    has_pmu[grid.find_buses(pmus, ("order",))] = True
    observers = sight @ has_pmu
    faults = {
        "these buses cannot host a PMU": has_pmu & ~grid.buses.can_host_pmu,
        "these buses are not observed": observers == 0,
        "a PMU can be spared at each of these buses": has_pmu & (sight @ (observers == 1) == 0),
    }
    return [
        f"The order's buses are no smallest placement, as {fault}: {name_some(grid.bus_ids(buses))}"
        ". Give `pmus` to schedule others"
        for fault, buses in faults.items()
        if buses.any()
    ]


def _derive(instance: ScheduleInstance, grid: Grid, pmus: list[str]) -> _Tasks:
    ranking = rank_buses(grid, grid.find_buses(pmus, ("pmus",)))
    ids = grid.bus_ids(ranking.buses)
    precedences = list(pairwise(ids)) if instance.precedence == "chain" else []
    if instance.precedence in ("neighbours", None):
        # Each row lists, by rank, the PMUs that observe one bus. Each precedes the next.
        seen_by = _sight(grid)[:, ranking.buses].sorted_indices().tocoo()
        same_bus = seen_by.row[1:] == seen_by.row[:-1]
        ranks = seen_by.col[:-1][same_bus].tolist(), seen_by.col[1:][same_bus].tolist()
        precedences = [(ids[a], ids[b]) for a, b in sorted(set(zip(*ranks, strict=True)))]
    derived = ScheduleDerivation.model_construct(
        pmus=grid.bus_ids(np.sort(ranking.buses)),
        singular_values=ranking.singular_values.tolist(),
        ranking=ids,
        weights=dict(zip(ids, ranking.weights.tolist(), strict=True)),
        precedences=precedences,
    )
    given = 1.0 if instance.durations is None else instance.durations
    durations = given if isinstance(given, dict) else dict.fromkeys(ids, given)
    return _Tasks(durations, derived.weights, precedences, derived)
