"""Instances for tests of the service."""

import random

from tests.support.service import eventually


def hard_placement(buses=1500, seed=0):
    """A random graph of mean degree 10: a plan is easy, and a proof is out of reach."""
    rng = random.Random(seed)
    pairs = [rng.sample(range(buses), 2) for _ in range(5 * buses)]
    branches = [{"from": a, "to": b} for a, b in pairs]
    return {"grid": {"buses": [{"id": bus} for bus in range(buses)], "branches": branches}}


def slow_verification(stages=60):
    """Return a route and a small body whose check is a search that runs to its time limit.

    Two paths must share out even delays so that each has half of their sum, which is odd.
    """
    rng = random.Random(0)
    delays = [4 * rng.randrange(1, 10**6) for _ in range(stages)]
    delays[0] += 2
    links = []
    for stage, delay in enumerate(delays):
        for relay, extra in ((f"quick{stage}", 0), (f"slow{stage}", delay)):
            links += [(str(stage), relay, 1 + extra), (relay, str(stage + 1), 1)]
    sites = dict.fromkeys(site for link in links for site in link[:2])
    instance = {
        "sites": [{"id": site, "pmu": site == "0"} for site in sites],
        "control_centres": [str(stages)],
        "links": [{"from": a, "to": b, "cost": 1, "delay": delay} for a, b, delay in links],
        "max_delay": 2 * stages + sum(delays) // 2,
    }
    plan = {"links": [{"from": a, "to": b} for a, b, _ in links]}
    return "/v1/network/verify", {"instance": instance, "solution": plan, "time_limit_s": 200}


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
