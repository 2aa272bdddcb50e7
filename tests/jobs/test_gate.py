"""A gate bounds the work at once, shares it, and leaves nobody waiting for long."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from gridwright.jobs.gate import Caller, Gate
from gridwright.jobs.model import Abandoned, Busy
from tests.support.service import eventually

ANN, BOB, CY = Caller("ann"), Caller("bob"), Caller("cy")


def test_one_owner_holds_at_most_its_share_and_all_at_most_the_room():
    gate = Gate(room=10, share=6, wait_s=0, waiting_for="room")
    gate.enter(ANN, 2)
    assert gate.enter_at_once(ANN, 5) is None
    with gate.enter(BOB, 6), pytest.raises(Busy, match="for room"):
        gate.enter(CY, 3)
    with gate.enter(ANN, 4), gate.enter(BOB, 4):
        assert gate.enter_at_once(CY) is None


def test_waiting_owners_take_turns():
    gate, served = Gate(room=1, share=1, wait_s=60, waiting_for="room"), []

    def work(caller):
        with gate.enter(caller):
            served.append(caller.owner)

    with ThreadPoolExecutor(5) as threads, gate.enter(CY):
        for count, caller in enumerate([ANN, ANN, ANN, BOB, BOB], 1):
            threads.submit(work, caller)
            eventually(lambda count=count: sum(map(len, gate._waiting.values())) == count)
    assert served == ["ann", "bob", "ann", "bob", "ann"]


def test_a_caller_that_leaves_stops_waiting_and_takes_no_room():
    gate, leaving = Gate(room=1, share=1, wait_s=60, waiting_for="room"), Caller("bob")
    leaving.gone.set()
    with gate.enter(ANN), pytest.raises(Abandoned):
        gate.enter(leaving)
    assert gate.enter_at_once(CY)
