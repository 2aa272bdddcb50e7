"""A process that loads every solver once, and forks a warm child on request in milliseconds.

It has one thread, so forking is safe. Kernels that are not in numba's cache are compiled in
side processes, so that the problems that are ready can be served meanwhile.

The parent sends one byte (a problem's number, or `ANY`) with two descriptors: the child's
connection, and a pipe for its exit status. As each problem is loaded, the parent is sent a line
of JSON: the problem's name, and why it could not be loaded or null.
"""

import gc
import json
import logging
import os
import select
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection

import gridwright.jobs.tasks  # noqa: F401 - loaded once here, not in each child
from gridwright.jobs.sandbox import child
from gridwright.logs import configure_logging
from gridwright.registry import FAMILIES
from gridwright.warming import import_methods, warm, warm_from_cache

PROBLEMS = list(FAMILIES)
_log = logging.getLogger("gridwright.jobs.sandbox.fork_server")


class ForkServer:
    def __init__(self, control: socket.socket, cores: int, preload: list[str]) -> None:
        self._control = control
        self._cores = cores
        self._unloaded = [name for name in PROBLEMS if name in preload or not preload]
        self._deferred = set(PROBLEMS) - set(self._unloaded)
        self._uncompiled: list[str] = []
        self._warm: set[str] = set()
        self._compilers: dict[int, str] = {}
        self._status_pipes: dict[int, int] = {}
        self._waiting: list[tuple[str | None, int, int]] = []
        self._wakeup = os.pipe()

    def run(self) -> None:
        """Serve until the parent is gone, then kill every child."""
        os.set_blocking(self._wakeup[1], False)
        signal.set_wakeup_fd(self._wakeup[1], warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        with suppress(ConnectionError):
            while self._listen():
                self._reap()
                self._fork_children()
                self._prepare_next()
        for pid in [*self._status_pipes, *self._compilers]:
            with suppress(ProcessLookupError):
                os.killpg(pid, signal.SIGKILL)

    def _listen(self) -> bool:
        timeout = 0 if self._unloaded else None
        control = self._control.fileno()
        while ready := select.select([control, self._wakeup[0]], [], [], timeout)[0]:
            timeout = 0
            if self._wakeup[0] in ready:
                os.read(self._wakeup[0], 4096)
            if control in ready:
                number, descriptors, _, _ = socket.recv_fds(self._control, 1, 2)
                if not number:
                    return False
                problem = PROBLEMS[number[0]] if number[0] < len(PROBLEMS) else None
                self._waiting.append((problem, descriptors[0], descriptors[1]))
                if problem in self._deferred:
                    self._deferred.remove(problem)
                    self._unloaded.append(problem)
        return True

    def _prepare_next(self) -> None:
        if self._unloaded:
            problem = self._most_wanted(self._unloaded)
            if not self._load(problem, may_compile=False):
                self._uncompiled.append(problem)
        while self._uncompiled and len(self._compilers) < self._cores:
            problem = self._most_wanted(self._uncompiled)
            self._compilers[self._fork(partial(warm, problem))] = problem

    def _most_wanted(self, problems: list[str]) -> str:
        wanted = [problem for problem, _, _ in self._waiting if problem and problem in problems]
        chosen = (wanted or problems)[0]
        problems.remove(chosen)
        return chosen

    def _load(self, problem: str, *, may_compile: bool) -> bool:
        began, fault = time.monotonic(), None
        try:
            if may_compile:
                warm(problem)
            elif not warm_from_cache(problem):
                return False
            import_methods(problem)
        except Exception as error:
            _log.exception("the %s examples failed", problem)
            fault = _explain(problem, error)
        gc.freeze()  # Else a child's garbage collection would copy the pages that it shares.
        self._warm.add(problem)
        _log.debug("loaded %s in %.2f s", problem, time.monotonic() - began)
        self._control.sendall(json.dumps([problem, fault]).encode() + b"\n")
        self._fork_children()
        return True

    def _reap(self) -> None:
        while (self._status_pipes or self._compilers) and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            pid, status = ended
            if pid in self._compilers:
                self._load(self._compilers.pop(pid), may_compile=True)
            elif (pipe := self._status_pipes.pop(pid, None)) is not None:
                with suppress(OSError):
                    os.killpg(pid, signal.SIGKILL)  # Kills any process that the child forked.
                with suppress(BrokenPipeError):
                    os.write(pipe, str(os.waitstatus_to_exitcode(status)).encode())
                os.close(pipe)

    def _fork_children(self) -> None:
        for request in [item for item in self._waiting if item[0] in (None, *self._warm)]:
            self._waiting.remove(request)
            _, line, status_pipe = request
            pid = self._fork(partial(self._become_child, line, status_pipe))
            self._status_pipes[pid] = status_pipe
            os.close(line)

    def _become_child(self, line: int, status_pipe: int) -> None:
        os.close(status_pipe)
        child.serve(Connection(line), frozenset(self._warm))

    def _fork(self, work: Callable[[], None]) -> int:
        if pid := os.fork():
            return pid
        code = 1
        try:
            os.setpgid(0, 0)
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            self._control.close()
            others = [descriptor for _, *pair in self._waiting for descriptor in pair]
            for descriptor in [*self._wakeup, *self._status_pipes.values(), *others]:
                os.close(descriptor)
            gc.enable()
            work()
            code = 0
        finally:
            os._exit(code)


def _explain(problem: str, error: Exception) -> str:
    cause = f"The {problem} solvers cannot be loaded: {type(error).__name__}: {error}"[:400]
    # numba has no error type of its own for a cache that it cannot write to.
    if isinstance(error, OSError) or "cannot cache function" in cause:
        return (
            "The kernel cache is not writable: set NUMBA_CACHE_DIR to a writable folder with room, "
            f"and restart. {cause}"
        )
    return cause


def main() -> None:
    descriptor, cores, log_format, log_level, *preload = sys.argv[1:]
    configure_logging(log_format, log_level)
    # A service manager signals every process; only the parent decides when work stops.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    gc.disable()  # Loading makes many objects and little garbage.
    ForkServer(socket.socket(fileno=int(descriptor)), int(cores), preload).run()
    os._exit(0)


if __name__ == "__main__":
    main()
