"""Judges a partition by the definition."""

from gridwright.core.deadline import Deadline
from gridwright.core.result import Verdict
from gridwright.domains.radial.verify.faults import Zone
from gridwright.domains.radial.verify.network import Network
from gridwright.domains.radial.verify.plan import judge
from gridwright.problems.partition.schema import (
    PartitionAnalysis,
    PartitionInstance,
    PartitionSolution,
)


def verify(
    instance: PartitionInstance, solution: PartitionSolution, deadline: Deadline
) -> Verdict[PartitionAnalysis]:
    """Check that each source feeds one tree within every limit, and value what is served."""
    return judge(Zone(Network(instance)), solution, deadline)[0]
