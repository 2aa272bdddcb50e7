"""Passes a running solver's plans through the verifier and on to whoever is watching."""

import logging
import math
import threading
import time
from collections.abc import Callable
from types import TracebackType
from typing import Generic, Self

from gridwright.core.deadline import Deadline
from gridwright.core.errors import GridwrightError
from gridwright.core.family import I, S
from gridwright.core.ledger import Ledger

PAUSE_SECONDS = 0.1
# Resting this many times as long as a report took keeps reporting to a tenth of the time.
REST_FACTOR = 9

_log = logging.getLogger(__name__)


class Reporter(Generic[I, S]):
    """Holds the latest plan and bound, and publishes them from a thread, so no solver waits."""

    def __init__(
        self, ledger: Ledger[I, S], publish: Callable[[], None] | None, *, strict: bool = True
    ) -> None:
        """Without `strict` the solver is known to ignore an option, so its plans may fail."""
        self._strict = strict
        self._ledger = ledger
        self._publish = publish
        self._plans: list[S | Callable[[], S]] = []
        self._bounds: list[float] = []
        self._lock = threading.Lock()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._report, daemon=True)

    def offer(self, solution: S | Callable[[], S]) -> None:
        with self._lock:
            self._plans = [solution]

    def bound(self, value: float) -> None:
        with self._lock:
            if self._bounds[-1:] != [value]:
                self._bounds.append(value)

    def flush(self, deadline: Deadline | None = None, *, with_plan: bool = True) -> bool:
        """Enter what was reported in the ledger, and say whether there was anything."""
        with self._lock:
            plans, self._plans = self._plans, []
            bounds, self._bounds = self._bounds, []
        for bound in bounds:
            self._ledger.add_bound(bound)
        for plan in plans if with_plan else []:
            verdict = self._ledger.judge(plan() if callable(plan) else plan, deadline)
            if verdict.valid is None:
                with self._lock:
                    self._plans = self._plans or plans
            elif not verdict.valid and self._strict:
                _log.error("a solver offered an invalid plan: %s", verdict.objections())
        return bool(plans or bounds)

    def __enter__(self) -> Self:
        if self._publish:
            self._thread.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: object, trace: TracebackType | None
    ) -> None:
        self._done.set()
        if self._publish:
            self._thread.join()

    def _report(self) -> None:
        # Once the solver has answered, the check of an earlier plan would only hold that up.
        pause, deadline = PAUSE_SECONDS, Deadline(math.inf, self._done.is_set)
        while not self._done.wait(pause):
            began = time.thread_time()
            try:
                if self.flush(deadline) and self._publish:
                    self._publish()
            except GridwrightError:
                return  # The final answer meets the same checks, and raises there.
            pause = max(PAUSE_SECONDS, REST_FACTOR * (time.thread_time() - began))
