"""Answers parts of a study that another slot runs, for as long as it is that study's turn."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from gridwright.core.deadline import CANCEL_SECONDS
from gridwright.core.errors import SolverFault, Unavailable
from gridwright.jobs import tasks
from gridwright.jobs.model import Job, TakenPart
from gridwright.jobs.sandbox.child import RETURNED
from gridwright.jobs.sandbox.handle import Child
from gridwright.jobs.sandbox.pool import TICK_SECONDS, Pool
from gridwright.jobs.stores.base import Store

RENEW_SECONDS = 0.25
LINGER_SECONDS = 1.0
"""How long a slot with nothing else to do keeps a study open, in case another round follows."""
_log = logging.getLogger(__name__)


class _Unwanted(Exception):
    """The work is no longer to be done here."""


class Helper:
    """One slot's stay with one study. It opens the instance once, for all its parts."""

    def __init__(
        self, store: Store, job: Job, lease_s: float, stopping: Callable[[], bool]
    ) -> None:
        self._store, self._job, self._lease_s, self._stopping = store, job, lease_s, stopping
        self._part: TakenPart | None = None
        self._ends_at = self._renewed_at = 0.0
        self._finished = 0

    def run(self, pool: Pool) -> bool:
        """Help, and say whether there was a part to take."""
        details = {"job": self._job.id, "problem": self._job.problem}
        try:
            with pool.borrow(self._job.problem, self._check_turn) as child:
                if not self._take() or (payload := self._store.payload(self._job.id)) is None:
                    return False
                _log.info("helping with a study", extra=details)
                child.begin(tasks.answer_parts, self._job.problem, payload, line=True)
                self._serve(child)
        except _Unwanted:
            pass
        except SolverFault as fault:
            # The study's own slot tries the part, and fails the job if the fault is the part's.
            _log.warning("a part failed here", extra=details | {"error": str(fault)})
        finally:
            if self._part:
                with suppress(Unavailable):
                    self._store.parts.renew(self._job, self._part.id, 0.0)
        _log.info("left a study", extra=details | {"parts": self._finished})
        return True

    def _serve(self, child: Child) -> None:
        while True:
            if (message := child.receive(TICK_SECONDS)) is None:
                self._hold_on()
                continue
            kind, answers = message
            if kind == RETURNED:
                return
            if answers is not None and self._part:
                self._store.parts.finish(self._job, self._part.id, answers)
                self._part, self._finished = None, self._finished + 1
                self._take_next()
            left = self._ends_at - time.monotonic()
            child.reply(self._part and replace(self._part, seconds=left))

    def _take(self) -> bool:
        self._part = self._store.parts.take(self._job, self._lease_s)
        self._renewed_at = time.monotonic()
        self._ends_at = self._renewed_at + (self._part.seconds if self._part else 0.0)
        return self._part is not None

    def _take_next(self) -> None:
        give_up_at = time.monotonic() + LINGER_SECONDS
        while time.monotonic() < give_up_at and self._is_wanted():
            turn = self._store.next_queued()
            if turn not in (None, self._job.id) or (turn and self._take()):
                return
            time.sleep(TICK_SECONDS)

    def _hold_on(self) -> None:
        """Renew the part's lease, and learn whether its round has ended."""
        now = time.monotonic()
        if self._stopping() or now > self._ends_at + CANCEL_SECONDS:
            raise _Unwanted
        if self._part and now > self._renewed_at + RENEW_SECONDS:
            with suppress(Unavailable):
                if not self._store.parts.renew(self._job, self._part.id, self._lease_s):
                    raise _Unwanted
            self._renewed_at = time.monotonic()

    def _is_wanted(self) -> bool:
        """A study that has lost its own slot is to be run, and not helped."""
        job = self._store.job(self._job.id)
        return job is not None and job.state == "running" and not self._stopping()

    def _check_turn(self) -> None:
        if self._store.next_queued() != self._job.id or not self._is_wanted():
            raise _Unwanted
