"""A request's own work waits for its turn without holding what it will work on."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from gridwright.jobs.calls import CALLS_IN_LANE, Calls
from gridwright.jobs.gate import Caller
from gridwright.jobs.model import Busy
from gridwright.jobs.sandbox.pool import Pool
from gridwright.settings import Settings
from tests.support.service import eventually

pytestmark = pytest.mark.slow


def test_only_a_call_that_has_its_turn_fetches_its_arguments():
    settings, share = Settings(workers=1, max_wait_s=1), CALLS_IN_LANE // 2
    fetches, arrived = [], threading.Event()

    def fetch():
        fetches.append(1)
        arrived.wait()
        return ("grid",)

    with closing(Pool(settings)) as pool, ThreadPoolExecutor(share) as threads:
        run = Calls(pool, settings).run_fetching
        try:
            first = [threads.submit(run, Caller("ann"), len, fetch) for _ in range(share)]
            eventually(lambda: len(fetches) == share)
            with pytest.raises(Busy):
                run(Caller("ann"), len, lambda: pytest.fail("fetched while waiting"))
        finally:
            arrived.set()
        assert {call.result() for call in first} == {len("grid")}
