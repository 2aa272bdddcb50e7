"""Completes a verified restoration."""

from typing import Any

from gridwright.core.result import Verdict
from gridwright.domains.radial.annotate import complete
from gridwright.problems.restoration.schema import RestorationInstance, RestorationSolution
from gridwright.problems.restoration.task import case_of
from gridwright.problems.restoration.verify import verify


def annotate(
    instance: RestorationInstance, solution: RestorationSolution, verdict: Verdict[Any]
) -> RestorationSolution:
    return complete(instance, solution, verdict, case_of, verify)
