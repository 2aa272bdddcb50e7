"""A Celery app with one task, which runs the next job or its parts as an embedded slot does."""

import logging
import mmap
import secrets
import socket
from contextlib import suppress
from typing import Any

from celery import signals

from gridwright.core.errors import InvalidInput, Unavailable
from gridwright.jobs.broker import TASK, CeleryExecutor, celery_app
from gridwright.jobs.housekeeping import start_housekeeping
from gridwright.jobs.runner import Runner
from gridwright.jobs.sandbox.pool import Pool
from gridwright.jobs.stores.redis import RedisStore
from gridwright.logs import configure_logging
from gridwright.settings import Settings

_log = logging.getLogger(__name__)


def work(settings: Settings) -> int:
    """Run jobs until a signal stops the worker, and return its exit code."""
    if settings.redis_url is None:
        raise InvalidInput("A worker needs GRIDWRIGHT_REDIS_URL; without it `serve` runs the jobs")
    configure_logging(settings.log_format, settings.log_level)
    store = RedisStore(settings.redis_url.get_secret_value())
    with suppress(Unavailable):  # A wrong format stops the start; an outage does not.
        store.now()
    # Shared with Celery's forked processes, and without a lock that a killed one could keep.
    stopping = mmap.mmap(-1, 1)
    pool, executor = Pool(settings), CeleryExecutor(store, settings)
    runner = Runner(store, pool, settings, lambda: bool(stopping[0]), executor.invite)
    name = f"{secrets.token_hex(4)}@{socket.gethostname()}"

    def run_job(_sent_for: str) -> None:
        with suppress(Unavailable):  # The job stays queued, and a new message is sent.
            runner.run_next()

    def announce() -> None:
        pending, fault = runner.pool.pending(), runner.pool.fault()
        if fault or not pending:
            executor.announce(name, settings.workers, fault)

    def on_ready(**_: Any) -> None:
        _log.info("worker started", extra={"worker": name, "slots": settings.workers})
        start_housekeeping(runner, executor, announce)

    def on_shutdown(**_: Any) -> None:
        stopping[0] = 1

    app = celery_app(settings)
    app.task(name=TASK)(run_job)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # Keeps our own format.
    signals.worker_process_init.connect(lambda **_: runner.pool.after_fork(), weak=False)
    signals.worker_ready.connect(on_ready, weak=False)
    signals.worker_shutting_down.connect(on_shutdown, weak=False)
    worker = app.Worker(
        hostname=name,
        concurrency=settings.workers,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    runner.pool.close()
    return int(worker.exitcode or 0)
