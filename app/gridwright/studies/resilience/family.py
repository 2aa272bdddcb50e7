"""Binds the resilience study's files into a `Family`."""

from gridwright.core.family import Family, Lazy, Method
from gridwright.problems.partition.examples import AWKWARD
from gridwright.problems.restoration.family import FAMILY as RESTORATION
from gridwright.problems.restoration.schema import Faults
from gridwright.studies.resilience.check import check
from gridwright.studies.resilience.schema import (
    ResilienceAnalysis,
    ResilienceInstance,
    ResilienceSolution,
)

HERE = "gridwright.studies.resilience"

FAMILY: Family[ResilienceInstance, ResilienceSolution] = Family(
    name="resilience",
    summary="Restore the grid after each of many faults, and list those that hurt most first.",
    instance=ResilienceInstance,
    solution=ResilienceSolution,
    analysis=ResilienceAnalysis,
    examples=(
        {"grid": "feeder33", "contingencies": "branches", "k": 2, "samples": 8},
        AWKWARD | {"contingencies": [{"branches": ["Sd"]}], "shed_healthy": True},
    ),
    example_plan={
        "cases": [
            {
                "faults": {"branches": ["24", "26"]},
                "steps": [
                    {"action": "open", "branch": "24"},
                    {"action": "open", "branch": "26"},
                    {"action": "close", "branch": "36"},
                ],
            }
        ]
    },
    methods=(
        Method(
            "heuristic",
            "heuristic",
            "Restores each case with the heuristic, and returns to those that it did not prove.",
            Lazy(f"{HERE}.heuristic:solve"),
            max_size=RESTORATION.method("heuristic").max_size,
        ),
        Method(
            "exact",
            "exact",
            "Proves the load of each case and then its tie-break, sharing the time among them.",
            Lazy(f"{HERE}.exact:solve"),
            objection=lambda study: RESTORATION.method("exact").refusal(study.after(Faults())),
            max_size=RESTORATION.method("exact").max_size,
        ),
    ),
    check=check,
    verify=Lazy(f"{HERE}.verify:verify"),
    annotate=Lazy(f"{HERE}.annotate:annotate"),
    view=Lazy(f"{HERE}.view:describe"),
    size=lambda instance: len(instance.grid.buses),
    maximises=lambda _: True,
)
