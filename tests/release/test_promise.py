"""A program that was written against a release keeps working. `record.py` stores a release."""

import json
from pathlib import Path

import pytest

from tests.release import breaks, record
from tests.support.examples import run_python, run_shell

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/openapi.json"))
COMPARISONS = {
    "openapi": breaks.in_openapi,
    "models": breaks.in_models,
    "python": breaks.in_names,
    "commands": breaks.in_names,
}


def recorded(release, part):
    return json.loads((release / f"{part}.json").read_text())


def released_examples(language):
    """One that is still in the manual is run from there too, so `make test` leaves it out here."""
    today = record.documented()[language].values()
    return [
        pytest.param(code, id=f"{release.name}-{page}", marks=[pytest.mark.slow] * (code in today))
        for release in RELEASES
        for page, code in recorded(release, "documented")[language].items()
    ]


def test_the_first_release_is_on_record():
    assert RELEASES[0].name == "0.1.0"


@pytest.mark.parametrize("part", COMPARISONS)
@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_released_interface_is_a_subset_of_todays(release, part):
    found = list(COMPARISONS[part](recorded(release, part), getattr(record, part)()))
    assert not found, "\n".join(found)


@pytest.mark.parametrize("code", released_examples("python"))
def test_released_python_examples_hold(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_python(code, "example")


@pytest.mark.slow
@pytest.mark.parametrize("script", released_examples("sh"))
def test_released_shell_examples_succeed(script, tmp_path, service):
    run_shell(script, tmp_path, service.url)
