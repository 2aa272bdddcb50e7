"""The one meaning of "the gap is closed", for every solver and for the status of a result."""

ROUNDING = 1e-11
"""Two values this close, relatively, differ only by the order of a floating-point sum."""
SOLVER_TOLERANCE = 1e-6
"""What an LP or MILP solver's own tolerances can add. It applies only to a search that ended."""


def gap_closed(
    value: float, bound: float, *, maximise: bool = False, tolerance: float = ROUNDING
) -> bool:
    """Say whether `bound` shows that no plan is better than one of this finite `value`."""
    distance = bound - value if maximise else value - bound
    return bool(distance <= tolerance * abs(value))
