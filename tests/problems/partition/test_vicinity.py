"""The search around the trouble of a large grid."""

import pytest

import gridwright
from gridwright.problems.partition import vicinity
from gridwright.problems.partition.annealer import Annealer
from gridwright.problems.restoration.schema import RestorationInstance
from gridwright.problems.restoration.task import prepare
from tests.problems.partition.test_exact import compare

LENGTH = 30


def row_of_feeders(count, spare):
    """Lines of unit loads, each tied to the next at its far end; the first loses its head."""
    buses, branches = [], []
    for feeder in range(count):
        buses.append({"id": f"{feeder}.0", "capacity_mw": LENGTH + spare})
        for place in range(1, LENGTH + 1):
            bus = f"{feeder}.{place}"
            buses.append({"id": bus, "load_mw": 1})
            branches.append({"id": bus, "from": f"{feeder}.{place - 1}", "to": bus})
        if feeder:
            branches.append({"from": f"{feeder - 1}.{LENGTH}", "to": bus, "closed": False})
    return {"grid": {"buses": buses, "branches": branches}, "faults": {"branches": ["0.1"]}}


def test_the_zone_widens_by_one_ring_of_feeders_at_a_time():
    task = prepare(RestorationInstance.model_validate(row_of_feeders(100, 5)), detailed=True)
    first, second, *rest = vicinity.vicinities(task, Annealer(task, 0))
    assert (first.graph.node_count, first.graph.source_count) == (LENGTH + 1, 1)
    assert (second.graph.node_count, second.graph.source_count) == (2 * LENGTH + 2, 2)
    assert len(rest) <= 50


def test_a_fault_in_a_large_grid_is_mended_by_its_one_tie():
    result = gridwright.solve("restoration", row_of_feeders(300, LENGTH), method="heuristic")
    assert (result.status, result.objective) == ("optimal", 300 * LENGTH)
    assert result.solution.operations == 1


@pytest.mark.parametrize("method", ["heuristic", "exact"])
def test_narrowing_claims_nothing_false(monkeypatch, method):
    monkeypatch.setattr(vicinity, "FEWEST_NODES", 0)
    monkeypatch.setattr(vicinity, "WIDEST_SHARE", 1.0)
    for seed in range(80):
        result, _ = compare(seed, method)
        assert result.settled or method == "heuristic", seed
