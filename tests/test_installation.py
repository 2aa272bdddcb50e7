"""The package works away from its checkout."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.data import ROOT
from tests.support.service import Service


@pytest.mark.slow
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_serves_and_solves_a_bundled_example(tmp_path, monkeypatch, source):
    uv, python = Path(sys.executable).with_name("uv"), tmp_path / "env/bin/python"
    monkeypatch.chdir(tmp_path)
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([uv, "build", "--wheel", "--out-dir", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    subprocess.run([uv, "venv", "--python", sys.executable, "env"], check=True)
    subprocess.run([uv, "pip", "install", "--python", python, package], check=True)
    with Service(tmp_path / "service", command=[python.with_name("gridwright")]) as service:
        body = {"instance": {"grid": "ieee118"}}
        job = service.wait(service.client.post("/v1/placement/solve", json=body).json()["id"])
        assert (job["result"]["status"], job["result"]["objective"]) == ("optimal", 32)
        for path in ("/", "/docs", f"/v1/jobs/{job['id']}/export?format=html"):
            assert service.client.get(path).status_code == 200
        assert "compiling the placement solvers" in service.api.log.read_text()
