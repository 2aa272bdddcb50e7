"""The service as a client meets it, over HTTP on loopback."""

import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.memory import footprint_mb
from benchmarks.tables import duration
from tests.support.data import matpower_case
from tests.support.instances import hard_placement, start_long_job
from tests.support.service import Service

SOLVE = "/v1/placement/solve"
Line = tuple[str, str, str]
"""What was measured, its figure, and a baseline from the same run."""


def measure() -> list[Line]:
    lines: list[Line] = []
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with Service(folder / "embedded") as service:
            lines += [*_restart(service), *_latency(service, "embedded"), *_large_grid(service)]
            lines += _under_load(service)
        with Service(folder / "redis", distributed=True) as service:
            lines += [*_latency(service, "distributed"), *_outage(service)]
        one, two = (_batch_seconds(folder / f"batch{count}", count) for count in (1, 2))
        figure = f"{duration(two)}: {one / two:.2f} times as fast"
        lines.append(("A batch of solves on two workers", figure, f"one worker: {duration(one)}"))
    print(*lines, sep="\n", flush=True)
    return lines


def _timed(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def _spread(action: Callable[[], object], repeats: int) -> str:
    times = [_timed(action) for _ in range(repeats)]
    return f"{duration(median(times))} (slowest of {repeats}: {duration(max(times))})"


def _solved(service: Service, body: dict[str, Any]) -> dict[str, Any]:
    job = service.client.post(SOLVE, json=body).json()
    result: dict[str, Any] = (job if job["ended_at"] else service.wait(job["id"]))["result"]
    return result


def _restart(service: Service) -> Iterator[Line]:
    def restart() -> float:
        service.api.stop(signal.SIGTERM)
        return _timed(lambda: (service.api.start(), service.wait_until_ready()))

    libraries = "import fastapi, highspy, networkx, numba, pyomo.environ, scipy.sparse.csgraph"
    baseline = _timed(lambda: subprocess.run([sys.executable, "-c", libraries], check=True))
    figure = duration(median(restart() for _ in range(3)))
    yield "Restart, until `/readyz`", figure, f"importing the libraries: {duration(baseline)}"


def _latency(service: Service, mode: str) -> Iterator[Line]:
    idle = "`/healthz`: " + _spread(lambda: service.client.get("/healthz"), 100)
    small = {"instance": {"grid": "ieee14"}, "method": "heuristic"}
    queued = {"instance": {"grid": "ieee118"}, "method": "exact"}
    yield f"Inline solve of IEEE 14, {mode}", _spread(lambda: _solved(service, small), 100), idle
    figure = _spread(lambda: _solved(service, queued), 30)
    yield f"Queued solve of IEEE 118, from POST to result, {mode}", figure, idle


def _large_grid(service: Service) -> Iterator[Line]:
    files = {"file": ("usa.m", matpower_case("case_SyntheticUSA").read_bytes())}

    def upload_and_prove() -> None:
        grid = service.client.post("/v1/grids", files=files).json()["id"]
        result = _solved(service, {"instance": {"grid": grid}, "method": "exact"})
        assert result["status"] == "optimal"

    idle = peak = footprint_mb(service.api)
    seconds = _timed(upload_and_prove)
    with ThreadPoolExecutor(1) as thread:  # Again, as watching the memory slows the work.
        work = thread.submit(upload_and_prove)
        while not work.done():
            peak = max(peak, footprint_mb(service.api))
    figure = f"{duration(seconds)}, {peak:.0f} MB in all processes"
    yield "82,000 buses, from upload to proof", figure, f"idle: {idle:.0f} MB"


def _under_load(service: Service) -> Iterator[Line]:
    limited, endless = start_long_job(service, seconds=5), start_long_job(service)
    figure = _spread(lambda: service.client.get("/healthz"), 500)
    yield "`/healthz` while every core solves", figure, ""
    cancel = f"/v1/jobs/{endless['id']}/cancel"
    yield "Cancel of a running solve", duration(_timed(lambda: service.client.post(cancel))), ""
    seconds = service.wait(limited["id"])["result"]["seconds"]
    yield "A solve that cannot finish within its 5 s", duration(seconds), ""


def _outage(service: Service) -> Iterator[Line]:
    def refused() -> None:
        assert service.client.post(SOLVE, json={"instance": {"grid": "ieee14"}}).status_code == 503

    service.redis.process.send_signal(signal.SIGSTOP)
    yield "503 while Redis does not answer", duration(_timed(refused)), ""
    service.redis.process.send_signal(signal.SIGCONT)


def _batch_seconds(folder: Path, workers: int) -> float:
    """Time heuristics that stop by their own rule, so the work is the same for any workers."""
    bodies = [{"instance": hard_placement(400, seed), "method": "heuristic"} for seed in range(24)]
    with Service(folder, distributed=True, worker_count=workers, workers=1) as service:
        while f"gridwright_workers {workers}" not in service.client.get("/metrics").text:
            time.sleep(0.1)

        def run() -> None:
            queue = {"Prefer": "respond-async"}
            jobs = [service.client.post(SOLVE, json=body, headers=queue).json() for body in bodies]
            assert all(service.wait(job["id"])["state"] == "finished" for job in jobs)

        return _timed(run)
