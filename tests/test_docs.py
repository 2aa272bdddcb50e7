"""Every `python` and `sh` block of the manual runs, and its tables and links are true."""

import re

import pytest

from gridwright.settings import Settings
from tests.support.data import ROOT
from tests.support.examples import PAGES, examples, run_python, run_shell

PYTHON, SHELL = examples("python"), examples("sh")


@pytest.mark.parametrize("page", PYTHON)
def test_python_examples_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_python(PYTHON[page], page)


@pytest.mark.slow
@pytest.mark.parametrize("page", SHELL)
def test_shell_examples_succeed(page, tmp_path, service):
    run_shell(SHELL[page], tmp_path, service.url)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_settings_table_lists_exactly_the_settings():
    listed = re.findall(r"^\| `([A-Z_]+)` \|", (ROOT / "docs/operations.md").read_text(), re.M)
    assert sorted(listed) == sorted(name.upper() for name in Settings.model_fields)
