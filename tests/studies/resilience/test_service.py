"""A study on a real service loses no work, and says nothing stale."""

import signal

import pytest

from benchmarks.distribution_grids import running_feeders
from tests.support.service import LightService, eventually

SOLVE = "/v1/resilience/solve"
# Thousands of cases, of which a few seconds finish only some.
LONG = running_feeders(300, 4, 3.0, 1) | {"k": 2, "samples": 8000}
# Without its floor of 10 s, a check that is given a limit at all has too little time here.
IMPATIENT = "import gridwright.core.solving as s; s.VERIFY_SECONDS = s.START_SHARE = 0.0"


def cases_of(job):
    """Map each case's faults to its status."""
    assert job["state"] != "failed", job["error"]
    solution = job["result"] and job["result"]["solution"]
    return {str(case["faults"]): case["status"] for case in (solution or {}).get("cases", ())}


@pytest.mark.slow
def test_a_study_that_is_restarted_keeps_every_stored_case_and_its_proof(distributed, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(IMPATIENT)
    with LightService(
        tmp_path, distributed=distributed, lease_s=3, visibility_timeout_s=1
    ) as service:
        body = {"instance": LONG, "method": "exact", "time_limit_s": 10}
        path = f"/v1/jobs/{service.client.post(SOLVE, json=body).json()['id']}"

        def well_on():
            job = service.client.get(path).json()
            return cases_of(job) if job["result"] and job["result"]["seconds"] > 4 else None

        stored = eventually(well_on, what="some seconds of work")
        programs = [*service.workers, service.api]
        assert [program.stop(signal.SIGTERM) for program in programs] == [0] * len(programs)
        for program in reversed(programs):
            program.environment["PYTHONPATH"] = str(tmp_path)
            program.start()
        service.wait_until_ready()

        def ended():
            job = service.client.get(path).json()
            assert cases_of(job).items() >= stored.items()
            return job["ended_at"] and job

        job = eventually(ended, 120, what="the end of the job")
        assert service.runner.log.read_text().count("job started") == 2
    assert "optimal" in stored.values()
    assert job["state"] == "finished"


@pytest.mark.slow
def test_start_continues_a_study(service):
    def cancelled_once_past(earlier, **options):
        body = {"instance": LONG, "method": "exact", "time_limit_s": 600} | options
        job_id = service.client.post(SOLVE, json=body).json()["id"]
        path = f"/v1/jobs/{job_id}"
        eventually(lambda: len(cases_of(service.client.get(path).json())) > earlier + 20)
        assert service.client.post(f"{path}/cancel").is_success
        return service.wait(job_id)

    first = cancelled_once_past(0)
    # Another seed takes the cases in another order, so the first run's can only have been kept.
    second = cancelled_once_past(len(cases_of(first)), start=first["result"]["solution"], seed=1)
    assert cases_of(second).keys() > cases_of(first).keys()
    left = second["result"]["solution"]["pending_cases"]
    [warning] = second["result"]["warnings"]
    assert warning.startswith(f"Cases not studied: {left}.")


@pytest.mark.slow
def test_a_finished_study_does_not_warn_of_the_cases_that_its_first_stage_left(service):
    instance = {"grid": "feeder33", "k": 2, "samples": 400}
    posted = service.client.post(SOLVE, json={"instance": instance, "time_limit_s": 100})
    result = service.wait(posted.json()["id"])["result"]
    assert result["status"] == "optimal"
    assert [text for text in result["warnings"] if "The voltage" not in text] == []
    assert len(result["solution"]["cases"]) == 400
