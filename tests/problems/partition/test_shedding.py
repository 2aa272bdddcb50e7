"""Shedding takes the furthest nodes behind an overload, and stops once each limit holds."""

import numpy as np
import pytest

from gridwright.domains.radial.heuristic.annealer import Annealer
from gridwright.problems.partition.family import FAMILY
from gridwright.problems.partition.task import prepare
from tests.problems.partition.drawing import draw


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("capacity", "ratings", "served"),
    [
        (9, {"bc": 1}, "AbcfgHij"),
        (9, {"Ab": 5, "Hi": 1}, "AbcdfgHi"),
        (3, {"bf": 0.5}, "AbcHij"),
        (2, {}, "AbcHij"),
    ],
)
def test_only_what_lies_behind_an_overload_is_shed(capacity, ratings, served):
    limits = {branch: {"rating_mva": rating} for branch, rating in ratings.items()}
    loads = dict.fromkeys("bcdefgij", 1)
    grid = draw("A-b b-c c-d d-e b-f f-g H-i i-j", {"A": capacity, "H": 9}, loads, **limits)
    task = prepare(FAMILY.instance.model_validate({"grid": grid}))
    annealer = Annealer(task, np.random.default_rng(0))
    annealer.feed_everything()
    annealer.shed()
    live = task.graph.served(annealer.used)[task.node_of_bus]
    assert set(task.setting.grid.bus_ids(live)) == set(served)
