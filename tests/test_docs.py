"""Every `python` and `sh` block of the manual runs, and its tables and links are true."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gridwright.settings import Settings
from tests.support.data import ROOT, lacking

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    assert "assert " in code, "an example shows its result with an assertion"
    exec(compile(code, str(page), "exec"), {})


@pytest.mark.parametrize("page", pages_with("sh"))
def test_shell_examples_succeed(page, tmp_path, service):
    script = "\n".join(blocks(page, "sh")).replace("localhost:8000", service.url)
    for program in ("curl", "jq"):
        if program in script and not shutil.which(program):
            lacking(program)
    programs = Path(sys.executable).parent
    environment = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    command = ["bash", "-euo", "pipefail", "-c", script.replace(".venv/bin", str(programs))]
    ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout[-2000:] + ran.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_settings_table_lists_exactly_the_settings():
    listed = re.findall(r"^\| `([A-Z_]+)` \|", (ROOT / "docs/operations.md").read_text(), re.M)
    assert sorted(listed) == sorted(name.upper() for name in Settings.model_fields)
