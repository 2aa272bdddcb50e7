"""A `start` that is too slow to check inline is not lost to `auto`."""

import pytest

from gridwright.jobs.runner import START_PUT_OFF
from tests.support.service import Service

pytestmark = pytest.mark.slow
# Leaves the inline stage no time, as a study of thousands of cases would.
NO_TIME_INLINE = """
from gridwright.core import solving
solving.VERIFY_SECONDS = solving.HEURISTIC_SECONDS = 1e-9
"""


def test_the_queued_stage_checks_a_start_that_the_inline_stage_could_not(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(NO_TIME_INLINE)
    service = Service(tmp_path)
    service.set_environment(PYTHONPATH=str(tmp_path))

    def solve(**fields):
        body = {"instance": {"grid": "feeder33"}} | fields
        return service.client.post("/v1/resilience/solve", json=body).json()

    def warnings_after(start):
        job = solve(start=start)
        assert START_PUT_OFF in job["result"]["warnings"]
        return [text for text in service.wait(job["id"])["result"]["warnings"] if "`start`" in text]

    with service:
        study = service.wait(solve(method="exact")["id"])["result"]["solution"]
        assert warnings_after(study) == []
        next(case for case in study["cases"] if case["steps"])["steps"][0]["action"] = "close"
        [warning] = warnings_after(study)
        assert "is not a valid plan" in warning


def test_a_problem_that_is_not_preloaded_is_loaded_for_its_first_job(tmp_path):
    with Service(tmp_path, preload="schedule", log_level="debug") as service:
        assert "loaded placement" not in service.api.log.read_text()
        answer = service.client.post("/v1/placement/solve", json={"instance": {"grid": "ieee14"}})
        assert service.wait(answer.json()["id"])["result"]["objective"] == 4
        assert "loaded placement" in service.api.log.read_text()
