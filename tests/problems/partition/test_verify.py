"""The verifiers accept exactly the plans of the definition, and say what is wrong with the rest."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwright.core.errors import InvalidInput
from tests.problems.partition.brute_force import Definition, random_instance
from tests.problems.partition.drawing import draw, judged

GRID = draw(
    "A-b b=c c.d d-E b.d A.c",
    {"A": 5, "E": 9},
    {"b": 1, "c": 3, "d": 2},
    c={"load_mvar": 4, "priority": 2},
    cd={"rating_mva": 5.6},
)


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.randoms(use_true_random=False))
def test_a_setting_is_valid_exactly_when_the_definition_says_so(seed, faults, electrical, rng):
    data = random_instance(seed, faults=faults, electrical=electrical)
    definition = Definition(data)
    closed = [
        b["id"]
        for b in definition.branches
        if (rng.random() < 0.6 if b["switchable"] else b["closed"])
        and b["id"] not in definition.barred
    ]
    score, verdict = definition.score(set(closed)), judged(data, closed)
    assert verdict.valid == (score is not None)
    if score:
        assert (verdict.objective, verdict.tie_break) == pytest.approx(score, abs=1e-4)


def test_a_valid_plan_gets_its_figures():
    verdict = judged({"grid": GRID}, "Ac bc")
    analysis = verdict.analysis
    assert (verdict.valid, verdict.objective) == (True, 7)
    assert (analysis.served_mw, analysis.unserved, analysis.operations) == (4, ["d"], 3)
    assert [(s.id, s.load_mw, s.capacity_mw) for s in analysis.sources] == [
        ("A", 4, 5),
        ("E", 0, 9),
    ]
    assert analysis.power_flow is None


@pytest.mark.parametrize(
    ("closed", "complaint"),
    [
        ("Ab bc cd dE", "join the sources A, E"),
        ("Ab bc Ac", "live loop"),
        ("Ab bc bd", "Source A feeds 6 MW"),
        ("bc cd dE", "Branch cd carries 5.65"),
        ("Ab dE", "Unswitchable branches change state: bc"),
    ],
)
def test_an_invalid_plan_is_told_why(closed, complaint):
    verdict = judged({"grid": GRID}, closed)
    assert verdict.valid is False
    assert complaint in verdict.violations[0]


def test_a_loop_without_power_is_harmless():
    assert judged({"grid": GRID}, "bc cd bd").valid


@pytest.mark.parametrize("closed", ["Ab bc zz", "Ab bc Ab"])
def test_an_unknown_or_repeated_branch_is_bad_input(closed):
    with pytest.raises(InvalidInput, match=closed[-2:]):
        judged({"grid": GRID}, closed)
