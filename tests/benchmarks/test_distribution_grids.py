"""The generated grids are what their names say, and the baseline solves the same problem."""

import pytest

from benchmarks.baselines.partition import highs
from benchmarks.distribution_grids import (
    running_feeders,
    short_feeders,
    thesis_graph,
    tight_feeder,
    tight_lattice,
)
from gridwright.core.deadline import Deadline
from gridwright.problems.partition.family import FAMILY


@pytest.mark.parametrize(
    ("kind", "size"), [("tree", (1000, 999)), ("graph", (1000, 1250)), ("lattice", (1024, 1984))]
)
def test_thesis_graphs_have_the_thesis_sizes(kind, size):
    grid = FAMILY.instance.model_validate(thesis_graph(kind, 20, 1)).grid
    assert (len(grid.buses), len(grid.branches), grid.buses.source.sum()) == (*size, 20)


@pytest.mark.parametrize("data", [tight_feeder(40, 3, 20, 1), tight_lattice(4, 2, 1)])
def test_a_tight_grid_can_be_served_whole_with_nothing_to_spare(data):
    instance = FAMILY.instance.model_validate(data)
    capacity = sum(bus.get("capacity_mw", 0) for bus in data["grid"]["buses"])
    measured = highs(instance, 300)
    assert measured.proved
    assert measured.objective == pytest.approx(capacity) == instance.loads().sum()


def test_running_feeders_serve_everything_as_they_stand():
    instance = FAMILY.instance.model_validate(running_feeders(200, 5, 1.2, 1))
    standing = FAMILY.solution(closed=instance.grid.branch_ids(instance.grid.branches.closed))
    verdict = FAMILY.verify(instance, standing, Deadline())
    assert verdict.valid
    assert verdict.analysis.unserved == []
    assert verdict.analysis.power_flow.converged


def test_short_feeders_must_shed_load():
    buses = short_feeders(60, 4, 0.8, 1)["grid"]["buses"]
    capacity, load = (sum(bus.get(key, 0) for bus in buses) for key in ("capacity_mw", "load_mw"))
    assert capacity == pytest.approx(0.8 * load, rel=1e-3)
