"""Slots on the cores of this machine, for Python and the command line."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from itertools import islice
from typing import Any

from gridwright.core.deadline import Deadline
from gridwright.core.errors import SolverFault
from gridwright.core.parts import A, I, Q, Round, Slots

POLL_SECONDS = 0.05

_round: Round[Any, Any, Any]
"""In a forked process, the round that it was forked for."""
_in_the_pool = threading.Lock()
"""Held unless a part is being answered. An exit in the middle of a message would hang the pool."""


class Cores(Slots):
    """Forked processes, which inherit the grid and the loaded kernels."""

    def __init__(self, count: int) -> None:
        # Only on Linux is it safe to fork a process that has loaded numerical libraries, and
        # `multiprocessing` lets no daemonic process have children.
        can_fork = sys.platform == "linux" and not multiprocessing.current_process().daemon
        self.count = count if can_fork else 1

    def answers(self, round: Round[I, Q, A]) -> Generator[tuple[int, A], None, None]:
        starts = range(0, len(round.questions), round.batch)
        if (count := min(self.count, len(starts))) == 1 or round.deadline.spent:
            yield from super().answers(round)
            return
        round.task.prepare(round.questions[0])
        context, deadline = multiprocessing.get_context("fork"), round.deadline
        stop, waiting = context.RawValue("b", 0), iter(starts)
        theirs = replace(round, deadline=Deadline(deadline.remaining))
        running: set[Future[list[tuple[int, A]]]] = set()
        with ProcessPoolExecutor(count, context, _begin, (theirs, stop, os.getpid())) as pool:
            try:
                with warnings.catch_warnings():
                    # The forks use nothing of the other threads', and end with the round.
                    warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                    running.add(pool.submit(_answer, next(waiting), count))
                while not deadline.spent:
                    more = islice(waiting, 2 * count - len(running))
                    running |= {pool.submit(_answer, start, count) for start in more}
                    if not running:
                        return
                    done, running = wait(running, POLL_SECONDS, FIRST_COMPLETED)
                    for index, answer in (each for part in done for each in part.result()):
                        round.task.adopt(round.instance, answer)
                        yield index, answer
            except BrokenProcessPool:
                message = "A process of the study died, perhaps for lack of memory"
                raise SolverFault(message) from None
            finally:
                stop.value = 1


def _begin(round: Round[Any, Any, Any], stop: Any, parent: int) -> None:
    global _round
    _round = round
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _in_the_pool.acquire()
    threading.Thread(target=_exit_when_unwanted, args=(stop, parent), daemon=True).start()


def _answer(start: int, slots: int) -> list[tuple[int, Any]]:
    size = len(_round.questions)
    _in_the_pool.release()
    try:
        part = range(start, min(start + _round.batch, size))
        return list(_round.answers(part, size - start, slots))
    finally:
        _in_the_pool.acquire()


def _exit_when_unwanted(stop: Any, parent: int) -> None:
    while os.getppid() == parent and not (stop.value and _in_the_pool.acquire(blocking=False)):
        time.sleep(POLL_SECONDS)
    os._exit(1)
