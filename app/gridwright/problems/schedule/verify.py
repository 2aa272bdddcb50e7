"""Judges an order against the definition of the problem."""

import math
from itertools import repeat

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.core.errors import FAULTS_LISTED, Fault, name_some, raise_faults
from gridwright.core.result import Verdict
from gridwright.grid.model import Positions
from gridwright.problems.schedule.check import repeated_ids
from gridwright.problems.schedule.schema import ScheduleAnalysis, ScheduleInstance, ScheduleSolution
from gridwright.problems.schedule.workload import NoPlacement, Workload, workload_of


def verify(
    instance: ScheduleInstance, solution: ScheduleSolution, deadline: Deadline
) -> Verdict[ScheduleAnalysis]:
    """Only `order` is read: weights, precedences and times all come from the instance."""
    work = workload_of(instance, deadline)
    if isinstance(work, NoPlacement):
        return Verdict(valid=False if work.infeasible else None, violations=work.reasons)
    position = {task: row for row, task in enumerate(work.ids)}
    ids, violations = solution.order, []
    order = np.fromiter(map(position.get, ids, repeat(-1)), np.int64)
    if (order < 0).any() or (np.bincount(order) > 1).any():
        violations.append(_foreign_buses(instance, ids, position))
        ids, order = [task for task in ids if task in position], order[order >= 0]
    place = np.full(len(position), -1)
    place[order] = np.arange(len(order))
    if missing := [work.ids[row] for row in np.flatnonzero(place < 0)]:
        violations.append(f"The order leaves out these tasks: {name_some(missing)}")
    complete = not violations
    violations += _broken_precedences(work, place)

    duration, weight = work.duration[order], work.weight[order]
    times = np.concatenate([[0.0], np.cumsum(duration)])
    columns = ids, times[:-1].tolist(), times[1:].tolist(), duration.tolist(), weight.tolist()
    analysis = ScheduleAnalysis.model_construct(
        tasks=[
            {"id": task, "start": start, "end": end, "duration": length, "weight": worth}
            for task, start, end, length, worth in zip(*columns, strict=True)
        ],
        makespan=float(times[-1]),
        derived=work.derived,
    )
    objective = math.fsum((weight * times[1:]).tolist()) if complete else None
    return Verdict(
        valid=not violations, objective=objective, violations=violations, analysis=analysis
    )


def annotate(
    _: ScheduleInstance, solution: ScheduleSolution, verdict: Verdict[ScheduleAnalysis]
) -> ScheduleSolution:
    return solution.model_copy(update=dict(verdict.analysis or {}))


def _foreign_buses(instance: ScheduleInstance, order: list[str], tasks: dict[str, int]) -> str:
    """Name the buses of another placement than the default; raise for any other wrong id."""
    buses = instance.grid.bus_index if instance.grid and instance.pmus is None else {}
    strangers = [(row, task) for row, task in enumerate(order) if task not in tasks]
    raise_faults(
        repeated_ids(order, ("order",))
        + [
            Fault(("order", row), f"unknown task `{task}`")
            for row, task in strangers
            if task not in buses
        ]
    )
    named = name_some(task for _, task in strangers)
    return f"The default placement has no PMU at buses {named}; give `pmus` to use another"


def _broken_precedences(work: Workload, place: Positions) -> list[str]:
    broken = (place[work.before] >= place[work.after]) & (place[work.after] >= 0)
    pairs = np.unique(np.column_stack([work.before[broken], work.after[broken]]), axis=0)
    violations = [
        f"Task `{work.ids[first]}` must come before task `{work.ids[second]}`"
        for first, second in pairs[:FAULTS_LISTED]
    ]
    if len(pairs) > FAULTS_LISTED:
        violations.append(f"{len(pairs) - FAULTS_LISTED} more precedences are broken")
    return violations
