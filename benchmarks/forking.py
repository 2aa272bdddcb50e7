"""Runs each measurement in a fresh fork of a warm process, for a true peak of memory."""

import multiprocessing
import resource
import traceback
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.connection import Connection
from typing import Any

ADDRESS_SPACE_BYTES = 10 << 30


class Failed(Exception):
    """The fork raised, died or overran."""


class Forker:
    """A process that runs `prepare` once. OR-Tools and highspy clash, so each needs its own."""

    def __init__(self, prepare: Callable[..., None], *arguments: Any) -> None:
        context = multiprocessing.get_context("spawn")
        self._process = ProcessPoolExecutor(1, context, prepare, arguments)

    def call(self, seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._process.submit(_in_fork, seconds, function, arguments).result()

    def close(self) -> None:
        self._process.shutdown()


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _in_fork(seconds: float, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    ours, theirs = multiprocessing.Pipe(duplex=False)
    fork = multiprocessing.get_context("fork").Process(
        target=_answer, args=(theirs, function, arguments)
    )
    fork.start()
    theirs.close()
    try:
        if not ours.poll(seconds):
            raise Failed("overran")
        answer = ours.recv()
    except EOFError:
        raise Failed("died") from None
    finally:
        fork.kill()
        fork.join()
    if isinstance(answer, Failed):
        raise answer
    return answer


def _answer(line: Connection, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE_BYTES, ADDRESS_SPACE_BYTES))
    try:
        line.send(function(*arguments))
    except MemoryError:
        line.send(Failed("out of memory"))
    except Exception as error:
        traceback.print_exc()
        line.send(Failed(type(error).__name__))
