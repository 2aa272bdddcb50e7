"""Prometheus metrics. Those of jobs come from the store, so they cover every worker."""

from collections.abc import Iterator
from contextlib import suppress
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gridwright.core.errors import Unavailable
from gridwright.jobs.model import State
from gridwright.jobs.service import JobService

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_TOTALS = {
    "ended": ("gridwright_jobs_ended", "Jobs that have ended", ["problem", "state", "status"]),
    "seconds": ("gridwright_solve_seconds", "Time that ended jobs ran for", ["problem"]),
    "lapses": ("gridwright_job_lapses", "Times that a job's runner vanished", ["problem"]),
}


class _JobCollector(Collector):
    def __init__(self, service: JobService) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        metrics, up = [], False
        with suppress(Unavailable):
            metrics = list(self._from_store())  # A store that is full can still be read.
            self._service.store.check()
            up = True
        yield GaugeMetricFamily("gridwright_store_up", "Whether the store takes writes", up)
        yield from metrics

    def _from_store(self) -> Iterator[Metric]:
        store = self._service.store
        jobs = GaugeMetricFamily("gridwright_jobs", "Stored jobs", labels=["state"])
        for state in get_args(State):
            jobs.add_metric([state], store.count(state))
        yield jobs
        workers = self._service.executor.workers()
        yield GaugeMetricFamily("gridwright_workers", "Queued jobs that can run at once", workers)
        counters = {
            kind: CounterMetricFamily(name, meaning, labels=labels)
            for kind, (name, meaning, labels) in _TOTALS.items()
        }
        for name, value in sorted(store.totals().items()):
            kind, *labels = name.split(":")
            counters[kind].add_metric(labels, value)
        yield from counters.values()


class Metrics:
    def __init__(self, service: JobService) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_JobCollector(service))
        ProcessCollector(registry=self._registry)
        self.requests = Histogram(
            "gridwright_http_request_seconds",
            "Time to answer a request",
            ["method", "route", "status"],
            registry=self._registry,
        )

    def text(self) -> bytes:
        return generate_latest(self._registry)
