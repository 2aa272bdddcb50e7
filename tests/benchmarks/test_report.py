"""The manual says what results.csv shows, and the comparison behind it is fair."""

from dataclasses import replace

import pytest

from benchmarks import comparing, report, results
from benchmarks.results import Trial
from benchmarks.suites import SUITES

OURS = Trial("network", "case", 9, False, None, 10.0, "exact", "ours", "open", 100.0, 90.0, 4, 10.0)
RIVAL = replace(OURS, solver="milp", role="baseline")
PROVED = {"status": "proved", "bound": 100.0}


@pytest.mark.parametrize("page", report.PAGES, ids=lambda page: page.name)
def test_the_tables_are_those_of_the_saved_results(page):
    text = page.read_text()
    assert report.MARKED_TABLE.search(text)
    assert report.with_tables(text) == text, "Run: python -m benchmarks --report"


def test_every_solver_got_every_case_and_no_bound_is_passed():
    rows = results.by_case(results.load())
    assert {row[0].suite for row in rows} == set(SUITES)
    for row in rows:
        rivals = tuple(trial.solver for trial in comparing.playing(row, "baseline"))
        assert rivals == SUITES[row[0].suite].baselines
        assert comparing.contradiction(row) is None


def test_a_case_without_a_proof_counts_with_its_limit():
    quick, late = (replace(RIVAL, **PROVED, seconds=seconds) for seconds in (3.0, 11.0))
    gave_up = replace(RIVAL, seconds=0.1)
    assert comparing.time_to_prove([gave_up, late]) == 10
    assert comparing.time_to_prove([gave_up, quick]) == 3
    assert comparing.shifted_mean([0, 3]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("ours", "rival", "kind"),
    [
        ({}, {}, None),
        ({}, PROVED, "proof"),
        (PROVED, {}, None),
        (PROVED | {"seconds": 2.0}, PROVED | {"seconds": 1.0}, "time"),
        (PROVED | {"seconds": 1.05}, PROVED | {"seconds": 1.0}, None),
        ({}, {"objective": 99.0}, "plan"),
        ({"objective": None}, {}, "plan"),
        ({"maximises": True}, {"objective": 99.0}, None),
        ({}, {"bound": 91.0}, "bound"),
        ({}, {"operations": 3}, "operations"),
        ({}, {"operations": 3, "objective": 101.0}, None),
    ],
)
def test_a_lost_case_is_named_for_what_was_lost(ours, rival, kind):
    assert comparing.loss([replace(OURS, **ours), replace(RIVAL, **rival)]) == kind


def test_a_proof_that_another_plan_or_a_known_value_beats_is_reported():
    proved = replace(OURS, **PROVED)
    assert "exact claims 100" in comparing.contradiction([proved, replace(RIVAL, objective=99.0)])
    assert "but 99.0 exists" in comparing.contradiction([replace(proved, known=99.0)])
