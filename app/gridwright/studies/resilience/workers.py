"""Runs one function on many inputs, in forked processes when there is more than one core."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, TypeVar

from gridwright.core.deadline import Deadline
from gridwright.core.errors import SolverFault

Job = TypeVar("Job")
Answer = TypeVar("Answer")

POLL_SECONDS = 0.05


def usable_cores(cores: int) -> int:
    """Only on Linux is it safe to fork a process that has loaded numerical libraries."""
    return max(1, cores) if sys.platform == "linux" else 1


def map_unordered(
    work: Callable[[Job, Callable[[], bool]], Answer],
    jobs: Iterator[Job],
    cores: int,
    deadline: Deadline,
) -> Generator[Answer, None, None]:
    """Yield answers as they come, until time is up. `work` is told when to give up.

    A job is drawn only when a core is free for it. The solvers spend most of a small case in
    Python, so threads would wait for one another; and `multiprocessing` refuses to start children
    from a daemonic process. A fork also inherits the grid and the compiled kernels.
    """
    if cores == 1:
        while not deadline.spent and (job := next(jobs, None)) is not None:
            yield work(job, lambda: deadline.spent)
        return
    children: dict[Any, int] = {}
    try:
        while len(children) < cores and (job := next(jobs, None)) is not None:
            pipe, pid = _fork(work)
            children[pipe] = pid
            pipe.send(job)
        busy = list(children)
        while busy and not deadline.spent:
            ready: list[Any] = wait(busy, min(POLL_SECONDS, deadline.remaining))
            for pipe in ready:
                answer = _receive(pipe)
                if (job := next(jobs, None)) is None:
                    busy.remove(pipe)
                else:
                    pipe.send(job)
                yield answer
    finally:
        for pipe, pid in children.items():
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
            pipe.close()


def _receive(pipe: Any) -> Any:
    try:
        answer, failure = pipe.recv()
    except (EOFError, OSError):
        raise SolverFault("A process of the study died, perhaps for lack of memory") from None
    if failure:
        raise SolverFault(failure)
    return answer


def _fork(work: Callable[..., Any]) -> tuple[Any, int]:
    ours, theirs = Pipe()
    parent = os.getpid()
    with warnings.catch_warnings():
        # The child uses nothing of the other threads', and is killed when time is up.
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        pid = os.fork()
    if pid == 0:
        try:
            ours.close()
            threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
            _serve(work, theirs)
        finally:
            os._exit(1)
    theirs.close()
    return ours, pid


def _serve(work: Callable[..., Any], pipe: Connection) -> None:
    while True:
        job = pipe.recv()
        try:
            pipe.send((work(job, lambda: False), None))
        except Exception as error:
            pipe.send((None, f"{type(error).__name__}: {error}"))


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(POLL_SECONDS)
    os._exit(1)
