"""A partition as the fast methods take it."""

from gridwright.domains.radial.setting import Setting
from gridwright.domains.radial.task import Task
from gridwright.problems.partition.schema import PartitionInstance, PartitionSolution


def prepare(instance: PartitionInstance, *, detailed: bool = False) -> Task[PartitionSolution]:
    return Task(instance, Setting.without_faults(instance), instance.plan, detailed)
