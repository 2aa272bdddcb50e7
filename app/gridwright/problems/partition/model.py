"""The method `milp`. Add a constraint here; those that a restoration shares are in the domain."""

from typing import Any

from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.model import build_forest_model, solve_forest_model
from gridwright.domains.radial.setting import Setting
from gridwright.problems.partition.schema import PartitionInstance, PartitionSolution


def build_model(instance: PartitionInstance) -> Any:
    """Return the spanning forest model, in which every switchable branch may be operated."""
    return build_forest_model(instance, Setting.without_faults(instance))


def solve(instance: PartitionInstance, run: Run[PartitionSolution]) -> Outcome[PartitionSolution]:
    setting = Setting.without_faults(instance)
    return solve_forest_model(build_model(instance), instance, setting, instance.plan, run)
