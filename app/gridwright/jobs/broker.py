"""The distributed executor: Celery over Redis.

A message holds the id of the job that it was sent for, but only tells a worker that there is work.
The worker takes the job whose turn it is, so that one key's backlog does not delay the others.
"""

import logging
import os
from typing import Any

from celery import Celery
from kombu.exceptions import KombuError
from kombu.transport import redis as kombu_redis
from kombu.transport import virtual
from redis import RedisError

from gridwright.jobs.stores.redis import RedisStore
from gridwright.jobs.stores.redis_connection import Connection, TlsConnection
from gridwright.jobs.stores.redis_layout import key
from gridwright.redis_url import parse_redis_url
from gridwright.settings import Settings

QUEUE = "gridwright.jobs"
TASK = "gridwright.run_job"
WORKER_SILENCE_SECONDS = 5.0
# A job that was queued more recently than this may have its message on the way.
RESEND_AFTER_SECONDS = 1.0
RESEND_AT_ONCE = 200

_log = logging.getLogger(__name__)


class _Acknowledgements(kombu_redis.QoS):  # type: ignore[misc]
    def ack(self, delivery_tag: str) -> None:
        """Free the worker's slot even if Redis is not told: a repeated message is harmless."""
        try:
            super().ack(delivery_tag)
        except RedisError:
            virtual.QoS.ack(self, delivery_tag)


class Transport(kombu_redis.Transport):  # type: ignore[misc]
    """Celery's Redis transport, on connections that follow a failover."""

    class Channel(kombu_redis.Channel):  # type: ignore[misc]
        QoS = _Acknowledgements
        connection_class = Connection
        connection_class_ssl = TlsConnection


def celery_app(settings: Settings) -> Any:
    assert settings.redis_url
    address = parse_redis_url(settings.redis_url.get_secret_value())
    # Celery puts variables such as CELERY_BROKER_URL, which are meant for other programs, first.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    app = Celery("gridwright", broker=address.bare_url, set_as_current=False)
    app.conf.update(
        broker_transport=f"{__name__}:Transport",
        broker_use_ssl=address.tls_options,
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
            "max_retries": 0,
            **address.socket_options,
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

    def invite(self, job_id: str, most: int) -> None:
        """A message that is still waiting would wake a slot as well as a new one."""
        for _ in range(min(most, self.workers()) - self._messages()):
            self.notify(job_id)

    def repair(self) -> None:
        """Resend while there are fewer messages than queued jobs, or parts wait without any."""
        messages, queued = self._messages(), self._store.count("queued")
        if not (messages or queued) and (study := self._store.next_queued()):
            self.invite(study, RESEND_AT_ONCE)
        if (missing := queued - messages) > 0:
            due = self._store.now() - RESEND_AFTER_SECONDS
            for job in self._store.oldest("queued", min(missing, RESEND_AT_ONCE)):
                if job.queued_at < due:
                    self.notify(job.id)

    def announce(self, worker: str, slots: int, fault: str | None) -> None:
        """Say that a worker is alive and has loaded its solvers, or why it could not."""
        now = self._store.now()
        with self._store.client() as client:
            client.zremrangebyscore(key("workers"), 0, now - WORKER_SILENCE_SECONDS)
            entry = f"0:{fault}" if fault else f"{slots}:{worker}"
            client.zadd(key("workers"), {entry: now})

    def workers(self) -> int:
        return sum(slots for slots, _ in self._announced())

    def faults(self) -> list[str]:
        return [fault for slots, fault in self._announced() if not slots]

    def _messages(self) -> int:
        with self._store.client() as client:
            return int(client.llen(QUEUE))

    def _announced(self) -> list[tuple[int, str]]:
        since = self._store.now() - WORKER_SILENCE_SECONDS
        with self._store.client() as client:
            alive = client.zrangebyscore(key("workers"), since, "+inf")
        entries = (entry.decode().partition(":") for entry in alive)
        return [(int(slots), text) for slots, _, text in entries]

    def close(self) -> None:
        self._app.close()
