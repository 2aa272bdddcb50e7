"""Every `python` and `sh` block of the manual runs, and its outputs, tables and links are true."""

import re

import pytest

from gridwright.settings import Settings
from tests.support.data import ROOT
from tests.support.examples import PAGES, blocks, examples, run_python, run_shell, terminal_output

PYTHON, SHELL = examples("python"), examples("sh")
GUIDES = ("monitoring-guide.md", "distribution-guide.md")


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)
    headings = re.findall(r"^#+ (.+)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=[pytest.mark.slow] * (page in GUIDES)) for page in PYTHON]
)
def test_python_examples_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_python(PYTHON[page], page)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in SHELL if page not in GUIDES])
def test_shell_examples_succeed(page, tmp_path, service):
    run_shell(SHELL[page], tmp_path, service.url)


@pytest.mark.slow
@pytest.mark.parametrize("guide", GUIDES)
def test_a_guide_prints_what_it_shows(guide, tmp_path):
    """Each line of its `text` blocks starts a line of the output, in order; … is any text."""
    output = terminal_output(SHELL[guide], tmp_path)
    printed = iter(output.splitlines())
    for shown in "".join(blocks(ROOT / "docs" / guide, "text")).splitlines():
        pattern = ".*".join(map(re.escape, shown.split("…"))) + r"(?!(?<=\d)[\d.])"
        assert any(re.match(pattern, line) for line in printed), f"no `{shown}` in:\n{output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/([^)#]+)", (ROOT / "README.md").read_text()))
    assert {page.name for page in PAGES[1:]} - linked == set()


def test_the_settings_table_lists_exactly_the_settings():
    listed = re.findall(r"^\| `([A-Z_]+)` \|", (ROOT / "docs/operations.md").read_text(), re.M)
    assert sorted(listed) == sorted(name.upper() for name in Settings.model_fields)
