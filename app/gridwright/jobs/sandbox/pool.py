"""Lends out warm children, and keeps a few for the next caller."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from gridwright.core.errors import TooLarge, Unavailable
from gridwright.jobs.sandbox.handle import Child, OutOfMemory, Stillborn
from gridwright.settings import Settings

Value = TypeVar("Value")

TICK_SECONDS = 0.05
ANY = 255
CALLS_AT_ONCE = 8
# A child that has grown by more than this is replaced, which hands its memory back.
GROWTH_MB = 128
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _problems() -> list[str]:
    from gridwright.registry import FAMILIES  # Only now, so that the nursery need not wait for it.

    return list(FAMILIES)


class Pool:
    """Starts its nursery at once. A forked copy of a pool with no children shares the nursery."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._idle: list[Child] = []
        self._turns = threading.Semaphore(CALLS_AT_ONCE)
        self._start_nursery()

    def after_fork(self) -> None:
        """Call in a forked copy: another thread may have held the lock at the fork."""
        self._lock = threading.Lock()

    def pending(self) -> list[str]:
        """Return the problems whose solvers are still being compiled or loaded."""
        with self._lock:
            try:
                while numbers := self._control.recv(256, socket.MSG_DONTWAIT):
                    self._warm.update(numbers)
                self._restart_nursery()
            except BlockingIOError:
                pass
            except ConnectionError:
                self._restart_nursery()
            return [name for number, name in enumerate(_problems()) if number not in self._warm]

    @contextmanager
    def borrow(self, problem: str | None, tick: Callable[[], None]) -> Iterator[Child]:
        """Lend a child that has `problem` loaded. `tick` is called while one is waited for."""
        child = self._take_idle(problem) or self._hatch(problem, tick)
        try:
            yield child
        finally:
            with self._lock:
                keep = len(self._idle) < CALLS_AT_ONCE and child.reusable(GROWTH_MB)
                if keep:
                    self._idle.append(child)
            if not keep:
                child.kill()

    def call(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """Run a function that needs no solver in a child, within the limits of one request."""
        seconds = self._settings.max_request_s
        deadline = time.monotonic() + seconds

        def check_time() -> None:
            if time.monotonic() > deadline:
                raise TooLarge(f"This took more than {seconds:g} s (GRIDWRIGHT_MAX_REQUEST_S)")

        with self._turns, self.borrow(None, check_time) as child:
            child.begin(function, *arguments)
            try:
                while (message := child.receive(TICK_SECONDS)) is None:
                    check_time()
            except OutOfMemory as error:
                raise TooLarge(str(error)) from None
            value: Value = message[1]
            return value

    def close(self) -> None:
        with self._lock:
            for child in self._idle:
                child.kill()
            self._idle.clear()
            self._control.close()
        with suppress(subprocess.TimeoutExpired):
            self._nursery.wait(2)

    def _take_idle(self, problem: str | None) -> Child | None:
        with self._lock:
            while self._idle:
                child = self._idle.pop()
                if (problem is None or problem in child.warm) and child.reusable(GROWTH_MB):
                    return child
                child.kill()
        return None

    def _hatch(self, problem: str | None, tick: Callable[[], None]) -> Child:
        for _ in range(3):
            child = self._order(ANY if problem is None else _problems().index(problem))
            try:
                while not child.born(TICK_SECONDS):
                    tick()
                return child
            except BaseException as error:
                child.kill()
                if not isinstance(error, Stillborn):
                    raise
        raise Unavailable("No solver process could be started; the service's log says why")

    def _order(self, number: int) -> Child:
        ours, theirs = socket.socketpair()
        status_out, status_in = os.pipe()
        with self._lock, theirs:
            try:
                socket.send_fds(self._control, [bytes([number])], [theirs.fileno(), status_in])
            except ConnectionError:
                self._restart_nursery()  # The child is stillborn, and is ordered again.
        os.close(status_in)
        memory_mb = self._settings.max_solver_memory_mb
        return Child(Connection(ours.detach()), Connection(status_out, writable=False), memory_mb)

    def _restart_nursery(self) -> None:
        self._control.close()
        self._nursery.poll()
        self._start_nursery()

    def _start_nursery(self) -> None:
        settings = self._settings
        self._warm: set[int] = set()
        self._control, theirs = socket.socketpair()
        # The children parse uploads, so they are not given the keys or the store's address.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("GRIDWRIGHT_")}
        options = [theirs.fileno(), settings.solver_cores, settings.log_format, settings.log_level]
        with theirs:
            self._nursery = subprocess.Popen(
                [sys.executable, "-P", "-m", "gridwright.jobs.sandbox.nursery", *map(str, options)],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=_ONE_THREAD | inherited,
                start_new_session=True,
            )
