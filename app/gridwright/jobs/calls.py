"""Runs a request's own work (parsing, reading, verifying, exporting) in a child process.

Nothing tells in advance how long a call will take, so there are two lanes, as in a multilevel
feedback queue. Every call starts in the quick lane. One that turns out slow moves to the slow
lane, or, if that is full, is stopped and waits there to start again. Calls have no side effects.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar

from gridwright.core.errors import TooLarge
from gridwright.jobs.gate import Caller, Gate
from gridwright.jobs.sandbox.handle import OutOfMemory
from gridwright.jobs.sandbox.pool import TICK_SECONDS, Pool
from gridwright.settings import Settings

Value = TypeVar("Value")

CALLS_IN_LANE = 8
# A call is slow after this much processor time, or, on a machine that is overloaded, wall time.
QUICK_CPU_SECONDS, QUICK_SECONDS = 0.25, 3.0


class _SlowLaneFull(Exception):
    pass


class Calls:
    def __init__(self, pool: Pool, settings: Settings) -> None:
        self._pool = pool
        self._seconds = settings.max_request_s
        room, wait_s = max(CALLS_IN_LANE, settings.workers), settings.max_wait_s
        self._quick = Gate(room, room // 2, wait_s, "other requests to be read")
        share = room // settings.least_sharers
        self._slow = Gate(room, share, wait_s, "slow checks, uploads or exports to end")

    def run(self, caller: Caller, function: Callable[..., Value], *arguments: Any) -> Value:
        """Return `function(*arguments)`, within the limits of one request."""
        return self.run_fetching(caller, function, lambda: arguments)

    def run_fetching(
        self, caller: Caller, function: Callable[..., Value], fetch: Callable[[], tuple[Any, ...]]
    ) -> Value:
        """Like `run`, for arguments from the store: a call that waits holds no copy of them."""
        with ExitStack() as lane:

            def change_lane() -> None:
                if (place := self._slow.enter_at_once(caller)) is None:
                    raise _SlowLaneFull
                lane.close()
                lane.enter_context(place)

            lane.enter_context(self._quick.enter(caller, kind=function))
            try:
                return self._in_child(caller, function, fetch, change_lane)
            except _SlowLaneFull:
                pass
        with self._slow.enter(caller):
            return self._in_child(caller, function, fetch, None)

    def _in_child(
        self,
        caller: Caller,
        function: Callable[..., Value],
        fetch: Callable[[], tuple[Any, ...]],
        when_slow: Callable[[], None] | None,
    ) -> Value:
        deadline = time.monotonic() + self._seconds

        def check() -> None:
            caller.check_present()
            if time.monotonic() > deadline:
                raise TooLarge(
                    f"This took more than {self._seconds:g} s (GRIDWRIGHT_MAX_REQUEST_S)"
                )

        with self._pool.borrow(None, check) as child:
            slow_at, slow_cpu = time.monotonic() + QUICK_SECONDS, 0.0
            child.begin(function, *fetch())
            try:
                while (message := child.receive(TICK_SECONDS)) is None:
                    check()
                    # Read only now, as most calls end within their first tick.
                    slow_cpu = slow_cpu or child.cpu_seconds() + QUICK_CPU_SECONDS
                    if when_slow and (time.monotonic() > slow_at or child.cpu_seconds() > slow_cpu):
                        when_slow()
                        when_slow = None
            except OutOfMemory as error:
                raise TooLarge(str(error)) from None
            value: Value = message[1]
            return value
