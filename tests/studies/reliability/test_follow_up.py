"""A fault of the study, opened as a restoration."""

from gridwright.studies.reliability import view
from gridwright.studies.reliability.schema import ReliabilityInstance, ReliabilitySolution


def test_a_fault_names_its_scenario_and_only_the_first_copy_a_large_one(monkeypatch):
    monkeypatch.setattr(view, "MOST_COPIED", 3)
    instance = ReliabilityInstance.model_validate(
        {
            "grid": "feeder33",
            "failures_per_year": {"3": 0.1, "5": 0.2, "7": 0.3},
            "repair_h": 4,
            "scenarios": [{"name": "peak", "load_mw": {"9": 0.2, "10": 0.2}}],
        }
    )
    faults = [{"branch": branch, "scenario": "peak"} for branch in "357"]
    solution = ReliabilitySolution.model_validate({"contributions": faults})
    first, second, third = view.describe(instance, solution).map.highlights
    assert first.label == "Fault of branch 3, in scenario peak"
    assert second.follow_up.options["scenarios"][0]["load_mw"] == {"9": 0.2, "10": 0.2}
    assert third.follow_up is None
