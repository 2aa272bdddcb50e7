"""Binds the schedule problem's models, methods and verifier together."""

from functools import partial
from typing import Any

from gridwright.core.claims import Goals
from gridwright.core.family import Family, Lazy, method_in, milp_method
from gridwright.problems.schedule.check import check, task_count
from gridwright.problems.schedule.schema import ScheduleAnalysis, ScheduleInstance, ScheduleSolution

_HERE = "gridwright.problems.schedule"


def _placement_if_needed(instance: ScheduleInstance) -> tuple[str, ...]:
    return ("placement",) if instance.grid is not None and not instance.pmus else ()


def _goals(instance: ScheduleInstance) -> Goals:
    scope = " for these PMUs" if _placement_if_needed(instance) else ""
    return Goals(f"the least weighted completion time{scope}")


# Three feeds, each needed by two of three reports: the smallest shape whose relaxation is
# fractional, so solving it reaches every kernel.
_CROWN: dict[str, Any] = {
    "tasks": [{"id": f"feed {name}", "duration": 5, "weight": 0} for name in "abc"]
    + [{"id": f"report {name}", "duration": 0, "weight": 4} for name in "abc"],
    "precedences": [[f"feed {a}", f"report {b}"] for a in "abc" for b in "abc" if a != b],
}

_method = partial(method_in, _HERE, builds_on=_placement_if_needed)

FAMILY = Family(
    name="schedule",
    summary="Order PMU data, or any tasks with precedences, for the least weighted waiting time.",
    instance=ScheduleInstance,
    solution=ScheduleSolution,
    analysis=ScheduleAnalysis,
    examples=(
        {
            "tasks": [
                {"id": "north", "duration": 12, "weight": 2},
                {"id": "south", "duration": 30, "weight": 5},
                {"id": "east", "duration": 8, "weight": 9},
                {"id": "west", "duration": 20, "weight": 7},
            ],
            "precedences": [["north", "east"], ["north", "south"], ["west", "south"]],
        },
        {"grid": "ieee14", "pmus": [2, 6, 7, 9], "durations": {"2": 40, "6": 5, "7": 12, "9": 20}},
        _CROWN,
    ),
    example_plan={"order": ["north", "east", "west", "south"]},
    methods=(
        _method("heuristic", "heuristic", "Sidney's blocks, local search and minimum cuts."),
        _method(
            "exact.method", "exact", "Sidney's blocks, each proved by minimum cuts and branching."
        ),
        milp_method(_HERE, "The linear-ordering model, in HiGHS.", max_size=300),
        _method(
            "literature.ilp",
            "exact",
            "The paper's linear-ordering program, in HiGHS.",
            max_size=200,
        ),
        _method(
            "literature.lagrangian",
            "exact",
            "The paper's Lagrangian branch and bound.",
            max_size=3000,
        ),
        _method(
            "literature.group_moves", "heuristic", "The paper's moves of chained groups of tasks."
        ),
        _method(
            "literature.greedy", "heuristic", "The paper's baseline: the heaviest ready task first."
        ),
    ),
    check=check,
    verify=Lazy(f"{_HERE}.verify:verify"),
    annotate=Lazy(f"{_HERE}.verify:annotate"),
    view=Lazy(f"{_HERE}.view:describe"),
    goals=_goals,
    size=task_count,
    size_unit="tasks",
    read_table=Lazy("gridwright.grid.readers:read_tasks"),
    fast_options="""
        tasks.id tasks.duration tasks.weight precedences grid pmus durations
        precedence=chain precedence=neighbours precedence=none
    """,
    verify_seconds=lambda instance: 5e-6 * task_count(instance),
)
