"""A restoration as the solvers take it."""

from gridwright.domains.radial.case import Case
from gridwright.domains.radial.task import Task
from gridwright.problems.restoration.schema import RestorationInstance, RestorationSolution


def case_of(instance: RestorationInstance) -> Case[RestorationSolution]:
    branches = instance.grid.find_branches(instance.faults.branches, ("faults", "branches"))
    faults = branches, instance.grid.find_buses(instance.faults.buses, ("faults", "buses"))
    return Case(instance, RestorationSolution, faults, keep_supplied=not instance.shed_healthy)


def prepare(instance: RestorationInstance, *, detailed: bool = False) -> Task[RestorationSolution]:
    return Task(case_of(instance), detailed)
