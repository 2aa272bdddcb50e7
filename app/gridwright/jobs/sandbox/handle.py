"""The parent's side of one child process: send it work, receive its answers, kill it."""

import os
import signal
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import psutil

from gridwright.core.errors import GridwrightError, SolverFault
from gridwright.jobs.sandbox.child import ASK, CANCEL, RAISED, REPLY, REPORT
from gridwright.settings import MEGABYTE


class StartFailure(GridwrightError):
    """The fork server died before it had forked the child."""


class OutOfMemory(SolverFault):
    """A child went past the memory limit."""


class Child:
    """One child, used by one thread at a time."""

    def __init__(self, connection: Connection, status: Connection, memory_mb: float) -> None:
        self._connection = connection
        self._status = status
        self._memory_mb = memory_mb
        self._process: psutil.Process | None = None
        self._memory_at_start = 0.0
        self.warm: frozenset[str] = frozenset()
        self.busy = False

    def started(self, timeout: float) -> bool:
        """Wait for the fork server to fork this child."""
        if self._process is None and self._connection.poll(timeout):
            try:
                pid, self.warm = self._connection.recv()
                self._process = psutil.Process(pid)
            except (EOFError, OSError, psutil.Error):
                raise StartFailure("The solver process could not be started") from None
            self._memory_at_start = self.memory_mb()
        return self._process is not None

    def begin(self, function: Callable[..., Any], *arguments: Any, line: bool = False) -> None:
        """Start a call. With `line`, the function's first argument is a `Line`."""
        self.busy = True
        self._send((function, arguments, line))

    def cancel(self) -> None:
        self._send(CANCEL)

    def reply(self, answer: object) -> None:
        self._send((REPLY, answer))

    def receive(self, timeout: float) -> tuple[str, Any] | None:
        """Return a report, a question or the call's value; raise its error, or why it died."""
        if not self._connection.poll(timeout):
            if self._status.poll() and not self._running():
                raise SolverFault(self._cause_of_death())
            self._check_memory()
            return None
        try:
            kind, value = self._connection.recv()
        except (EOFError, OSError):
            raise SolverFault(self._cause_of_death()) from None
        self.busy = kind in (REPORT, ASK)
        if kind == RAISED:
            raise value
        if kind == ASK:  # A study's process may never be silent for a whole timeout.
            self._check_memory()
        return kind, value

    def memory_mb(self) -> float:
        with suppress(psutil.Error):
            return self._process.memory_info().rss / MEGABYTE if self._process else 0.0
        return 0.0

    def cpu_seconds(self) -> float:
        with suppress(psutil.Error):
            return sum(self._process.cpu_times()[:2]) if self._process else 0.0
        return 0.0

    def reusable(self, growth_mb: float) -> bool:
        """Say whether the child is alive and idle, and has not grown by more than `growth_mb`."""
        if self._process is None or self.busy or self._connection.poll():
            return False
        return self.memory_mb() - self._memory_at_start <= growth_mb

    def kill(self) -> None:
        if self._process and self._running():
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._connection.close()
        self._status.close()

    def _check_memory(self) -> None:
        if self.memory_mb() > self._memory_mb:
            raise OutOfMemory(
                f"The work needed more than the memory limit of {self._memory_mb:g} MB "
                "(GRIDWRIGHT_MAX_SOLVER_MEMORY_MB)"
            )

    def _running(self) -> bool:
        with suppress(psutil.Error):
            process = self._process
            return bool(process and process.is_running() and process.status() != "zombie")
        return False

    def _send(self, message: object) -> None:
        with suppress(OSError):  # A dead child is noticed, with its cause, by `receive`.
            self._connection.send(message)

    def _cause_of_death(self) -> str:
        code = int(os.read(self._status.fileno(), 16) or 0) if self._status.poll(1.0) else 0
        if code == -signal.SIGKILL:
            return "The solver process was killed (SIGKILL), perhaps by the system for its memory"
        if code < 0:
            return f"The solver process died of signal {-code} ({signal.strsignal(-code)})"
        return f"The solver process ended unexpectedly (exit code {code})"
