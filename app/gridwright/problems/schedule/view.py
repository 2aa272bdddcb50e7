"""A schedule as people see it: a Gantt chart and a timetable."""

from gridwright.core.view import Fact, Gantt, Table, View, columns
from gridwright.domains.grid_view import titled
from gridwright.problems.schedule.schema import ScheduleInstance, ScheduleSolution


def describe(instance: ScheduleInstance, solution: ScheduleSolution) -> View:
    slots = solution.tasks or []
    ids = [slot["id"] for slot in slots]
    starts, ends = [slot["start"] for slot in slots], [slot["end"] for slot in slots]
    timetable = columns(
        position=range(1, len(slots) + 1),
        task=ids,
        start=starts,
        end=ends,
        duration=[slot["duration"] for slot in slots],
        weight=[slot["weight"] for slot in slots],
        weighted_end=[slot["weight"] * slot["end"] for slot in slots],
    )
    pairs = solution.derived.precedences if solution.derived else instance.precedences
    precedences = columns(before=[pair[0] for pair in pairs], after=[pair[1] for pair in pairs])
    labels = [f"PMU {bus}" for bus in ids] if instance.grid else ids
    return View(
        title=titled("Schedule", instance.grid),
        objective="Weighted completion time",
        facts=[
            Fact(label="Tasks", value=len(slots)),
            Fact(label="Precedences", value=len(pairs)),
            Fact(label="Last task ends at", value=solution.makespan),
        ],
        tables=[
            Table(title="Timetable", columns=timetable),
            Table(title="Precedences", columns=precedences),
        ],
        gantt=Gantt(title="Order in time", label=labels, start=starts, end=ends),
    )
