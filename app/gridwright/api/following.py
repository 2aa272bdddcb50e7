"""Follows jobs for all event streams and long polls, with one loop that reads the store."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator
from contextlib import suppress
from dataclasses import dataclass, field

from gridwright.api.client import in_own_thread
from gridwright.jobs.model import Job, NotFound
from gridwright.jobs.service import JobService

FIRST_POLL_SECONDS, LAST_POLL_SECONDS = 0.005, 0.1
# Among all followers together. A change of state is passed on at once, whatever this says.
PROGRESS_UPDATES_PER_SECOND = 200


@dataclass(eq=False)
class _Follower:
    job: Job
    told_at: float
    news: asyncio.Event = field(default_factory=asyncio.Event)
    error: Exception | None = None


class Following:
    def __init__(self, service: JobService) -> None:
        self._service = service
        self._followers: set[_Follower] = set()
        self._polling: asyncio.Task[None] | None = None
        self._joined = asyncio.Event()

    async def changes(
        self, job: Job, at_least_every: float, seconds: float = math.inf
    ) -> AsyncGenerator[Job, None]:
        """Yield the job now and as it changes, for `seconds` or until it or the service ends."""
        follower = _Follower(job, time.monotonic())
        deadline = follower.told_at + seconds
        yield job
        if job.ended:
            return
        self._followers.add(follower)
        self._joined.set()
        if self._polling is None or self._polling.done():
            self._polling = asyncio.create_task(self._poll())
        try:
            while not (job.ended or self._service.stopping.is_set()):
                if (left := deadline - time.monotonic()) <= 0:
                    return
                await _wait(follower.news, min(left, at_least_every))
                if follower.error:
                    raise follower.error
                yield (job := follower.job)
        finally:
            self._followers.remove(follower)

    async def _poll(self) -> None:
        """Look often just after a follower has come, as most jobs end within milliseconds."""
        pause = FIRST_POLL_SECONDS
        while self._followers:
            # The more jobs are read each time, the less often that is done.
            await asyncio.sleep(min(FIRST_POLL_SECONDS + len(self._followers) / 2000, 1.0))
            await self._read(list(self._followers))
            pause = min(pause * 1.2, LAST_POLL_SECONDS)
            if await _wait(self._joined, pause - FIRST_POLL_SECONDS):
                pause = FIRST_POLL_SECONDS

    async def _read(self, followers: list[_Follower]) -> None:
        ids = list({follower.job.id for follower in followers})
        failure: Exception = NotFound("The job has just been removed")
        try:
            jobs = dict(zip(ids, await in_own_thread(self._service.store.jobs, ids), strict=True))
        except Exception as error:  # Each follower's request reports it.
            jobs, failure = {}, error
        now, stopping = time.monotonic(), self._service.stopping.is_set()
        told_before = now - len(followers) / PROGRESS_UPDATES_PER_SECOND
        for follower in followers:
            job, known = jobs.get(follower.job.id), follower.job
            if job is None:
                follower.error = failure
            elif (
                stopping
                or job.state != known.state
                or (follower.told_at < told_before and job != known)
            ):
                follower.job, follower.told_at = job, now
            else:
                continue
            follower.news.set()


async def _wait(event: asyncio.Event, seconds: float) -> bool:
    """Wait for an event and reset it. Say whether it came."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    came = event.is_set()
    event.clear()
    return came
