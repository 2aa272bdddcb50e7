"""The search around the trouble of a large grid."""

from dataclasses import replace

import pytest

import gridwright
from gridwright.domains.radial.feasibility import Feasibility
from gridwright.domains.radial.heuristic import neighbourhoods
from gridwright.domains.radial.task import Task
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
    first, second, *rest = neighbourhoods.neighbourhoods(task, Feasibility(task))
    assert (first.graph.node_count, first.graph.source_count) == (LENGTH + 1, 1)
    assert (second.graph.node_count, second.graph.source_count) == (2 * LENGTH + 2, 2)
    assert len(rest) <= 50


def test_a_fault_in_a_large_grid_is_mended_by_its_one_tie():
    result = gridwright.solve("restoration", row_of_feeders(300, LENGTH), method="heuristic")
    assert (result.status, result.objective) == ("optimal", 300 * LENGTH)
    assert result.solution.operations == 1


@pytest.mark.parametrize("method", ["heuristic", "exact"])
def test_narrowing_claims_nothing_false(monkeypatch, method):
    always = replace(neighbourhoods.PARAMS, neighbourhood_nodes=0, neighbourhood_share=1.0)
    monkeypatch.setattr(neighbourhoods, "PARAMS", always)
    narrowed, narrow = [], Task.narrowed
    monkeypatch.setattr(Task, "narrowed", lambda *given: narrowed.append(1) or narrow(*given))
    settled = [compare(seed, method)[0].settled for seed in range(80)]
    assert sum(settled) >= (80 if method == "exact" else 70)
    assert len(narrowed) > 20
