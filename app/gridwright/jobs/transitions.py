"""Every change of a job's state, as a pure function for `Store.update` to apply atomically.

A change that needs the lease does nothing without it, so no job is ever ended twice.
"""

import secrets
from typing import Any

from gridwright.core.labels import Labels
from gridwright.jobs.model import Job, Progress, State
from gridwright.jobs.stores.base import Change


def claim(lease_s: float) -> Change:
    def change(job: Job, now: float) -> Job | None:
        if job.state != "queued":
            return None
        return job.but(
            state="running",
            started_at=job.started_at or now,
            progress=Progress(stage="starting", fraction=job.progress.fraction),
            lease=secrets.token_hex(8),
            lease_until=now + lease_s,
        )

    return change


def renew(lease: str | None, lease_s: float, news: dict[str, Any]) -> Change:
    return lambda job, now: (
        job.but(lease_until=now + lease_s, **news) if job.lease == lease else None
    )


def release(lease: str | None, state: State, news: dict[str, Any]) -> Change:
    """End a running job, or put it back in the queue."""
    return lambda job, now: _leave(job.but(**news), now, state) if job.lease == lease else None


def relabel(labels: Labels) -> Change:
    return lambda job, _: job.but(**labels.model_dump(exclude_unset=True))


def request_cancel(job: Job, now: float) -> Job | None:
    if job.ended:
        return None
    job = job.but(cancel_requested=True)
    return _leave(job, now, "cancelled") if job.state == "queued" else job


def force_cancel(job: Job, now: float) -> Job | None:
    """Cancel a job whose runner has not answered."""
    return None if job.ended else _leave(job, now, "cancelled")


def recover(max_attempts: int) -> Change:
    """Take back a job whose runner has stopped renewing its lease."""

    def change(job: Job, now: float) -> Job | None:
        if job.state != "running" or job.lease_until > now:
            return None
        job = job.but(lapses=job.lapses + 1)
        if job.lapses < max_attempts:
            return _leave(job, now, "queued")
        error = f"The process that ran this job vanished {job.lapses} times"
        return _leave(job.but(error=error), now, "failed")

    return change


def _leave(job: Job, now: float, state: State) -> Job:
    if job.cancel_requested and state != "failed":
        state = "cancelled"
    fraction = 1.0 if state == "finished" else job.progress.fraction
    job = job.but(state=state, lease=None, progress=Progress(stage=state, fraction=fraction))
    return job.but(queued_at=now) if state == "queued" else job.but(ended_at=now)
