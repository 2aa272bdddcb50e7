"""Lends out warm children, and keeps a few for the next caller."""

import json
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from gridwright.core.errors import Unavailable
from gridwright.jobs.sandbox.handle import Child, StartFailure
from gridwright.settings import Settings

TICK_SECONDS = 0.05
ANY = 255
IDLE_CHILDREN = 8
# A child that has grown by more than this is replaced, which hands its memory back.
GROWTH_MB = 128
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _problems() -> list[str]:
    from gridwright.registry import (
        FAMILIES,
    )  # Imported late, so the fork server starts sooner.

    return list(FAMILIES)


class Pool:
    """Starts its fork server at once. A pool with no children can be forked, and shares it."""

    _control: socket.socket
    _unread: bytes

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._idle: list[Child] = []
        self._failed_start: str | None = None
        self._start_fork_server()

    def after_fork(self) -> None:
        """Call in a forked copy: another thread may have held the lock at the fork."""
        self._lock = threading.Lock()

    def pending(self) -> list[str]:
        """Return the problems whose solvers are still being compiled or loaded."""
        with self._lock:
            try:
                while received := self._control.recv(1 << 16, socket.MSG_DONTWAIT):
                    *lines, self._unread = (self._unread + received).split(b"\n")
                    self._loaded.update(map(json.loads, lines))
                self._restart_fork_server()
            except BlockingIOError:
                pass
            except ConnectionError:
                self._restart_fork_server()
            wanted = self._settings.preload or _problems()
            return [name for name in wanted if name not in self._loaded]

    def fault(self) -> str | None:
        """Return why solves fail in this process, as of the last `pending`."""
        with self._lock:
            if not self._loaded:
                return self._failed_start
            return next(filter(None, self._loaded.values()), None)

    @contextmanager
    def borrow(self, problem: str | None, tick: Callable[[], None]) -> Iterator[Child]:
        """Lend a child that has `problem` loaded. `tick` is called while one is waited for."""
        child = self._take_idle(problem) or self._fork(problem, tick)
        try:
            yield child
        finally:
            with self._lock:
                keep = len(self._idle) < IDLE_CHILDREN and child.reusable(GROWTH_MB)
                if keep:
                    self._idle.append(child)
            if not keep:
                child.kill()

    def close(self) -> None:
        with self._lock:
            for child in self._idle:
                child.kill()
            self._idle.clear()
            self._control.close()
        with suppress(subprocess.TimeoutExpired):
            self._fork_server.wait(2)

    def _take_idle(self, problem: str | None) -> Child | None:
        with self._lock:
            while self._idle:
                child = self._idle.pop()
                if (problem is None or problem in child.warm) and child.reusable(GROWTH_MB):
                    return child
                child.kill()
        return None

    def _fork(self, problem: str | None, tick: Callable[[], None]) -> Child:
        for _ in range(3):
            child = self._request_child(ANY if problem is None else _problems().index(problem))
            try:
                while not child.started(TICK_SECONDS):
                    tick()
                return child
            except BaseException as error:
                child.kill()
                if not isinstance(error, StartFailure):
                    raise
        raise Unavailable("No solver process could be started; the service's log says why")

    def _request_child(self, number: int) -> Child:
        ours, theirs = socket.socketpair()
        status_out, status_in = os.pipe()
        with self._lock, theirs:
            try:
                socket.send_fds(self._control, [bytes([number])], [theirs.fileno(), status_in])
            except ConnectionError:
                self._restart_fork_server()  # The child will fail to start, and be asked for again.
        os.close(status_in)
        memory_mb = self._settings.max_solver_memory_mb
        return Child(Connection(ours.detach()), Connection(status_out, writable=False), memory_mb)

    def _restart_fork_server(self) -> None:
        self._control.close()
        self._fork_server.poll()
        message = "The process that loads the solvers fails as it starts; the log says why"
        self._failed_start = None if self._loaded else message
        self._start_fork_server()

    def _start_fork_server(self) -> None:
        settings = self._settings
        self._loaded: dict[str, str | None] = {}
        self._unread = b""
        self._control, theirs = socket.socketpair()
        # The children parse uploads, so they are not given the keys or the store's address.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("GRIDWRIGHT_")}
        options = [theirs.fileno(), settings.solver_cores, settings.log_format, settings.log_level]
        with theirs:
            self._fork_server = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "gridwright.jobs.sandbox.fork_server",
                    *map(str, options),
                    *settings.preload,
                ],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=_ONE_THREAD | inherited,
                start_new_session=True,
            )
