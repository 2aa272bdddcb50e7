"""What the routes ask for: accept, run, find and cancel jobs, each for one owner."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from gridwright.core.deadline import CANCEL_SECONDS
from gridwright.core.errors import InvalidInput, Unavailable
from gridwright.core.family import AUTO
from gridwright.core.labels import Labels
from gridwright.jobs import bodies, idempotency, tasks, transitions
from gridwright.jobs.calls import Calls
from gridwright.jobs.executors import EmbeddedExecutor, Executor
from gridwright.jobs.gate import Caller, Gate
from gridwright.jobs.grids import Grids
from gridwright.jobs.housekeeping import start_housekeeping
from gridwright.jobs.model import Busy, Job, NotFound, Payload
from gridwright.jobs.runner import Runner
from gridwright.jobs.sandbox.pool import Pool
from gridwright.jobs.stores.base import Store, digest_of
from gridwright.jobs.stores.sqlite import SqliteStore
from gridwright.registry import find_family
from gridwright.settings import MEGABYTE, Settings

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
            self._runner = Runner(self.store, pool, settings, self.stopping.is_set, self._invite)
            self.executor = CeleryExecutor(redis_store, settings)
        else:
            self.store = SqliteStore(settings.data_dir)
            self._runner = Runner(self.store, pool, settings, self.stopping.is_set, self._invite)
            self.executor = EmbeddedExecutor(self._runner)
        self._limits = tasks.Limits(
            settings.max_nesting, settings.max_size, settings.max_time_limit_s
        )
        self.calls = Calls(pool, settings)
        self.grids = Grids(self.store, self.calls, int(settings.max_expanded_mb * MEGABYTE))
        self._inline_counts: Counter[str] = Counter()
        self._counting = threading.Lock()
        # More at once would share the cores, and each would do less within its time limit.
        turns = max(2, settings.workers)
        waiting_for = "other inline solves to end. Send `Prefer: respond-async` to queue this one"
        room = turns * settings.least_sharers
        self._inline_gate = Gate(room, turns, settings.max_wait_s, waiting_for)
        start_housekeeping(self._runner, self.executor, pool.pending)

    def close(self) -> None:
        self.stopping.set()
        self.executor.close()
        self.pool.close()

    def check_ready(self) -> None:
        """Raise `Unavailable`, with the cause, unless a solve that came now would be run."""
        self.store.check()
        pending = self.pool.pending()
        if fault := self.pool.fault():
            raise Unavailable(fault)
        if pending:
            raise Unavailable(f"Compiling or loading the solvers of: {', '.join(pending)}")
        if self.stopping.is_set():
            raise Unavailable("The service is shutting down")
        if faults := self.executor.faults():
            raise Unavailable(f"A worker cannot solve. {faults[0]}")
        if not self.executor.workers():
            raise Unavailable("No worker is ready: start one with `gridwright worker`")

    def submit(
        self, caller: Caller, problem: str, body: bytes, *, key: str | None, queue: bool
    ) -> tuple[str, bool]:
        """Accept a job; return its id, and whether it was answered in full, here or earlier."""
        owner = caller.owner
        job_id, fingerprint = idempotency.new_id(owner, key), None
        if key is not None:
            nesting = self._limits.max_nesting
            fingerprint = self.calls.run(caller, bodies.fingerprint, problem, body, nesting)
            if first := self.store.job(job_id):
                idempotency.check_repeat(first.fingerprint, fingerprint)
                return job_id, first.ended
        accepted = self.with_uploads(tasks.accept, caller, problem, body)
        inline = not queue and _runs_inline(problem, accepted)
        if not inline or accepted.method == AUTO:
            self._check_queue(owner)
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
            **accepted.about,
        )
        added = self._run_inline(caller, job, accepted) if inline else self._enqueue(job, accepted)
        stored = self.job(owner, job_id)
        if not added:
            idempotency.check_repeat(stored.fingerprint, fingerprint)
            return job_id, stored.ended
        if stored.state == "queued":
            self.executor.notify(job_id)
        unproved = stored.method == AUTO and not (stored.result and stored.result.settled)
        return job_id, inline and stored.ended and not unproved

    def verify(self, caller: Caller, problem: str, body: bytes) -> bytes:
        return self.with_uploads(tasks.verify, caller, problem, body)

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

    def whole_request(self, caller: Caller, job_id: str) -> bytes:
        """Return a request that solves a job again as it stands, on the job's own grid."""

        def fetch() -> tuple[Job, bytes, str | None]:
            job, payload, _ = self.whole_job(caller.owner, job_id)
            return job, payload.request, self.grids.id_for(job) if payload.grid else None

        return self.calls.run_fetching(caller, tasks.whole_request, fetch)

    def relabel(self, owner: str, job_id: str, labels: Labels) -> Job:
        self.job(owner, job_id)
        return _owned(self.store.update(job_id, transitions.relabel(labels)), owner)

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

    def with_uploads(
        self, task: Callable[..., Value], caller: Caller, problem: str, body: bytes
    ) -> Value:
        """Run a task on a request, with the stored grid that it turns out to name."""
        try:
            return self.calls.run(caller, task, problem, body, self._limits, {})
        except tasks.GridWanted as wanted:
            grid_id = str(wanted)

        def with_grid() -> tuple[Any, ...]:
            found = self.grids.find(caller.owner, grid_id)
            return problem, body, self._limits, {grid_id: found and found.packed}

        return self.calls.run_fetching(caller, task, with_grid)

    def _invite(self, job_id: str, most: int) -> None:
        self.executor.invite(job_id, most)

    def _with_grid(self, job: Job, accepted: tasks.Accepted) -> tuple[Job, Payload]:
        """Fetch an upload's grid only as its job is stored, so that no waiting request holds it."""
        payload = accepted.payload
        if accepted.upload is not None:
            if (found := self.grids.find(job.owner, accepted.upload)) is None:
                raise InvalidInput("this grid has just been removed", ("instance", "grid"))
            payload = Payload(payload.request, found.packed)
            job = job.but(grid=found.origin, file=found.name or job.file)
        return job.but(grid_digest=digest_of(payload.grid) if payload.grid else None), payload

    def _check_queue(self, owner: str) -> None:
        share = max(1, self.settings.max_queue // self.settings.key_count)
        if self.store.count("queued", owner) >= share:
            raise Busy(f"Your share of the queue is full: {share} jobs (GRIDWRIGHT_MAX_QUEUE)")

    def _enqueue(self, job: Job, accepted: tasks.Accepted) -> bool:
        added = self.store.add(*self._with_grid(job, accepted))
        if added:
            _log.info("job queued", extra={"job": job.id, "problem": job.problem})
        return added

    def _run_inline(self, caller: Caller, job: Job, accepted: tasks.Accepted) -> bool:
        def unwanted() -> bool:
            """A client that sent an idempotency key can come back for its job."""
            return caller.gone.is_set() and job.fingerprint is None

        with self._counted_inline(job.owner), self._inline_gate.enter(caller):
            job, payload = self._with_grid(job, accepted)
            claimed = transitions.claim(self.settings.lease_s)(job, self.store.now())
            assert claimed
            added = self.store.add(claimed, payload)
            if added:
                self._runner.run_inline(claimed, payload, unwanted)
            return added

    @contextmanager
    def _counted_inline(self, owner: str) -> Iterator[None]:
        """Count an inline solve. Past the limit, refuse only a key that has more than its share."""
        counts, most = self._inline_counts, self.settings.max_inline
        with self._counting:
            if counts.total() >= most and counts[owner] >= most / self.settings.key_count:
                raise Busy(
                    f"{most} inline solves are under way (GRIDWRIGHT_MAX_INLINE). "
                    "Try again, or send `Prefer: respond-async` to queue this one"
                )
            counts[owner] += 1
        try:
            yield
        finally:
            with self._counting:
                counts[owner] -= 1


def _runs_inline(problem: str, accepted: tasks.Accepted) -> bool:
    if accepted.method == AUTO:
        return True
    kind = find_family(problem).method(accepted.method).kind
    return kind == "heuristic" and accepted.time_limit_s <= INLINE_SECONDS


def _owned(job: Job | None, owner: str) -> Job:
    if job is None or job.owner != owner:
        raise NotFound("No such job: it may have been removed, or have expired")
    return job
