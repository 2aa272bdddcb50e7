"""Binds the partition's files into a `Family`."""

from typing import Any

from gridwright.core.family import Family, Lazy, Method
from gridwright.core.result import Verdict
from gridwright.problems.partition.check import check
from gridwright.problems.partition.examples import AWKWARD
from gridwright.problems.partition.schema import (
    PartitionAnalysis,
    PartitionInstance,
    PartitionSolution,
)
from gridwright.problems.partition.thesis.methods import PARTITION_METHODS

HERE = "gridwright.problems.partition"


def _annotate(
    _: PartitionInstance, solution: PartitionSolution, verdict: Verdict[Any]
) -> PartitionSolution:
    return solution.with_analysis(verdict.analysis or PartitionAnalysis())


FAMILY: Family[PartitionInstance, PartitionSolution] = Family(
    name="partition",
    summary="Close branches so that limited sources feed the most load, each through one tree.",
    instance=PartitionInstance,
    solution=PartitionSolution,
    analysis=PartitionAnalysis,
    examples=(
        {"grid": "feeder33", "sources": {"1": 2.5, "18": 1.5}},
        AWKWARD,
    ),
    example_plan={"closed": [str(branch) for branch in (*range(7), *range(8, 28), 29, 30, 31, 35)]},
    methods=(
        Method(
            "heuristic",
            "heuristic",
            "Simulated annealing over branch exchanges, with a bound on the load.",
            Lazy(f"{HERE}.heuristic:solve"),
        ),
        Method(
            "exact",
            "exact",
            "Proves the most load and then the tie-break, by the search that suits the grid.",
            Lazy(f"{HERE}.exact:solve"),
        ),
        *PARTITION_METHODS,
    ),
    check=check,
    verify=Lazy(f"{HERE}.verify:verify"),
    annotate=_annotate,
    view=Lazy(f"{HERE}.view:describe"),
    size=lambda instance: len(instance.grid.buses),
    maximises=lambda _: True,
)
