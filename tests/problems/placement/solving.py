import math

from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.problems.placement.family import FAMILY


def solved(data, method="exact", seconds=math.inf, **options):
    """Without a limit a heuristic makes its default effort, however loaded the machine."""
    return solve(FAMILY, FAMILY.instance.model_validate(data), method, Deadline(seconds), **options)
