"""The rows that only larger instances need keep the optimum."""

import random
from itertools import combinations

import pytest

from gridwright.problems.network.exact.relays import RelayCuts
from gridwright.problems.network.exact.zero_half import ZeroHalfCuts
from tests.problems.network.brute_force import closed_tree_cost, scattered, solved


def varied(seed):
    dice = random.Random(seed)
    data = scattered(dice.choice([12, 14, 16]), seed, 0.65, faults=dice.choice([1, 1, 1, 2]))
    data["disjoint"] = dice.choice(["links", "links", "sites"])
    if seed % 2:
        data["sites"][0] |= {"x": 50, "y": 50}
        data["max_delay"] = dice.choice([150, 200])
    if seed % 5 == 0:
        data["sites"][-1] |= {name: data["sites"][-2][name] for name in "xy"}
    return data


@pytest.mark.parametrize(
    "seeds",
    [
        pytest.param(range(6), marks=pytest.mark.kernels),
        *(
            pytest.param(range(k, k + 25), marks=[pytest.mark.slow, pytest.mark.exhaustive])
            for k in (25, 50, 75)
        ),
    ],
)
def test_zero_half_and_relay_cuts_leave_the_optimum_as_it_is(seeds, monkeypatch):
    for seed in seeds:
        data = varied(seed)
        cost = closed_tree_cost(data)
        with monkeypatch.context() as plain:
            plain.setattr(ZeroHalfCuts, "violated", lambda _: [])
            plain.setattr(RelayCuts, "violated", lambda _: [])
            assert cost == pytest.approx(closed_tree_cost(data)), seed


def test_relays_with_three_links_are_kept_where_they_beat_every_ring():
    """Three long rows of sites that meet at a relay at each end are shorter than any tour."""
    rows = [(x, y) for y in (-6, 0, 6) for x in range(4 * (y == 0), 41 - 4 * (y == 0), 4)]
    sites = [{"id": k, "x": x, "y": y} for k, (x, y) in enumerate(rows)]
    relays = [{"id": f"r{x}", "x": x, "y": 0, "pmu": False} for x in (3, 37)]
    data = {"sites": sites + relays, "control_centres": [0]}
    pairs = combinations([site["id"] for site in data["sites"]], 2)
    listed = solved(data | {"links": [{"from": a, "to": b} for a, b in pairs]})
    assert (listed.status, listed.solution.relays) == ("optimal", ["r3", "r37"])
    assert closed_tree_cost(data) == pytest.approx(listed.objective)
