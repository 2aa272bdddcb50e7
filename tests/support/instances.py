"""Instances for tests of the service."""

import random

from tests.support.service import eventually


def hard_placement(buses=1500, seed=0):
    """A random graph of mean degree 10: a plan is easy, and a proof is out of reach."""
    rng = random.Random(seed)
    pairs = [rng.sample(range(buses), 2) for _ in range(5 * buses)]
    branches = [{"from": a, "to": b} for a, b in pairs]
    return {"grid": {"buses": [{"id": bus} for bus in range(buses)], "branches": branches}}


def start_long_job(service, seconds=600, **options):
    """Queue a solve that runs to its limit, and return the job once it has a plan."""
    body = {"instance": hard_placement(), "method": "exact", "time_limit_s": seconds}
    job_id = service.client.post("/v1/placement/solve", json=body, **options).json()["id"]

    def with_plan():
        job = service.client.get(f"/v1/jobs/{job_id}", **options).json()
        assert job["state"] != "failed", job["error"]
        return job if job["result"] and job["result"]["solution"] else None

    return eventually(with_plan, what="a first plan")


def is_valid(service, job):
    body = {"instance": hard_placement(), "solution": job["result"]["solution"]}
    verdict = service.client.post("/v1/placement/verify", json=body).json()
    return verdict["valid"] and verdict["objective"] == job["result"]["objective"]
