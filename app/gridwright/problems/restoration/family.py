"""Binds the restoration's files into a `Family`."""

from gridwright.core.family import Family, Lazy
from gridwright.domains.radial.claims import goals
from gridwright.domains.radial.family import (
    AWKWARD,
    FAST_OPTIONS,
    RATED,
    ROOMY,
    methods,
    verify_seconds,
)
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
        ROOMY | {"faults": {"branches": ["Sd"]}},
        RATED | {"faults": {"branches": ["Sd"]}, "shed_healthy": True},
    ),
    example_plan={
        "closed": [str(branch) for branch in range(33) if branch != 6],
        "steps": [{"action": "open", "branch": "6"}, {"action": "close", "branch": "32"}],
    },
    methods=methods(HERE, from_state=True),
    fast_options=f"{FAST_OPTIONS} shed_healthy faults.branches faults.buses",
    verify_seconds=verify_seconds,
    check=check,
    verify=Lazy(f"{HERE}.verify:verify"),
    annotate=Lazy(f"{HERE}.annotate:annotate"),
    view=Lazy(f"{HERE}.view:describe"),
    size=lambda instance: len(instance.grid.buses),
    maximises=lambda _: True,
    goals=goals,
)
