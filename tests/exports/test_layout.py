"""The layout of graphs that have no coordinates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from gridwright.exports.layout import lay_out


def lattice(side):
    cell = np.arange(side * side).reshape(side, side)
    return np.r_[cell[:, :-1].ravel(), cell[:-1].ravel()], np.r_[
        cell[:, 1:].ravel(), cell[1:].ravel()
    ]


@settings(max_examples=60)
@given(st.data(), st.integers(1, 12))
def test_any_graph_gets_the_same_distinct_points_each_time(data, count):
    """Loops, parallel edges, lone nodes and islands included."""
    node = st.integers(0, count - 1)
    edges = np.array(data.draw(st.lists(st.tuples(node, node), max_size=25)), dtype=np.int64)
    points = lay_out(count, *edges.reshape(-1, 2).T)
    assert np.isfinite(points).all()
    assert (pdist(points) > 0.05).all()
    assert (points == lay_out(count, *edges.reshape(-1, 2).T)).all()


@pytest.mark.parametrize("side", [10, 100, pytest.param(317, marks=pytest.mark.slow)])
def test_a_lattice_unfolds_into_a_lattice(side):
    points = lay_out(side * side, *lattice(side))
    sample = np.random.default_rng(0).choice(side * side, 100, replace=False)
    true = np.column_stack(np.divmod(sample, side))
    assert np.corrcoef(pdist(points[sample]), pdist(true))[0, 1] > 0.98


def test_the_leaves_of_a_hub_and_many_islands_do_not_pile_up():
    leaves, islands = np.arange(1, 200), np.arange(200, 2000).reshape(-1, 3)
    start = np.r_[np.zeros_like(leaves), islands[:, 0], islands[:, 1]]
    points = lay_out(2000, start, np.r_[leaves, islands[:, 1], islands[:, 2]])
    assert KDTree(points).query(points, k=2)[0][:, 1].min() > 0.1
