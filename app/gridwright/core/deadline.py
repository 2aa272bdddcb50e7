"""How long a solve may run, and whether its user still wants it."""

import math
import time
from collections.abc import Callable
from copy import copy

CANCEL_SECONDS = 1.2
"""A solver that has not answered a cancel within this time is given up."""


def _never() -> bool:
    return False


class Deadline:
    """A time limit that starts now, with a way to cancel."""

    def __init__(self, seconds: float = math.inf, cancelled: Callable[[], bool] = _never) -> None:
        self.seconds = seconds
        """The limit as it was given. A heuristic sizes its effort by it, not by the clock."""
        self.cancelled = cancelled
        self._began = time.monotonic()
        self._ends = self._began + seconds

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def remaining(self) -> float:
        """Seconds left; 0 once cancelled."""
        return 0.0 if self.cancelled() else max(0.0, self._ends - time.monotonic())

    @property
    def spent(self) -> bool:
        """True when the solver must return what it has."""
        return self.remaining <= 0.0

    def part(self, seconds: float = math.inf, *, share: float = 1.0) -> "Deadline":
        """Return a deadline for one step: at most `seconds`, and `share` of what is left."""
        return Deadline(min(seconds, share * self.remaining), self.cancelled)

    def less(self, reserve: float) -> "Deadline":
        """Return this deadline brought forward by `reserve`, or by half of what is left."""
        return self.plus(-min(reserve, self.remaining / 2))

    def plus(self, seconds: float) -> "Deadline":
        moved = copy(self)
        moved._ends += seconds
        return moved

    def until(self, finished: Callable[[], bool]) -> "Deadline":
        """Return this deadline, which is now also spent once `finished` is true."""
        sooner = copy(self)
        sooner.cancelled = lambda: self.cancelled() or finished()
        return sooner


class Watchdog:
    """Says when a solver that has overrun its limit, or ignored a cancel, is given up."""

    def __init__(self, seconds: float, longest_check: float = math.inf) -> None:
        self._looked = time.monotonic()
        self._ends = self._looked + 1.04 * seconds + 0.75
        self._latest = self._ends + longest_check

    def cancel(self, at: float) -> None:
        self._latest = min(self._latest, at + CANCEL_SECONDS)

    def overrun(self, *, checking: bool) -> float:
        """Return the seconds by which the solver is late, which are negative while it is not.

        The clock stands still while a first plan is being verified, since giving up then would
        lose the only answer.
        """
        now = time.monotonic()
        self._ends += (now - self._looked) * checking
        self._looked = now
        return now - min(self._ends, self._latest)
