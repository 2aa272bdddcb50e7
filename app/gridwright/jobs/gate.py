"""Admission control: a bounded amount of work at once, shared fairly, with a bounded wait."""

import threading
import time
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field

from gridwright.jobs.model import Abandoned, Busy

_LOOK_SECONDS = 0.05


@dataclass(frozen=True)
class Caller:
    """Whom a request's work is done for."""

    owner: str
    gone: threading.Event = field(default_factory=threading.Event)
    """Set when the client no longer waits for the answer."""

    def check_present(self) -> None:
        if self.gone.is_set():
            raise Abandoned("The client left before its answer was ready")


@dataclass(eq=False)
class Place:
    """Room in a gate, which is given back at the end of a `with` block."""

    gate: "Gate"
    group: Hashable
    size: int
    granted: threading.Event = field(default_factory=threading.Event)

    def __enter__(self) -> None:
        return None

    def __exit__(self, *_: object) -> None:
        self.gate.leave(self)


class Gate:
    """A weighted semaphore whose waiting groups are served round robin.

    All groups together hold at most `room`, and each at most `share`. A small request may pass a
    large one that does not fit yet.
    """

    def __init__(self, room: int, share: int, wait_s: float, waiting_for: str) -> None:
        self.share = share
        self._room = room
        self._wait_s = wait_s
        self._waiting_for = waiting_for
        self._lock = threading.Lock()
        self._held: Counter[Hashable] = Counter()
        self._waiting: dict[Hashable, list[Place]] = {}

    def enter(self, caller: Caller, size: int = 1, *, kind: Hashable = None) -> Place:
        """Wait for room, or raise `Busy` or `Abandoned`. A group is one owner's work of a kind."""
        place, deadline = self._join((caller.owner, kind), size), time.monotonic() + self._wait_s
        try:
            while not place.granted.wait(_LOOK_SECONDS):
                caller.check_present()
                if time.monotonic() > deadline:
                    raise Busy(
                        f"Waited {self._wait_s:g} s (GRIDWRIGHT_MAX_WAIT_S) for {self._waiting_for}"
                    )
            caller.check_present()
        except BaseException:
            self.leave(place)
            raise
        return place

    def enter_at_once(self, caller: Caller, size: int = 1) -> Place | None:
        place = self._join((caller.owner, None), size)
        if place.granted.is_set():
            return place
        self.leave(place)
        return None

    def leave(self, place: Place) -> None:
        with self._lock:
            if place.granted.is_set():
                self._held -= Counter({place.group: place.size})
            else:
                self._stop_waiting(place)
            self._admit()

    def _join(self, group: Hashable, size: int) -> Place:
        place = Place(self, group, size)
        with self._lock:
            self._waiting.setdefault(group, []).append(place)
            self._admit()
        return place

    def _admit(self) -> None:
        while place := self._first_that_fits():
            self._stop_waiting(place)
            if place.group in self._waiting:  # The group goes to the back.
                self._waiting[place.group] = self._waiting.pop(place.group)
            self._held[place.group] += place.size
            place.granted.set()

    def _first_that_fits(self) -> Place | None:
        free = self._room - self._held.total()
        for group, places in self._waiting.items():
            most = min(free, self.share - self._held[group])
            if most and (place := next((one for one in places if one.size <= most), None)):
                return place
        return None

    def _stop_waiting(self, place: Place) -> None:
        self._waiting[place.group].remove(place)
        if not self._waiting[place.group]:
            del self._waiting[place.group]
