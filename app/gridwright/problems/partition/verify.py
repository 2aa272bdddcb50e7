"""Judges a partition by the definition."""

from gridwright.core.deadline import Deadline
from gridwright.core.result import Verdict
from gridwright.domains.radial.verify import State, judge, read_closed
from gridwright.problems.partition.schema import (
    PartitionAnalysis,
    PartitionInstance,
    PartitionSolution,
)


def verify(
    instance: PartitionInstance, solution: PartitionSolution, _: Deadline
) -> Verdict[PartitionAnalysis]:
    """Check that each source feeds one tree within every limit, and value what is served."""
    closed = read_closed(instance.grid, solution.closed)
    changed = closed != instance.grid.branches.closed
    return judge(State(instance, instance.capacities(), closed), changed)
