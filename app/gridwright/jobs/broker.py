"""The distributed executor: Celery over Redis. A message is only a job's id."""

import logging
from typing import Any

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError

from gridwright.jobs.stores.redis import SOCKET_SECONDS, RedisStore, key
from gridwright.settings import Settings

QUEUE = "gridwright.jobs"
TASK = "gridwright.run_job"
WORKER_SILENCE_SECONDS = 5.0
# A job that was queued more recently than this may have its message on the way.
RESEND_AFTER_SECONDS = 1.0
RESEND_AT_ONCE = 200

_log = logging.getLogger(__name__)


def celery_app(settings: Settings) -> Any:
    assert settings.redis_url
    app = Celery("gridwright", broker=settings.redis_url.get_secret_value(), set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_acks_late=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        # After a lost connection Celery would take fewer jobs until as many had ended.
        worker_enable_prefetch_count_reduction=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={
            "visibility_timeout": settings.visibility_timeout_s or settings.max_time_limit_s + 3600,
            "socket_timeout": SOCKET_SECONDS,
            "socket_connect_timeout": SOCKET_SECONDS,
            "max_retries": 0,
        },
    )
    return app


class CeleryExecutor:
    def __init__(self, store: RedisStore, settings: Settings) -> None:
        self._store = store
        self._app = celery_app(settings)

    def notify(self, job_id: str) -> None:
        try:
            self._app.send_task(TASK, args=[job_id], ignore_result=True)
        except (KombuError, RedisError, OSError):
            _log.warning("the broker did not take a job; it will be resent", extra={"job": job_id})

    def repair(self) -> None:
        """Resend the oldest jobs while there are fewer messages than queued jobs."""
        with self._store.client() as client:
            missing = self._store.count("queued") - client.llen(QUEUE)
        if missing > 0:
            due = self._store.now() - RESEND_AFTER_SECONDS
            for job in self._store.oldest("queued", min(missing, RESEND_AT_ONCE)):
                if job.queued_at < due:
                    self.notify(job.id)

    def announce(self, worker: str, slots: int) -> None:
        """Say that a worker is alive and warm."""
        now = self._store.now()
        with self._store.client() as client:
            client.zremrangebyscore(key("workers"), 0, now - WORKER_SILENCE_SECONDS)
            client.zadd(key("workers"), {f"{slots}:{worker}": now})

    def workers(self) -> int:
        since = self._store.now() - WORKER_SILENCE_SECONDS
        with self._store.client() as client:
            alive = client.zrangebyscore(key("workers"), since, "+inf")
        return sum(int(entry.partition(b":")[0]) for entry in alive)

    def close(self) -> None:
        self._app.close()
