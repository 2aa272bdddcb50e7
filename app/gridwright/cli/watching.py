"""Runs a solve beside the main thread, which shows its progress and answers Ctrl-C."""

import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from gridwright.cli.printing import headline
from gridwright.core.deadline import CANCEL_SECONDS, with_overrun
from gridwright.core.result import Result

Solver = Callable[..., Result[Any]]
_CLEAR_LINE = "\r\x1b[K"


def watch(solver: Solver, seconds: float) -> tuple[Result[Any], bool]:
    """Return the best result, and whether the solver is still running and must be left behind."""
    cancelled = threading.Event()
    latest: list[Result[Any]] = [Result(status="unknown", reasons=["Stopped before any plan."])]
    outcome: Future[Result[Any]] = Future()

    def keep(result: Result[Any]) -> None:
        latest[0] = result

    def run() -> None:
        try:
            outcome.set_result(solver(on_result=keep, cancelled=cancelled.is_set))
        except BaseException as error:
            outcome.set_exception(error)

    previous = signal.signal(signal.SIGINT, lambda *_: cancelled.set())
    began = time.monotonic()
    deadline = began + with_overrun(seconds)
    threading.Thread(target=run, daemon=True).start()
    while not wait([outcome], 0.1).done and (now := time.monotonic()) < deadline:
        if cancelled.is_set():
            deadline = min(deadline, now + CANCEL_SECONDS)
        found = "searching" if latest[0].objective is None else headline(latest[0])
        _show(f"{now - began:5.1f} s  {found}  (Ctrl-C keeps the best plan)")
    _show("")
    signal.signal(signal.SIGINT, previous)
    if outcome.done():
        return outcome.result(), False
    return latest[0].model_copy(update={"seconds": time.monotonic() - began}), True


def _show(line: str) -> None:
    if sys.stderr.isatty():
        print(_CLEAR_LINE + line, end="", file=sys.stderr, flush=True)
