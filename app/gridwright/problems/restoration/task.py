"""A restoration as the fast methods take it: a partition of the isolated grid, with steps."""

from functools import partial

from gridwright.domains.radial.task import Task
from gridwright.problems.restoration.isolation import isolate
from gridwright.problems.restoration.schema import RestorationInstance, RestorationSolution
from gridwright.problems.restoration.steps import with_steps


def prepare(instance: RestorationInstance, *, detailed: bool = False) -> Task[RestorationSolution]:
    setting = isolate(instance)
    return Task(instance, setting, partial(with_steps, instance, setting), detailed)
