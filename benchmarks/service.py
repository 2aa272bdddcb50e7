"""`python -m benchmarks.service`: the service as a client meets it, over HTTP on loopback."""

import json
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from benchmarks.memory import footprint_mb
from benchmarks.tables import duration, table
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
        with Service(folder / "crowded") as service:
            lines += [*_many_streams(service), *_many_bodies(service)]
        with Service(folder / "redis", distributed=True) as service:
            lines += [*_latency(service, "distributed"), *_outage(service)]
        one, two = (_batch_seconds(folder / f"batch{count}", count) for count in (1, 2))
        figure = f"{duration(two)}: {one / two:.2f} times as fast"
        lines.append(("A batch of solves on two workers", figure, f"one worker: {duration(one)}"))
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


def _many_streams(service: Service, count: int = 400) -> Iterator[Line]:
    job = f"/v1/jobs/{start_long_job(service)['id']}"
    api, times = psutil.Process(service.api.process.pid), []
    idle = _spread(lambda: service.client.get("/healthz"), 100)
    cpu_before, began = sum(api.cpu_times()[:2]), time.perf_counter()
    with ExitStack() as sockets:
        address = ("127.0.0.1", service.port)
        streams = [sockets.enter_context(socket.create_connection(address)) for _ in range(count)]
        for stream in streams:
            stream.sendall(f"GET {job}/events HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        while time.perf_counter() < began + 3:
            times.append(_timed(lambda: service.client.get("/healthz")))
            time.sleep(0.02)
        cpu = sum(api.cpu_times()[:2]) - cpu_before
        assert all(b"data: " in stream.recv(1 << 16) for stream in streams)
    service.client.delete(job)
    figure = f"slowest {duration(max(times))}; the API used {duration(cpu)} of CPU in 3 s"
    yield f"`/healthz` while {count} event streams open at once", figure, f"no streams: {idle}"


def _many_bodies(service: Service, count: int = 24, megabytes: int = 40) -> Iterator[Line]:
    """Send grid files that a comment makes large, and then solves that long ids make large."""
    size = megabytes << 20
    comment = (b"%" + b"-" * 1022 + b"\n") * (size >> 10)
    upload = {"files": {"file": ("large.m", matpower_case("case14").read_bytes() + comment)}}
    tasks = [{"id": f"{number:0190}", "duration": 1, "weight": 1} for number in range(size // 231)]
    body = json.dumps({"instance": {"tasks": tasks}, "method": "heuristic"}).encode()
    solve = {"content": body, "headers": {"Prefer": "respond-async"}}
    api = psutil.Process(service.api.process.pid)
    idle = api.memory_info().rss / 2**20

    def send(path: str, options: dict[str, Any]) -> int:
        answer = service.client.post(path, **options)
        if answer.status_code == 202:
            service.client.delete(answer.headers["Location"])
        return int(answer.status_code)

    for kind, path, options in [
        ("uploads", "/v1/grids", upload),
        ("solves", "/v1/schedule/solve", solve),
    ]:
        peak = 0.0
        with ThreadPoolExecutor(count) as threads:
            posts = [threads.submit(send, path, options) for _ in range(count)]
            while not all(post.done() for post in posts):
                peak = max(peak, api.memory_info().rss / 2**20)
                time.sleep(0.005)
        answers = sorted(Counter(post.result() for post in posts).items())
        figure = f"{peak:.0f} MB; " + ", ".join(f"{n} answered {status}" for status, n in answers)
        what = f"The API process during {count} {kind} of {megabytes} MB at once"
        yield what, figure, f"idle: {idle:.0f} MB"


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


if __name__ == "__main__":
    print(table(["", "measured", "beside"], measure()))
