"""`python -m benchmarks.soak`: many clients and mixed jobs, while processes are killed at random.

It fails unless every job ends exactly once with a plan that verifies, and memory stays flat.
"""

import argparse
import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import httpx

from benchmarks.memory import footprint_mb
from gridwright.registry import FAMILIES
from tests.support.service import Service

PATIENCE_SECONDS = 600
MEMORY_GROWTH = 1.25


class Soak:
    def __init__(self, service: Service, seed: int) -> None:
        self._service = service
        self._seed = seed
        self.done = threading.Event()
        self.kills: Counter[str] = Counter()
        self.memory_mb: list[float] = []

    def run_job(self, number: int) -> str:
        """Submit, await and verify one job, and say how it ended."""
        rng = random.Random(f"{self._seed}:{number}")
        family = rng.choice(list(FAMILIES.values()))
        instance, method = rng.choice(family.examples), rng.choice(["auto", "heuristic", "exact"])
        body = {"instance": instance, "method": method, "seed": number}
        key = {"Idempotency-Key": str(number)}
        job = self._request("POST", f"/v1/{family.name}/solve", json=body, headers=key)
        deadline = time.monotonic() + PATIENCE_SECONDS
        while job and not job["ended_at"] and time.monotonic() < deadline:
            job = self._request("GET", f"/v1/jobs/{job['id']}", params={"wait": 5})
        if job is None:
            return "lost"
        if job["state"] != "finished" or not job["result"]["solution"]:
            return f"{job['state']} without a plan: {job['error']}"
        plan = {"instance": instance, "solution": job["result"]["solution"]}
        verdict = self._request("POST", f"/v1/{family.name}/verify", json=plan)
        agrees = verdict and verdict["valid"] and verdict["objective"] == job["result"]["objective"]
        return "verified" if agrees else "wrong"

    def kill_at_random(self, pause: float) -> None:
        rng = random.Random(self._seed)
        victims = {f"worker {n}": worker for n, worker in enumerate(self._service.workers)}
        victims |= {"API": self._service.api, "Redis": self._service.redis}
        while not self.done.wait(rng.uniform(0.5, 1.5) * pause):
            self.memory_mb.append(footprint_mb(self._service.api, *self._service.workers))
            name = rng.choice(list(victims))
            victims[name].stop()
            victims[name].start()
            self.kills[name.split()[0]] += 1

    def ended_total(self) -> int:
        lines = self._service.client.get("/metrics").text.splitlines()
        ended = [line for line in lines if line.startswith("gridwright_jobs_ended_total")]
        return round(sum(float(line.split()[-1]) for line in ended))

    def _request(self, method: str, path: str, **options: Any) -> Any:
        """Retry as a careful client does; None for a 404."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                response = self._service.client.request(method, path, **options)
                if response.status_code == 404:
                    return None
                if response.status_code not in (429, 503):
                    return response.raise_for_status().json()
            time.sleep(0.5)
        raise TimeoutError(path)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--pause", type=float, default=5, help="mean seconds between kills")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    settings = {"distributed": True, "worker_count": 2, "workers": 1}
    with TemporaryDirectory() as folder, Service(folder, **settings) as service:
        soak, began = Soak(service, arguments.seed), time.monotonic()
        killer = threading.Thread(target=soak.kill_at_random, args=[arguments.pause])
        killer.start()
        try:
            with ThreadPoolExecutor(arguments.clients) as clients:
                endings = Counter(clients.map(soak.run_job, range(arguments.jobs)))
        finally:
            soak.done.set()
            killer.join()
        seconds = time.monotonic() - began
        service.wait_until_ready()
        ended = soak.ended_total()
    half = len(soak.memory_mb) // 2
    early, late = (median(part or [0]) for part in (soak.memory_mb[:half], soak.memory_mb[half:]))
    summary = (
        f"{arguments.jobs} mixed jobs from {arguments.clients} clients on two workers took "
        f"{seconds:.0f} s, with {soak.kills.total()} kills ({_listed(soak.kills)}). "
        f"Endings: {_listed(endings)}; the store counted {ended}. The API and the workers held a "
        f"median of {early:.0f} MB in the first half, and {late:.0f} MB in the second."
    )
    print(summary)
    whole = endings["verified"] == ended == arguments.jobs
    return 0 if whole and (not half or late <= MEMORY_GROWTH * early) else 1


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.most_common())


if __name__ == "__main__":
    sys.exit(main())
