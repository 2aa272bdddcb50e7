"""Every method, and the verifier, against the definition on small random instances."""

import random

import pytest

import gridwright
from tests.scenarios.definition import OverTime, with_scenarios

KINDS = [(faults, electrical) for faults in (False, True) for electrical in (False, True)]


def _check(seed, method, faults, electrical):
    """Return whether the answer is proved. What is claimed must be so in any case."""
    instance = with_scenarios(seed, faults=faults, electrical=electrical)
    problem, rules = "restoration" if faults else "partition", OverTime(instance)
    best, result = rules.best(), gridwright.solve(problem, instance, method=method, time_limit_s=30)
    if best is None or result.status == "infeasible":
        assert best is None, seed
        assert result.solution is None, seed
        return result.status == "infeasible"
    assert result.bound is None or result.bound >= best[0] - 1e-6, seed
    if result.solution is None:
        return False
    value, tie = rules.score(set(result.solution.closed))
    assert result.objective == pytest.approx(value), seed
    if instance.get("prefer") == "losses" and tie < 1e200:
        hours = sum(scenario["hours"] for scenario in instance["scenarios"])
        lost = result.solution.energy_loss_mwh or 0  # With no source left, there is no flow.
        assert lost == pytest.approx(tie * hours / 1e3, abs=1e-6), seed
        if result.status == "optimal":
            assert (result.solution.energy_loss_bound_mwh or 0) <= best[1] * hours / 1e3 + 1e-6, (
                seed
            )
    if result.status == "optimal":
        assert value == pytest.approx(best[0]), seed
    if result.solution.operations_optimal:
        assert tie == pytest.approx(best[1], abs=1e-3), seed
    return result.solution.operations_optimal


@pytest.mark.kernels
@pytest.mark.parametrize(("faults", "electrical"), KINDS)
def test_exact_proves_the_best_plan(faults, electrical):
    assert sum(_check(seed, "exact", faults, electrical) for seed in range(15)) >= 13


@pytest.mark.slow
@pytest.mark.parametrize("method", ["heuristic", "exact", "milp"])
@pytest.mark.parametrize(("faults", "electrical"), KINDS)
def test_each_method_claims_only_what_is_so(method, faults, electrical):
    proved = sum(_check(seed, method, faults, electrical) for seed in range(15, 40))
    assert proved >= (12 if method == "heuristic" else 21)


@pytest.mark.parametrize("electrical", [False, True])
def test_the_verifier_accepts_just_the_settings_that_hold_in_every_scenario(electrical):
    verdicts = set()
    for seed in range(30):
        instance, rng = with_scenarios(seed, electrical=electrical), random.Random(seed)
        rules = OverTime(instance)
        for _ in range(3):
            closed = [
                branch["id"]
                for branch in rules.branches
                if (rng.random() < 0.5 if branch["switchable"] else branch["closed"])
            ]
            verdict = gridwright.verify("partition", instance, {"closed": closed})
            score = rules.score(set(closed))
            assert verdict.valid == (score is not None), (seed, closed)
            assert score is None or verdict.objective == pytest.approx(score[0])
            verdicts.add(verdict.valid)
    assert verdicts == {True, False}
