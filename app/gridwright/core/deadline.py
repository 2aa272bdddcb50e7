"""How long a solve may run, and whether its user still wants it."""

import math
import time
from collections.abc import Callable

CANCEL_SECONDS = 1.2
"""A solver that has not answered a cancel within this time is given up."""


def with_overrun(seconds: float) -> float:
    """Return the time after which a solver with this limit is given up."""
    return 1.04 * seconds + 0.75


def _never() -> bool:
    return False


class Deadline:
    """A time limit that starts now, with a way to cancel."""

    def __init__(self, seconds: float = math.inf, cancelled: Callable[[], bool] = _never) -> None:
        self.seconds = seconds
        self.cancelled = cancelled
        self._began = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def remaining(self) -> float:
        """Seconds left; 0 once cancelled."""
        return 0.0 if self.cancelled() else max(0.0, self.seconds - self.elapsed)

    @property
    def spent(self) -> bool:
        """True when the solver must return what it has."""
        return self.remaining <= 0.0

    def part(self, seconds: float = math.inf, *, share: float = 1.0) -> "Deadline":
        """Return a budget for one step: at most `seconds`, and at most `share` of what is left."""
        return Deadline(min(seconds, share * self.remaining), self.cancelled)
