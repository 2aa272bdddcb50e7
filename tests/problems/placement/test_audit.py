"""The audit of the state estimator, against dense linear algebra on the whole matrix."""

import random

import numpy as np
import pytest

from gridwright.core.deadline import Deadline
from gridwright.grid import rank
from gridwright.problems.placement.schema import PlacementInstance
from gridwright.problems.placement.verify import judge_placement
from tests.problems.placement import monitoring
from tests.problems.placement.test_monitoring import random_plan, verdict_of

AUDIT = {"voltage_sigma_pu": 0.002, "current_sigma_pu": 0.01}


def test_the_audit_of_ieee14():
    found = verdict_of({"pmus": [2, 6, 7, 9]}, audit=AUDIT).analysis.estimation
    assert (found.measurements, found.critical_measurements, found.worst_bus) == (19, 8, "12")
    assert found.worst_error_pu == pytest.approx(0.00334, abs=5e-6)
    assert "current of branch 13 at bus 7" in found.critical


@pytest.mark.parametrize("dense_columns", [0, rank.DENSE_COLUMNS])
def test_errors_and_critical_measurements_match_the_definition(dense_columns, monkeypatch):
    monkeypatch.setattr(rank, "DENSE_COLUMNS", dense_columns)
    for seed in range(60):
        data = monitoring.random_instance(seed, 14, devices=seed % 2) | {"audit": AUDIT}
        data |= {"survive_pmu_loss": False, "branch_outages": None}
        plan, solution = random_plan(data, random.Random(seed))
        instance = PlacementInstance.model_validate(data)
        found = judge_placement(instance, solution, Deadline()).analysis.estimation
        seen = np.isin(instance.grid.buses.id, list(monitoring.observed(data, plan)))
        assert list(found.error_pu) == instance.grid.bus_ids(seen), seed
        voltages, currents, equations = monitoring.measurements(data, plan)
        rows = [row / 0.002 for row in voltages] + [row / 0.01 for row in currents]
        every = [row / 1e-4 for row in equations.values()]
        inside = [row for row in every if not row[~seen].any()]
        if not seen.any():
            continue
        enough = np.linalg.matrix_rank(np.array(rows + inside or [[0]]), 1e-5) == seen.sum()
        matrix = np.array(rows + (inside if enough else every))
        errors = np.linalg.norm(np.linalg.pinv(matrix, rcond=1e-12), axis=1)[seen]
        whole = np.linalg.matrix_rank(matrix, 1e-5)
        ranks = [
            np.linalg.matrix_rank(matrix * (k != np.arange(len(matrix)))[:, None], 1e-5)
            for k in range(len(matrix))
        ]
        assert list(found.error_pu.values()) == pytest.approx(errors, rel=1e-5), seed
        assert found.measurements == len(matrix), seed
        assert found.critical_measurements == sum(left < whole for left in ranks), seed
