"""Runs one job in a child process: renews its lease, stores its plans, and enforces its limit."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from gridwright.core.deadline import Watchdog
from gridwright.core.errors import GridwrightError, Unavailable
from gridwright.core.family import AUTO
from gridwright.core.solving import ABOUT_START, HEURISTIC_SECONDS, START_UNDECIDED, VERIFYING
from gridwright.jobs import tasks, transitions
from gridwright.jobs.model import Job, Payload, Progress, ResultHead, State
from gridwright.jobs.parts.desk import Desk
from gridwright.jobs.parts.helping import Helper
from gridwright.jobs.sandbox.child import ASK, RETURNED
from gridwright.jobs.sandbox.handle import Child
from gridwright.jobs.sandbox.pool import TICK_SECONDS, Pool
from gridwright.jobs.stores.base import Store
from gridwright.settings import Settings

HEARTBEAT_SECONDS = 1.0
RETRY_SECONDS = 0.5
SNAPSHOT_GROWTH = 1.5
"""While its parts are being stored, a study's plan is written only when the job is this many
times as old as at the last write. All those writes add up to about three times the last."""
START_PUT_OFF = f"{ABOUT_START}is slow to verify, so it is left to the queued stage"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Runner:
    """The embedded executor, the Celery task and inline solves all run jobs through this."""

    store: Store
    pool: Pool
    settings: Settings
    stopping: Callable[[], bool]
    """True when this process is shutting down; its jobs then go back to the queue."""
    invite: Callable[[str, int], None]
    """Wakes at most so many free slots, for the parts of a job."""

    def run_next(self) -> bool:
        """Run the job whose turn it is, or help with its parts; say whether there was one."""
        while not self.stopping() and (job_id := self.store.next_queued()):
            # Another runner may have been quicker.
            if job := self.store.update(job_id, transitions.claim(self.settings.lease_s)):
                payload, stored = self._fetch(job)
                if payload and stored:
                    _Attempt(self, job, inline=False).run(payload, stored[1])
                return True
            if self.store.next_queued() == job_id and (job := self.store.job(job_id)):
                helper = Helper(self.store, job, self.settings.lease_s, self.stopping)
                if helper.run(self.pool):
                    return True
        return False

    def run_inline(self, job: Job, payload: Payload, unwanted: Callable[[], bool]) -> None:
        """Run a job that was stored as claimed; of `auto`, only the heuristic stage.

        The job is cancelled as soon as it is `unwanted`.
        """
        _Attempt(self, job, inline=True, unwanted=unwanted).run(payload, None)

    def _fetch(self, job: Job) -> tuple[Payload | None, tuple[Job, bytes | None] | None]:
        """Read a job's large parts. Over a slow link that can take longer than its lease."""
        store, lease_s = self.store, self.settings.lease_s
        with ThreadPoolExecutor(1) as thread:
            parts = thread.submit(lambda: (store.payload(job.id), store.job_with_solution(job.id)))
            while not wait([parts], lease_s / 4).done:
                store.update(job.id, transitions.renew(job.lease, lease_s, {}))
        return parts.result()


class _Interrupted(Exception):
    """The job is no longer to be solved here."""

    def __init__(self, state: State) -> None:
        self.state = state


class _Attempt:
    def __init__(
        self,
        runner: Runner,
        job: Job,
        *,
        inline: bool,
        unwanted: Callable[[], bool] = lambda: False,
    ) -> None:
        self._runner = runner
        self._job = job
        self._inline = inline
        self._unwanted = unwanted
        self._opening = inline and job.method == AUTO
        self._result = job.result
        self._about_start: list[str] = []
        self._unsaved_solution: bytes | None = None
        self._desk = Desk(runner.store.parts, job, runner.invite)
        self._solution_saved_s = 0.0
        self._step = tasks.Step("starting", None)
        self._changed = self._has_verified = False
        self._began: float | None = None
        self._saved_at = time.monotonic()
        self._store_back_at = 0.0
        self._cancelled_at: float | None = None

    def run(self, payload: Payload, solution: bytes | None) -> None:
        job, error = self._job, None
        _log.info("job started", extra={"job": job.id, "problem": job.problem})
        state: State = "finished"
        try:
            with self._runner.pool.borrow(job.problem, self._wait_for_child) as child:
                self._solve(child, self._stage(payload, solution))
            if self._opening and not (self._result and self._result.settled):
                state = "queued" if self._spent < job.time_limit_s else "finished"
        except _Interrupted as interruption:
            state, self._opening = interruption.state, False
        except GridwrightError as fault:
            state, error = "failed", str(fault)
        self._release(state, error)

    @property
    def _spent(self) -> float:
        return self._job.spent_s + (time.monotonic() - self._began if self._began else 0.0)

    def _stage(self, payload: Payload, solution: bytes | None) -> tasks.Stage:
        job = self._job
        method, seconds = job.method, max(job.time_limit_s - job.spent_s, 0.0)
        if self._opening:
            method, seconds = "heuristic", min(seconds, HEURISTIC_SECONDS)
        elif job.opened:
            method = "exact"
        if job.lapses and solution is None:
            seconds = job.time_limit_s  # The lost attempts left no plan, so start afresh.
        bound = job.result.bound if job.result else None
        earlier = job.result.warnings if job.result else []
        use_start = solution is None or START_PUT_OFF in earlier
        if not use_start:
            self._about_start = [text for text in earlier if text.startswith(ABOUT_START)]
        return tasks.Stage(job.problem, method, seconds, payload, solution, bound, use_start)

    def _wait_for_child(self) -> None:
        self._heartbeat()
        if self._cancelled_at:
            raise _Interrupted("cancelled")

    def _solve(self, child: Child, stage: tasks.Stage) -> None:
        self._began = touched = time.monotonic()
        child.begin(tasks.solve, stage, line=True)
        longest_check = max(self._job.time_limit_s, self._runner.settings.max_request_s)
        watchdog = Watchdog(stage.seconds, longest_check)
        while True:
            if (message := child.receive(TICK_SECONDS)) and message[0] == ASK:
                child.reply(self._desk.serve(message[1]))
            elif message:
                self._take(message[1])
                if message[0] == RETURNED:
                    return
            checking = self._step.stage == VERIFYING and not self._has_verified
            # A child that is still reporting gets a moment more, as its answer may be next.
            if watchdog.overrun(checking=checking) > (4 * TICK_SECONDS if message else 0):
                self._note_kill()
                return
            if time.monotonic() > touched + TICK_SECONDS:
                touched = time.monotonic()
                self._heartbeat()
                if self._cancelled_at:
                    child.cancel()
                    watchdog.cancel(self._cancelled_at)

    def _take(self, news: tasks.Plan | tasks.Step) -> None:
        self._changed = True
        if isinstance(news, tasks.Step):
            self._step = news
            return
        self._has_verified = news.result.objective is not None
        warnings = [*self._about_start, *news.result.warnings]
        if self._opening and not news.result.settled and self._spent < self._job.time_limit_s:
            # The queued stage has the job's whole limit, and so more time for this check.
            warnings = [START_PUT_OFF if text == START_UNDECIDED else text for text in warnings]
        seconds = self._job.spent_s + news.result.seconds
        self._result = news.result.model_copy(update={"warnings": warnings, "seconds": seconds})
        self._unsaved_solution = news.solution or self._unsaved_solution

    def _note_kill(self) -> None:
        reasons = ["The solver was stopped before it had a plan. Give it more time."]
        result = self._result or ResultHead(status="unknown")
        changes = {"seconds": self._spent, "reasons": reasons if result.objective is None else []}
        self._result = result.model_copy(update=changes)

    def _news(self) -> dict[str, Any]:
        fraction = self._step.fraction
        if fraction is None:
            fraction = self._spent / self._job.time_limit_s
        progress = Progress(stage=self._step.stage, fraction=min(1.0, max(0.0, fraction)))
        news = {"result": self._result, "progress": progress, "spent_s": self._spent}
        # A study that gets further between the losses of its runner is not what kills them.
        return news | {"lapses": 0} if self._desk.advanced else news

    def _save(self) -> Job | None:
        """Renew the lease, and store what is new. A result is stored only with its plan."""
        news, solution = self._news(), self._unsaved_solution
        too_soon = self._spent < SNAPSHOT_GROWTH * self._solution_saved_s
        if solution and too_soon and self._desk.in_round:
            solution = None
            del news["result"]
        renewal = transitions.renew(self._job.lease, self._runner.settings.lease_s, news)
        job = self._runner.store.update(self._job.id, renewal, solution)
        if solution:
            self._unsaved_solution, self._solution_saved_s = None, self._spent
        return job

    def _heartbeat(self) -> None:
        """Save what is new, and learn of a cancel. The solve goes on while the store is away."""
        runner, now = self._runner, time.monotonic()
        if runner.stopping():
            raise _Interrupted("queued")
        if now < self._store_back_at:
            return
        lease_s = runner.settings.lease_s
        try:
            if self._unwanted() and not self._cancelled_at:
                runner.store.update(self._job.id, transitions.request_cancel)
            if self._changed or now > self._saved_at + min(HEARTBEAT_SECONDS, lease_s / 4):
                job = self._save()
                self._changed, self._saved_at = False, now
            else:
                job = runner.store.job(self._job.id)
        except Unavailable:
            self._store_back_at = time.monotonic() + RETRY_SECONDS
            return
        if job is None or job.lease != self._job.lease:
            raise _Interrupted("queued")  # Removed or taken back; `_release` then changes nothing.
        if job.cancel_requested and not self._cancelled_at:
            self._cancelled_at = now

    def _release(self, state: State, error: str | None) -> None:
        job = self._job
        news = self._news() | {"error": error, "opened": job.opened or self._opening}
        change = transitions.release(job.lease, state, news)
        while True:
            try:
                released = self._runner.store.update(job.id, change, self._unsaved_solution)
                break
            except Unavailable:
                # Without a release the lease lapses, and the job is run again.
                if self._inline:
                    raise  # Its client is waiting, and must hear of the outage.
                if self._runner.stopping():
                    return
                time.sleep(RETRY_SECONDS)
        details = {"job": job.id, "problem": job.problem, "seconds": round(self._spent, 3)}
        if released is None:
            _log.info("job given up: it was removed, or taken back", extra=details)
        elif error:
            _log.error("job failed", extra=details | {"error": error})
        else:
            status = released.result.status if released.result else None
            _log.info("job %s", released.state, extra=details | {"status": status})
