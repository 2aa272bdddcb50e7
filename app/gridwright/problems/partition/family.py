"""Binds the partition's files into a `Family`."""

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
from gridwright.problems.partition.check import check
from gridwright.problems.partition.schema import (
    PartitionAnalysis,
    PartitionInstance,
    PartitionSolution,
)

HERE = "gridwright.problems.partition"

FAMILY: Family[PartitionInstance, PartitionSolution] = Family(
    name="partition",
    summary="Close branches so that limited sources feed the most load, each through one tree.",
    instance=PartitionInstance,
    solution=PartitionSolution,
    analysis=PartitionAnalysis,
    examples=({"grid": "feeder33", "sources": {"1": 2.5, "18": 1.5}}, AWKWARD, ROOMY, RATED),
    example_plan={"closed": [str(branch) for branch in (*range(7), *range(8, 28), 29, 30, 31, 35)]},
    methods=methods(HERE, from_state=False),
    fast_options=FAST_OPTIONS,
    verify_seconds=verify_seconds,
    check=check,
    verify=Lazy(f"{HERE}.verify:verify"),
    annotate=Lazy(f"{HERE}.annotate:annotate"),
    view=Lazy(f"{HERE}.view:describe"),
    size=lambda instance: len(instance.grid.buses),
    maximises=lambda _: True,
    goals=goals,
)
