"""One solve in this process, as a cell of a table."""

import sys
import time
from typing import Any

import gridwright
from benchmarks.tables import duration, figure
from gridwright.core.errors import GridwrightError
from gridwright.registry import FAMILIES


def warm(*problems: str) -> None:
    """Load the solvers, so that no measurement pays for that."""
    for problem in problems:
        for example in FAMILIES[problem].examples:
            gridwright.solve(problem, example, method="exact")


def measured(problem: str, instance: dict[str, Any], method: str, seconds: float) -> str:
    """Give the objective, in bold if it is proved, or else with its bound; then the times."""
    began = time.process_time()
    try:
        result = gridwright.solve(problem, instance, method=method, time_limit_s=seconds)
    except GridwrightError as error:
        if "cannot solve" not in str(error):
            raise
        return "too large"
    if result.objective is None:
        text = "infeasible" if result.status == "infeasible" else "no plan"
    elif result.status == "optimal":
        text = f"**{figure(result.objective)}**"
    else:
        text = figure(result.objective)
        if result.bound is not None:
            sign = "≤" if result.bound > result.objective else "≥"
            text += f" {sign} {figure(result.bound)} ({result.gap:.2%})"
    text += f", {duration(result.seconds)} (CPU {duration(time.process_time() - began)})"
    print(f"{problem} by {method}: {text}", file=sys.stderr, flush=True)
    return text
