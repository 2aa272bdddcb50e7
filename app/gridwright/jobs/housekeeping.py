"""Requeues the jobs of vanished runners, and removes ended jobs when they expire."""

import logging
import threading
import time
from collections.abc import Callable

from gridwright.core.errors import Unavailable
from gridwright.jobs import transitions
from gridwright.jobs.executors import Executor
from gridwright.jobs.runner import Runner

SWEEP_SECONDS = 0.5
BATCH = 1000
_log = logging.getLogger(__name__)


def start_housekeeping(
    runner: Runner, executor: Executor, each_sweep: Callable[[], object]
) -> None:
    """Sweep from a thread until the process stops. Any number of processes may do so."""
    arguments = (runner, executor, each_sweep)
    threading.Thread(target=_keep_house, args=arguments, name="housekeeper", daemon=True).start()


def _keep_house(runner: Runner, executor: Executor, each_sweep: Callable[[], object]) -> None:
    away, no_recovery_until = False, 0.0
    while not runner.stopping():
        try:
            if not away and time.monotonic() > no_recovery_until:
                _recover(runner, executor)
            _expire(runner)
            runner.store.maintain()
            executor.repair()
            each_sweep()
            if away:
                # Live runners could not renew their leases either, and need a moment to.
                away, no_recovery_until = False, time.monotonic() + runner.settings.lease_s / 2
                _log.info("the store is back")
        except Unavailable as error:
            if not away:
                _log.error("the store is away", extra={"error": str(error)})
            away = True
        except Exception:
            _log.exception("housekeeping failed")
        time.sleep(SWEEP_SECONDS)


def _recover(runner: Runner, executor: Executor) -> None:
    store = runner.store
    now, change = store.now(), transitions.recover(runner.settings.max_attempts)
    for job in store.oldest("running", BATCH):
        if job.lease_until <= now and (taken := store.update(job.id, change)):
            _log.warning("job lost its runner", extra={"job": job.id, "state": taken.state})
            if taken.state == "queued":
                executor.notify(job.id)


def _expire(runner: Runner) -> None:
    store = runner.store
    for job_id in store.ended_before(store.now() - runner.settings.job_ttl_s, BATCH):
        store.remove(job_id)
        _log.info("job expired", extra={"job": job_id})
