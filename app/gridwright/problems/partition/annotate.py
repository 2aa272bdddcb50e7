"""Completes a verified partition."""

from typing import Any

from gridwright.core.result import Verdict
from gridwright.domains.radial.annotate import complete
from gridwright.problems.partition.schema import PartitionInstance, PartitionSolution
from gridwright.problems.partition.task import case_of
from gridwright.problems.partition.verify import verify


def annotate(
    instance: PartitionInstance, solution: PartitionSolution, verdict: Verdict[Any]
) -> PartitionSolution:
    return complete(instance, solution, verdict, case_of, verify)
