"""A partition as the solvers take it."""

from gridwright.domains.radial.case import Case
from gridwright.domains.radial.task import Task
from gridwright.problems.partition.schema import PartitionInstance, PartitionSolution


def case_of(instance: PartitionInstance) -> Case[PartitionSolution]:
    return Case(instance, PartitionSolution)


def prepare(instance: PartitionInstance, *, detailed: bool = False) -> Task[PartitionSolution]:
    return Task(case_of(instance), detailed)
