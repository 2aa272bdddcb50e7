"""The reference files, and larger grids whose optimum is known by construction."""

import pytest

from benchmarks.distribution_grids import tight_feeder
from gridwright.core.deadline import Deadline
from tests.problems.partition.drawing import solved
from tests.support.data import shared_instance

RESTORATIONS = (
    "reds-83-1.2",
    "reds-83-1.2-keep-healthy",
    "reds-135-1.2",
    "reds-135-1.2-keep-healthy",
    "reds-135-1.6",
    "reds-201-1.6",
    "reds-873-1.5",
)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "share"),
    [
        ("feeder-72", 1),
        ("feeder-412", 1),
        ("feeder-2590", 1),
        ("lattice-2500", 1),
        ("feeder-2590-weighted", 0.999),
        slow("lattice-19881", 1),
        slow("feeder-20000-weighted", 0.999),
    ],
)
def test_the_heuristic_fills_sources_that_have_nothing_to_spare(name, share):
    file = shared_instance("partition", name)
    result, optimum = (
        solved(file["instance"], "heuristic", Deadline(10)),
        file["reference"]["optimum"],
    )
    assert share * optimum <= result.objective <= optimum == result.bound


@pytest.mark.parametrize("seed", range(3))
def test_the_heuristic_balances_weighted_loads_exactly(seed):
    result = solved(tight_feeder(5000, 15, 20, seed), "heuristic", Deadline(20))
    assert result.solution.fraction_served == 1


@pytest.mark.slow
def test_the_heuristic_serves_nearly_all_of_100_000_buses():
    result = solved(tight_feeder(100_000, 100, 20, 5), "heuristic", Deadline(30))
    assert result.solution.fraction_served >= 0.995


@pytest.mark.parametrize("name", RESTORATIONS)
@pytest.mark.parametrize("method", ["exact", slow("heuristic")])
def test_restorations_meet_the_reference(name, method):
    file = shared_instance("restoration", name)
    reference, result = file["reference"], solved(file["instance"], method, Deadline(60))
    operations = reference.get("operations", reference.get("best_known_operations"))
    assert result.objective == pytest.approx(reference["optimum"], abs=1e-7)
    assert operations in (None, result.solution.operations)
    assert result.solution.power_flow.converged
    assert result.settled or method == "heuristic"
