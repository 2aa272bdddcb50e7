"""The partition's textbook model, on the grid that is left once the faults are isolated."""

from typing import Any

from benchmarks.baselines.partition import solve_with_cp_sat, solve_with_highs
from benchmarks.case import Answer
from gridwright.problems.restoration.task import prepare


def highs(instance: Any, seconds: float) -> Answer:
    return solve_with_highs(prepare(instance).graph, seconds)


def cp_sat(instance: Any, seconds: float) -> Answer:
    return solve_with_cp_sat(prepare(instance).graph, seconds)
