"""A study over the slots of a real service."""

import json
import random
import signal
from collections import Counter
from contextlib import suppress

import psutil
import pytest

from gridwright.jobs.parts.encoding import unpack_answers
from gridwright.studies.resilience.schema import ResilienceInstance
from tests.studies.resilience.test_service import LONG, SOLVE, cases_of
from tests.support.service import Service, eventually

KILLS = 4


def logged(program, message, job_id):
    lines = (line for line in program.log.read_text().splitlines() if job_id in line)
    return [entry for entry in map(json.loads, lines) if message in entry.values()]


def test_a_free_slot_helps_gives_way_to_a_queued_job_and_stops_at_a_cancel(service):
    client, api = service.client, service.api
    body = {"instance": LONG, "method": "exact", "time_limit_s": 600}
    study = client.post(SOLVE, json=body).json()["id"]
    eventually(lambda: logged(api, "helping with a study", study))
    other = {"instance": {"grid": "ieee14"}, "method": "exact"}
    assert service.wait(client.post("/v1/placement/solve", json=other).json()["id"])["result"]
    assert logged(api, "left a study", study)[0]["parts"] > 0
    eventually(lambda: len(logged(api, "helping with a study", study)) > 1)
    client.post(f"/v1/jobs/{study}/cancel").raise_for_status()
    eventually(lambda: len(logged(api, "left a study", study)) > 1)
    job = service.wait(study)
    assert job["state"] == "cancelled"
    assert len(cases_of(job)) + job["result"]["solution"]["pending_cases"] == LONG["samples"]


def kill_slot(worker):
    """Kill the process in which Celery runs a worker's task. Celery starts another."""
    for process in psutil.Process(worker.process.pid).children():
        with suppress(psutil.Error):
            if "worker" in process.cmdline():
                process.kill()


@pytest.mark.slow
@pytest.mark.parametrize("distributed", ["distributed"], indirect=True)
def test_a_study_under_random_kills_ends_with_every_case_exactly_once(distributed, tmp_path):
    instance, rng = {"grid": "feeder33", "k": 2}, random.Random(0)
    # Every kill may hit the study's own slot before that has finished a part.
    settings = {"worker_count": 2, "workers": 1, "lease_s": 2, "max_attempts": KILLS + 4}
    settings["preload"] = "resilience"
    with Service(tmp_path, distributed=distributed, **settings) as service:
        redis, workers, stored = service.redis.client, service.workers, []
        eventually(lambda: redis.zcard("gridwright:workers") == 2, 500, "both workers")
        body = {"instance": instance, "method": "exact", "time_limit_s": 3000}
        job_id = service.client.post(SOLVE, json=body).json()["id"]

        def look():
            """Keep the finished parts, which go when the job ends. None may ever change."""
            if now := redis.lrange(f"gridwright:answers:{job_id}", 0, -1):
                assert now[: len(stored)] == stored
                stored[:] = now
            return len(stored)

        def runs():
            return [len(logged(worker, "job started", job_id)) for worker in workers]

        def ended():
            return look() and not redis.exists(f"gridwright:answers:{job_id}")

        for victims in [workers, *([rng.choice(workers)] for _ in range(KILLS))]:
            goal = look() + rng.randint(3, 7)
            eventually(lambda goal=goal: look() >= goal or ended(), 200, "more parts")
            for victim in victims:
                kill_slot(victim)
        goal = look() + 3
        eventually(lambda: look() >= goal or ended(), 200, "more parts")
        for process in workers[0].descendants():
            with suppress(psutil.Error):
                process.kill()
        workers[0].stop(signal.SIGKILL)

        eventually(ended, 500, "the end of the study")
        job = service.wait(job_id)
        assert sum(runs()) > 1
        assert any(logged(worker, "helping with a study", job_id) for worker in workers)
        assert not redis.keys(f"gridwright:[pwt]*:{job_id}")
        cases = job["result"]["solution"]["cases"]
        plan = {"instance": instance, "solution": {"cases": cases[::10]}, "time_limit_s": 200}
        verdict = service.client.post("/v1/resilience/verify", json=plan).json()

    assert (job["state"], job["result"]["status"]) == ("finished", "optimal")
    replayed = verdict["analysis"]["cases"]
    assert [case["lost_mw"] for case in replayed] == [case["lost_mw"] for case in cases[::10]]
    events = ResilienceInstance.model_validate(instance).events()
    listed = [tuple(case["faults"]["branches"]) for case in cases]
    assert Counter(listed) == Counter(event[0] for event in events)
    answered = [key for part in stored for key, _ in unpack_answers(part)[1]]
    assert len(answered) == len(set(answered)) > len(events) / 2
