"""A child's loop: run each function that the parent sends, and send back what comes of it."""

import logging
import os
import queue
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from gridwright.core.errors import GridwrightError, SolverFault

CANCEL = "cancel"
REPLY = "reply"
REPORT, ASK, RETURNED, RAISED = "report", "ask", "returned", "raised"

_log = logging.getLogger(__name__)


class Line:
    """Lets a running function report to the parent, ask it, and learn that it is cancelled."""

    def __init__(self, send: Callable[[object], None]) -> None:
        self._send = send
        self.cancelled = threading.Event()
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def report(self, news: object) -> None:
        self._send((REPORT, news))

    def ask(self, question: object) -> Any:
        """Wait for the parent's reply. Only one thread may ask at a time."""
        self._send((ASK, question))
        return self.replies.get()


class _Loop:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._sending = threading.Lock()
        self._calls: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def send(self, message: object) -> None:
        with self._sending:
            self._connection.send(message)

    def listen(self) -> None:
        line = Line(self.send)
        try:
            while True:
                message = self._connection.recv()
                if message == CANCEL:
                    line.cancelled.set()
                elif message[0] == REPLY:
                    line.replies.put(message[1])
                else:
                    line = Line(self.send)
                    self._calls.put((line, *message))
        finally:
            os.killpg(0, signal.SIGKILL)  # The parent is gone, so nobody wants the work.

    def run_next(self) -> None:
        line, function, arguments, wants_line = self._calls.get()
        try:
            self.send(
                (RETURNED, function(line, *arguments) if wants_line else function(*arguments))
            )
        except GridwrightError as error:
            self.send((RAISED, error))
        except Exception as error:
            _log.exception("unexpected error in %s", function.__name__)
            self.send((RAISED, SolverFault.from_unexpected(error)))


def serve(connection: Connection, warm: frozenset[str]) -> NoReturn:
    loop = _Loop(connection)
    loop.send((os.getpid(), warm))
    threading.Thread(target=loop.listen, daemon=True).start()
    while True:
        loop.run_next()
