"""The minimum-cut separator, against an enumeration of all node sets."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwright.core.deadline import Deadline
from gridwright.kernels.min_cut import flow_network, violated_cuts

pytestmark = pytest.mark.kernels


@settings(deadline=None, max_examples=150)
@given(seed=st.integers(0, 10**6), nested=st.sampled_from([1, 3]), overlapping=st.booleans())
def test_every_cut_is_violated_and_one_is_found_if_there_is_any(seed, nested, overlapping):
    rng, nodes = np.random.default_rng(seed), 6
    ends = np.array([rng.choice(nodes, 2, replace=False) for _ in range(rng.integers(5, 16))])
    capacity = rng.choice([-1, 0, 0.25, 0.5, 1, 1], ends.shape)
    sources = 1 + rng.permutation(nodes - 1)[:4]
    demands = np.sort(rng.choice([0.4, 0.9, 1.9], 4))[::-1]

    def leaving(side):
        inside = np.isin(ends, side)
        return np.flatnonzero((inside & ~inside[:, ::-1] & (capacity >= 0)).ravel())

    def is_violated(side, place):
        return sources[place] in side and capacity.ravel()[leaving(side)].sum() < demands[place]

    network = flow_network(ends, capacity, np.arange(nodes) == 0)
    cuts = violated_cuts(
        network, sources, demands, Deadline(), nested=nested, overlapping=overlapping
    )
    sides, arcs = np.split(cuts.nodes, cuts.node_start[1:]), np.split(cuts.arcs, cuts.arc_start[1:])
    for place, side, crossing in zip(cuts.source, sides[:-1], arcs[:-1], strict=True):
        assert 0 not in side
        assert is_violated(side, place)
        assert sorted(crossing) == leaving(side).tolist()
    if overlapping or nested == 1:
        for place in range(4):
            free = set(range(1, nodes)) - set(sources[:place])
            sets = (side for size in range(1, nodes) for side in combinations(free, size))
            assert (place in cuts.source) == any(is_violated(side, place) for side in sets)


def test_nested_cuts_follow_one_another_along_a_path():
    ends = np.column_stack([np.arange(40), np.arange(1, 41)])
    network = flow_network(ends, np.full(ends.shape, 0.5), np.arange(41) == 40)
    cuts = violated_cuts(network, [0], 1.0, Deadline(), nested=30)
    assert cuts.arcs.tolist() == list(range(0, 60, 2))
