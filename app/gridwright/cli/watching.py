"""Runs a solve beside the main thread, which shows its progress and answers Ctrl-C."""

import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from gridwright.cli.printing import headline
from gridwright.core.deadline import Watchdog
from gridwright.core.result import Result
from gridwright.core.solving import VERIFYING

Solver = Callable[..., Result[Any]]
_CLEAR_LINE = "\r\x1b[K"


def watch(solver: Solver, seconds: float) -> tuple[Result[Any], bool]:
    """Return the best result, and whether the solver is still running and must be left behind."""
    cancelled = threading.Event()
    latest: list[Result[Any]] = [Result(status="unknown", reasons=["Stopped before any plan."])]
    outcome: Future[Result[Any]] = Future()

    def keep(result: Result[Any]) -> None:
        latest[0] = result

    stage = [""]

    def note(name: str, _: float | None) -> None:
        stage[0] = name

    def run() -> None:
        try:
            outcome.set_result(solver(on_result=keep, on_progress=note, cancelled=cancelled.is_set))
        except BaseException as error:
            outcome.set_exception(error)

    previous = signal.signal(signal.SIGINT, lambda *_: cancelled.set())
    began = time.monotonic()
    watchdog = Watchdog(seconds)
    threading.Thread(target=run, daemon=True).start()
    while not wait([outcome], 0.1).done:
        now = time.monotonic()
        if cancelled.is_set():
            watchdog.cancel(now)
        if watchdog.overrun(checking=stage[0] == VERIFYING and latest[0].objective is None) > 0:
            break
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
