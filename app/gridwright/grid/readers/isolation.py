"""Runs native code on a user's file in a child process, where a crash or a hang harms nothing."""

import faulthandler
import os
import pickle
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import psutil

from gridwright.core.errors import GridwrightError, TooLarge
from gridwright.grid.readers.files import fault

Value = TypeVar("Value")

MAX_SECONDS = 120
MAX_EXTRA_BYTES = 4 << 30


def isolated(work: Callable[[], Value], tool: str, place: str) -> Value:
    """Return what `work` returns, or raise what it raises. If it dies, blame `tool` and `place`.

    The child can open no file, so `work` must find its modules already imported.
    """
    if not hasattr(os, "fork"):
        return work()
    source, sink = os.pipe()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()  # Should it inherit another thread's lock, the alarm ends its wait.
    if not pid:
        try:
            with os.fdopen(sink, "wb") as stream:
                os.close(source)
                _confine()
                stream.write(_outcome(work))
            os._exit(0)
        finally:
            os._exit(1)
    os.close(sink)
    try:
        with os.fdopen(source, "rb") as reply:
            outcome = reply.read()
    except BaseException:
        os.kill(pid, signal.SIGKILL)
        raise
    finally:
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if code == -signal.SIGALRM:
        raise TooLarge(f"{place}: {tool} did not finish within {MAX_SECONDS:g} s")
    if code:
        cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        raise fault(place, f"{tool} crashed on it ({cause})")
    value: Value | Exception = pickle.loads(outcome)
    if isinstance(value, Exception):
        raise value
    return value


def _confine() -> None:
    import resource

    faulthandler.disable()
    # The default action needs no Python, so it also ends a loop in native code.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, MAX_SECONDS)
    limits = {
        resource.RLIMIT_AS: psutil.Process().memory_info().vms + MAX_EXTRA_BYTES,
        resource.RLIMIT_CORE: 0,
        resource.RLIMIT_NOFILE: 0,
    }
    for kind, limit in limits.items():
        with suppress(ValueError):  # A lower limit holds already.
            resource.setrlimit(kind, (limit, limit))


def _outcome(work: Callable[[], object]) -> bytes:
    try:
        return pickle.dumps(work())
    except (GridwrightError, MemoryError) as error:
        return pickle.dumps(error)
    except Exception as error:  # Not every exception survives pickling.
        return pickle.dumps(RuntimeError(repr(error)))
