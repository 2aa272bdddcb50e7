"""schemathesis over every route: no 500, no hang, and no answer outside the schema."""

import subprocess
import sys

import pytest

from tests.support.service import Service

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance"
)


@pytest.mark.slow
@pytest.mark.timeout(1500)
@pytest.mark.parametrize("examples", [10, pytest.param(25, marks=pytest.mark.exhaustive)])
def test_generated_requests_get_documented_answers(tmp_path, examples):
    # A wait is a long poll by design, and is bounded here so that a hang can be told from it.
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.wait" = 1\n')
    with Service(tmp_path / "service", max_time_limit_s=2) as service:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"]
        options = f"--checks {CHECKS} --seed 1 --request-timeout 60".split()
        options += ["--max-examples", str(examples)]
        options += ["--suppress-health-check", "all", "--generation-database", "none"]
        ran = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stdout[-8000:] + ran.stderr[-2000:]
        assert "Tested:" in ran.stdout
        assert service.client.get("/v1/jobs", params={"state": "failed"}).json()["jobs"] == []
