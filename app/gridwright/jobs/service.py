"""What the routes ask for: accept, run, find and cancel jobs, each for one owner."""

import hashlib
import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from gridwright.core.deadline import CANCEL_SECONDS
from gridwright.core.errors import InvalidInput, Unavailable
from gridwright.core.family import AUTO
from gridwright.jobs import bodies, tasks, transitions
from gridwright.jobs.executors import EmbeddedExecutor, Executor
from gridwright.jobs.housekeeping import start_housekeeping
from gridwright.jobs.model import Busy, Job, NotFound, Payload
from gridwright.jobs.runner import Runner
from gridwright.jobs.sandbox.pool import Pool
from gridwright.jobs.stores.base import Store
from gridwright.jobs.stores.sqlite import SqliteStore
from gridwright.registry import find_family
from gridwright.settings import Settings

Value = TypeVar("Value")

INLINE_SECONDS = 10.0
_log = logging.getLogger(__name__)


class JobService:
    """Its methods block, so the routes call them from threads."""

    def __init__(self, settings: Settings, pool: Pool) -> None:
        self.settings = settings
        self.pool = pool
        self.stopping = threading.Event()
        self.store: Store
        self.executor: Executor
        if settings.redis_url:
            # Imported here so that the embedded service does not pay for Celery.
            from gridwright.jobs.broker import CeleryExecutor
            from gridwright.jobs.stores.redis import RedisStore

            self.store = redis_store = RedisStore(settings.redis_url.get_secret_value())
            with suppress(Unavailable):  # A wrong format stops the start; an outage does not.
                redis_store.now()
            self._runner = Runner(self.store, pool, settings, self.stopping.is_set)
            self.executor = CeleryExecutor(redis_store, settings)
        else:
            self.store = SqliteStore(settings.data_dir)
            self._runner = Runner(self.store, pool, settings, self.stopping.is_set)
            self.executor = EmbeddedExecutor(self._runner)
        self._limits = tasks.Limits(
            settings.max_nesting, settings.max_size, settings.max_time_limit_s
        )
        self._inline_places = threading.Semaphore(settings.max_inline)
        # More at once would share the cores, and each would do less within its time limit.
        self._inline_turns = threading.Semaphore(max(2, settings.workers))
        start_housekeeping(self._runner, self.executor, pool.pending)

    def close(self) -> None:
        self.stopping.set()
        self.executor.close()
        self.pool.close()

    def submit(
        self, owner: str, problem: str, body: bytes, *, key: str | None, queue: bool
    ) -> tuple[str, bool]:
        """Accept a job; return its id, and whether it was answered in full, here or earlier."""
        job_id, fingerprint = secrets.token_hex(12), None
        if key is not None:
            # The id follows from the key, so the store itself refuses a second job for it.
            job_id = hashlib.sha256(f"{owner}:{key}".encode()).hexdigest()[:24]
            fingerprint = self.pool.call(
                bodies.fingerprint, problem, body, self._limits.max_nesting
            )
            if first := self.store.job(job_id):
                return job_id, _repeat(first, fingerprint)
        accepted = self._with_uploads(tasks.accept, owner, problem, body)
        inline = not queue and _runs_inline(problem, accepted)
        if not inline or accepted.method == AUTO:
            self._check_queue()
        now = self.store.now()
        job = Job(
            id=job_id,
            owner=owner,
            problem=problem,
            method=accepted.method,
            time_limit_s=accepted.time_limit_s,
            fingerprint=fingerprint,
            created_at=now,
            queued_at=now,
        )
        added = (self._run_inline if inline else self._enqueue)(job, accepted.payload)
        stored = self.job(owner, job_id)
        if not added:
            return job_id, _repeat(stored, fingerprint)
        if stored.state == "queued":
            self.executor.notify(job_id)
        unproved = stored.method == AUTO and not (stored.result and stored.result.settled)
        return job_id, inline and stored.ended and not unproved

    def verify(self, owner: str, problem: str, body: bytes) -> bytes:
        return self._with_uploads(tasks.verify, owner, problem, body)

    def job(self, owner: str, job_id: str) -> Job:
        return _owned(self.store.job(job_id), owner)

    def job_with_solution(self, owner: str, job_id: str) -> tuple[Job, bytes | None]:
        job, solution = self.store.job_with_solution(job_id) or (None, None)
        return _owned(job, owner), solution

    def whole_job(self, owner: str, job_id: str) -> tuple[Job, Payload, bytes | None]:
        job, solution = self.job_with_solution(owner, job_id)
        if (payload := self.store.payload(job_id)) is None:
            raise NotFound("The job has just been removed")
        return job, payload, solution

    def cancel(self, owner: str, job_id: str) -> None:
        """Return once the job has ended, with the best plan that it had."""
        self.job(owner, job_id)
        self.store.update(job_id, transitions.request_cancel)
        deadline = time.monotonic() + CANCEL_SECONDS + 0.4
        while not self.job(owner, job_id).ended:
            if time.monotonic() > deadline:
                self.store.update(job_id, transitions.force_cancel)
            time.sleep(0.02)

    def remove(self, owner: str, job_id: str) -> None:
        """Remove a job; its runner notices, and kills the solver."""
        self.job(owner, job_id)
        self.store.remove(job_id)

    def _with_uploads(
        self, task: Callable[..., Value], owner: str, problem: str, body: bytes
    ) -> Value:
        try:
            return self.pool.call(task, problem, body, self._limits, {})
        except tasks.GridWanted as wanted:
            grid_id = str(wanted)
        found = self.store.grid(owner, grid_id)
        return self.pool.call(task, problem, body, self._limits, {grid_id: found and found[1]})

    def _check_queue(self) -> None:
        if self.store.count("queued") >= self.settings.max_queue:
            raise Busy(f"{self.settings.max_queue} jobs are queued (GRIDWRIGHT_MAX_QUEUE)")

    def _enqueue(self, job: Job, payload: Payload) -> bool:
        added = self.store.add(job, payload)
        if added:
            _log.info("job queued", extra={"job": job.id, "problem": job.problem})
        return added

    def _run_inline(self, job: Job, payload: Payload) -> bool:
        with self._inline_turn():
            claimed = transitions.claim(self.settings.lease_s)(job, self.store.now())
            assert claimed
            added = self.store.add(claimed, payload)
            if added:
                self._runner.run_inline(claimed, payload)
            return added

    @contextmanager
    def _inline_turn(self) -> Iterator[None]:
        if not self._inline_places.acquire(blocking=False):
            raise Busy(
                f"{self.settings.max_inline} inline solves are under way (GRIDWRIGHT_MAX_INLINE). "
                "Try again, or send `Prefer: respond-async` to queue this one"
            )
        try:
            with self._inline_turns:
                yield
        finally:
            self._inline_places.release()


def _runs_inline(problem: str, accepted: tasks.Accepted) -> bool:
    if accepted.method == AUTO:
        return True
    kind = find_family(problem).method(accepted.method).kind
    return kind == "heuristic" and accepted.time_limit_s <= INLINE_SECONDS


def _repeat(first: Job, fingerprint: str | None) -> bool:
    if first.fingerprint != fingerprint:
        raise InvalidInput("was first used with a different request", ("Idempotency-Key",))
    return first.ended


def _owned(job: Job | None, owner: str) -> Job:
    if job is None or job.owner != owner:
        raise NotFound("No such job: it may have been removed, or have expired")
    return job
