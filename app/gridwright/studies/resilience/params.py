"""How a study shares its time among its cases."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Params:
    first_seconds: float = 0.05
    """For each case's first plan. More proves more cases at once, and covers the study later."""
    first_seconds_per_bus: float = 3e-5
    """Added to that, since setting a large grid up takes longer."""
    model_factor: float = 40.0
    """Multiplies both, where only the restoration's model knows an option. Less leaves cases
    undecided, since building the model takes longer than a whole run of the heuristic."""
    part_seconds: float = 0.5
    """What the cases of one part are allowed in all. More saves messages, and a kill loses more."""
    least_parts: int = 16
    """A round is cut at least so fine, so that its slots end at about the same time."""
    improving_share: float = 0.25
    """Of the time left, what `heuristic` spends on the cases that it has not proved."""
    retry_factor: float = 1.5
    """A proof starts afresh, so a retry needs this much more time than the last to be worth it."""
    summary_seconds: float = 1e-4
    """Kept back for each finished case, to sum the study up. Less risks overrunning the limit."""


PARAMS = Params()
