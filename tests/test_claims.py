"""A result claims what is proved and what was checked, and says what is neither."""

import json

import pytest

import gridwright
from gridwright.cli.printing import result_lines
from gridwright.core.result import Result
from gridwright.exports.wording import headline
from gridwright.jobs.model import Job
from gridwright.registry import FAMILIES
from tests.exports.plans import checked
from tests.problems.partition.losses.test_feeders import feeder33
from tests.support.stored import STORED


def feeder(r_pu, **far_bus):
    buses = [{"id": "s", "source": True}, {"id": "a", "load_mw": 10} | far_bus]
    line = {"id": "sa", "from": "s", "to": "a", "r_pu": r_pu, "x_pu": 0.01}
    return {"buses": buses, "branches": [line]}


@pytest.mark.parametrize("problem", FAMILIES)
def test_every_verifier_says_what_it_checked_and_every_problem_names_its_goal(problem):
    family = FAMILIES[problem]
    plan = checked(problem, family.examples[0], family.example_plan)
    claims, goal = plan.result.claims, family.goals(plan.instance).objective
    assert claims.checked and not claims.proved
    assert claims.not_checked[0] == f"{goal}: not proved" != "the best objective: not proved"


def test_only_what_was_asked_is_claimed_as_checked():
    plain = gridwright.solve("placement", {"grid": "ieee14"})
    sturdy = gridwright.solve("placement", {"grid": "ieee14", "survive_pmu_loss": True})
    assert set(sturdy.claims.checked) - set(plain.claims.checked) == {
        "the same after the loss of any one PMU"
    }
    assert (headline(plain), plain.claims.proved) == ("Proved optimal", ["the lowest cost"])


def test_a_bound_is_all_that_is_proved_of_a_plan_with_a_gap():
    result = checked("placement", {"grid": "ieee14"}, {"pmus": [2, 6, 7, 9]}, bound=3).result
    assert result.claims.proved == ["that no plan is better than 3"]
    assert result.claims.not_checked == ["the lowest cost: not proved"]


def test_nothing_is_claimed_as_checked_without_a_plan():
    result = gridwright.solve("placement", {"grid": "ieee14", "forbidden": [7, 8]})
    assert result.claims.model_dump() == {
        "proved": ["that no plan exists"],
        "checked": [],
        "not_checked": [],
    }


def test_unproved_losses_stand_beside_the_headline():
    instance = feeder33(buses={"constant_i_p": 0.5})  # No bound is known for such loads.
    result = gridwright.solve("partition", instance, method="heuristic", time_limit_s=0.3)
    assert (result.status, result.solution.operations_optimal) == ("optimal", False)
    assert result.claims.proved == ["the most load"]
    report = gridwright.export("partition", instance, result, "html").decode()
    for text in (report[: report.index("<dl>")], "\n".join(result_lines(result)[:4])):
        assert "the lowest losses: not proved" in text
    assert "Proved optimal" not in report
    assert b"Proved optimal" not in gridwright.export("partition", instance, result, "svg")


def test_an_order_on_a_grid_without_impedances_does_not_claim_its_voltages():
    grid = feeder(0.1)
    grid["branches"] = [{"id": "sa", "from": "s", "to": "a"}]
    result = gridwright.solve("restoration", {"grid": grid, "faults": {"branches": ["sa"]}})
    assert headline(result) == "Proved: the most load"
    assert any("voltages" in phrase for phrase in result.claims.not_checked)
    assert not any("voltages" in phrase for phrase in result.claims.checked)


@pytest.mark.parametrize(
    ("grid", "limits", "warning"),
    [
        (feeder(0.1), None, None),
        (feeder(1.6), None, "sags to 0.8 p.u. at bus a"),
        (feeder(1.6), [0.7, 1.1], None),
        (feeder(0.6, generation_mw=50), None, "rises to 1.2 p.u."),
        (feeder(5), None, "may collapse"),
    ],
)
def test_an_unusual_voltage_gets_a_warning_unless_limits_were_set(grid, limits, warning):
    """With resistance alone, V = 1 - r P / V, which is 0.8 for r P = 0.16 and 1.2 for -0.24."""
    plan = checked("partition", {"grid": grid, "voltage_limits_pu": limits}, {"closed": ["sa"]})
    found = [text for text in plan.result.warnings if text.startswith("IMPORTANT: The voltage")]
    assert [warning in text for text in found] == ([True] if warning else [])


def test_a_result_that_was_saved_without_claims_gets_those_of_its_status():
    saved = Result.model_validate({"status": "optimal", "objective": 4, "bound": 4})
    assert saved.claims.proved == ["the best objective"]
    assert saved.claims.not_checked == ["the tie-break: not proved"]


def test_a_switching_job_of_the_last_release_says_what_that_release_did_not_check():
    answers = json.loads((STORED / "format-1" / "sqlite-answers.json").read_text())
    heads = {
        a["problem"]: a["result"] | {"solution": None} for a in answers.values() if "result" in a
    }
    times = {"time_limit_s": 1, "created_at": 1, "queued_at": 1}
    for problem, head in heads.items():
        stored = {"id": "j", "owner": "o", "problem": problem, "method": "auto", "result": head}
        job = Job.model_validate_json(json.dumps(stored | times))
        switching = problem in ("partition", "restoration", "resilience")
        assert ("an earlier release" in " ".join(job.result.claims.not_checked)) == switching
        assert Job.model_validate_json(job.model_dump_json()).result.claims == job.result.claims
    assert {"placement", "restoration"} <= heads.keys()
