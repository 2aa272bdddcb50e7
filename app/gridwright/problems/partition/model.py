"""The method `milp`. Add a constraint here; those that a restoration shares are in the domain."""

from typing import Any

from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.case import Case
from gridwright.domains.radial.model import build_forest_model, solve_forest_model
from gridwright.problems.partition.schema import PartitionInstance, PartitionSolution
from gridwright.problems.partition.task import case_of


def build_model(case: Case[PartitionSolution]) -> Any:
    """Return the spanning forest model, in which every switchable branch may be operated."""
    return build_forest_model(case)


def solve(instance: PartitionInstance, run: Run[PartitionSolution]) -> Outcome[PartitionSolution]:
    return solve_forest_model(build_model, case_of(instance), run)
