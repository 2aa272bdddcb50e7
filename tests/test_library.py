"""The Python interface, with what a caller is likely to have at hand."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

import gridwright
from gridwright.core import solving

IEEE_14 = {"grid": "ieee14"}


def test_numpy_values_are_taken_as_numbers():
    instance = IEEE_14 | {"observe": np.array([1, 2]), "bus_costs": {np.int64(2): np.float32(0.5)}}
    result = gridwright.solve("placement", instance, seed=np.int64(3))
    assert (result.solution.pmus, result.objective) == (["2"], 0.5)
    assert gridwright.verify("placement", instance, {"pmus": np.array([1])}).objective == 1


def test_a_result_stands_for_its_plan_also_after_it_was_saved():
    first = gridwright.solve("placement", IEEE_14)
    saved = gridwright.Result.model_validate_json(first.model_dump_json())
    for result in (first, saved):
        assert gridwright.verify("placement", IEEE_14, result).objective == 4
        assert gridwright.solve("placement", IEEE_14, start=result).warnings == []
        assert b"4" in gridwright.export("placement", IEEE_14, result, "html")


def test_a_plan_is_not_exported_for_an_instance_that_it_does_not_solve():
    result = gridwright.solve("placement", IEEE_14)
    with pytest.raises(gridwright.InvalidInput, match="not a plan for this instance"):
        gridwright.export("placement", {"grid": "ieee118"}, result, "html")


@pytest.mark.parametrize(
    ("error", "words"), [(MemoryError(), "out of memory"), (KeyError(7), "Unexpected KeyError: 7")]
)
def test_any_failure_of_a_solver_is_a_solver_fault(monkeypatch, error, words):
    def fail(*_, **__):
        raise error

    gridwright.solve("placement", IEEE_14)
    monkeypatch.setattr(solving, "solve", fail)
    with pytest.raises(gridwright.SolverFault, match=words):
        gridwright.solve("placement", IEEE_14)


def test_the_callers_own_highs_works_before_and_after_ours():
    def theirs():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 3)
        highs.minimize(highs.addIntegral(lb=1.5))
        return highs.getModelStatus(), highs.getObjectiveValue()

    def in_turn():
        tasks = [{"id": n, "duration": 1 + n % 3, "weight": 1 + n} for n in range(5)]
        instance = {"tasks": tasks, "precedences": [[0, 4], [1, 3]]}
        return theirs(), gridwright.solve("schedule", instance, method="ilp").status, theirs()

    with ThreadPoolExecutor(1) as thread:  # HiGHS fixes its thread count for each thread.
        answer = highspy.HighsModelStatus.kOptimal, 2
        assert thread.submit(in_turn).result() == (answer, "optimal", answer)


def test_verify_takes_a_time_limit():
    instance = {"grid": "feeder33", "contingencies": [{"branches": ["6"]}]}
    plan = gridwright.solve("resilience", instance).solution.model_dump()
    assert gridwright.verify("resilience", instance, plan, time_limit_s=1e-9).valid is None
    assert gridwright.verify("resilience", instance, plan, time_limit_s=600).valid
