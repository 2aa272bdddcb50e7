"""How queued jobs reach a runner: the interface, and the embedded executor."""

import logging
import threading
from typing import Protocol

from gridwright.core.errors import Unavailable
from gridwright.jobs.runner import Runner

POLL_SECONDS = 1.0
_log = logging.getLogger(__name__)


class Executor(Protocol):
    def notify(self, job_id: str) -> None:
        """Say that a job is queued. The store is the truth: a notice may be lost or repeated."""

    def invite(self, job_id: str, most: int) -> None:
        """Wake free slots for the parts of a study, at most so many."""

    def repair(self) -> None:
        """Make up for lost notices."""

    def workers(self) -> int:
        """Return how many jobs can run at once, or raise `Unavailable`."""

    def faults(self) -> list[str]:
        """Return why workers in other processes could not load their solvers."""

    def close(self) -> None: ...


class EmbeddedExecutor:
    """Threads of the API's process that take jobs from the store."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._notices = threading.Semaphore(0)
        self._threads = [
            threading.Thread(target=self._work, name="executor", daemon=True)
            for _ in range(runner.settings.workers)
        ]
        for thread in self._threads:
            thread.start()

    def notify(self, job_id: str) -> None:
        self._notices.release()

    def invite(self, job_id: str, most: int) -> None:
        self._notices.release(min(most, len(self._threads)))

    def repair(self) -> None:
        """The threads look in the store by themselves, so no notice is ever missed for long."""

    def workers(self) -> int:
        return sum(thread.is_alive() for thread in self._threads)

    def faults(self) -> list[str]:
        return []

    def close(self) -> None:
        self._notices.release(len(self._threads))
        for thread in self._threads:
            thread.join(timeout=5)

    def _work(self) -> None:
        while not self._runner.stopping():
            try:
                if self._runner.run_next():
                    continue
            except Unavailable:
                pass  # The housekeeper logs an outage, once.
            except Exception:
                _log.exception("the executor could not run a job")
            self._notices.acquire(timeout=POLL_SECONDS)
