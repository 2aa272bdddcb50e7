"""The reference instances, on real substations."""

import pytest

from tests.problems.network.brute_force import solved
from tests.support.data import shared_instance

PROVED = ["tucson-250", "tucson-50", "tucson-35", "tucson-35-tree", "tucson-250-two-faults"]
PROVED += ["phoenix-18-250", "phoenix-43-250"]
ROUNDING = 1e-3


def reference(name):
    data = shared_instance("network", name)
    return data["instance"], data["reference"]


@pytest.mark.parametrize("name", PROVED)
def test_exact_proves_the_optimum(name):
    data, known = reference(name)
    result = solved(data, "exact", 300.0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(known["optimum"], abs=ROUNDING)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PROVED if name.startswith("tucson")])
def test_milp_proves_the_small_optima(name):
    data, known = reference(name)
    result = solved(data, "milp", 300.0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(known["optimum"], abs=ROUNDING)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PROVED, "phoenix-18-100", "phoenix-18-50"])
def test_heuristic_is_near_the_optimum_and_no_worse_than_the_best_known(name):
    data, known = reference(name)
    result = solved(data, "heuristic", 4.0)
    assert result.objective <= (known.get("best_known") or 1.01 * known["optimum"]) + ROUNDING


@pytest.mark.slow
@pytest.mark.parametrize("name", ["phoenix-18-50", "phoenix-43-100", "phoenix-43-60"])
def test_exact_reaches_the_known_bound(name):
    data, known = reference(name)
    assert solved(data, "exact", 15.0).bound >= known["bound"] - ROUNDING
