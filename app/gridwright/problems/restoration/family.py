"""Binds the restoration's files into a `Family`."""

from gridwright.core.family import Family, Lazy, Method
from gridwright.problems.partition.thesis.methods import RESTORATION_METHODS
from gridwright.problems.restoration.check import check
from gridwright.problems.restoration.schema import (
    RestorationAnalysis,
    RestorationInstance,
    RestorationSolution,
)

HERE = "gridwright.problems.restoration"

FAMILY: Family[RestorationInstance, RestorationSolution] = Family(
    name="restoration",
    summary="Isolate a fault, serve the most load, and list the fewest switching steps in order.",
    instance=RestorationInstance,
    solution=RestorationSolution,
    analysis=RestorationAnalysis,
    examples=({"grid": "feeder33", "faults": {"branches": ["6"]}},),
    methods=(
        Method(
            "heuristic",
            "heuristic",
            "Closes the ties that fit, or else anneals over branch exchanges.",
            Lazy(f"{HERE}.methods:solve_heuristic"),
        ),
        Method(
            "exact",
            "exact",
            "Proves the most load and then the tie-break, by enumeration or integer programming.",
            Lazy(f"{HERE}.methods:solve_exact"),
        ),
        *RESTORATION_METHODS,
    ),
    check=check,
    verify=Lazy(f"{HERE}.verify:verify"),
    annotate=Lazy(f"{HERE}.annotate:annotate"),
    view=Lazy(f"{HERE}.view:describe"),
    size=lambda instance: len(instance.grid.buses),
    maximises=lambda _: True,
)
