"""Binds the restoration's files into a `Family`."""

from gridwright.core.family import Family, Lazy, Method
from gridwright.problems.partition.examples import AWKWARD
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
    examples=(
        {"grid": "feeder33", "faults": {"branches": ["6"]}},
        AWKWARD | {"faults": {"branches": ["Sd"]}, "shed_healthy": True},
    ),
    example_plan={
        "closed": [str(branch) for branch in range(33) if branch != 6],
        "steps": [{"action": "open", "branch": "6"}, {"action": "close", "branch": "32"}],
    },
    methods=(
        Method(
            "heuristic",
            "heuristic",
            "Anneals over branch exchanges from the isolated state, with short exact searches.",
            Lazy(f"{HERE}.methods:solve_heuristic"),
        ),
        Method(
            "exact",
            "exact",
            "Proves the most load and then the tie-break, by the search that suits the grid.",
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
