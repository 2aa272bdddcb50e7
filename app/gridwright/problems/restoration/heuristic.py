"""The method `heuristic`: the radial domain's search, on a restoration."""

from typing import Any

from gridwright.core.run import Outcome, Run
from gridwright.domains.radial.heuristic.method import search
from gridwright.problems.restoration.task import case_of


def solve(instance: Any, run: Run[Any]) -> Outcome[Any]:
    return search(case_of(instance), run)
