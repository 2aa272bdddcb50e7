"""Many sites and no delay that binds: one ring, with chords where its paths would be too long."""

import math

import numpy as np
import pytest

import gridwright
from gridwright.core.deadline import Deadline
from gridwright.core.run import Run
from gridwright.problems.network.graph import Sites
from gridwright.problems.network.heuristic import moat_bound, ring
from gridwright.problems.network.schema import NetworkInstance

pytestmark = pytest.mark.kernels


def at(places, centres=(0,), axes="xy", **fields):
    sites = [{"id": k, **dict(zip(axes, place, strict=True))} for k, place in enumerate(places)]
    return {"sites": sites, "control_centres": list(centres)} | fields


def solved(instance, monkeypatch, **params):
    """The effort is fixed, and the limit ample, so that a busy machine finds the same plan."""
    monkeypatch.setattr(ring, "PARAMS", ring.PARAMS._replace(ring_work=20_000, **params))
    return gridwright.solve("network", instance, method="heuristic", time_limit_s=60)


def stops(result):
    return sum(len(path) for paths in result.solution.paths.values() for path in paths)


def test_a_shuffled_lattice_gets_its_shortest_ring(monkeypatch):
    places = np.random.default_rng(0).permutation([(x, y) for x in range(16) for y in range(16)])
    result = solved(at(places.tolist()), monkeypatch)
    assert (result.status, result.objective) == ("optimal", pytest.approx(256))


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"centres": (0, 1, 2), "disjoint": "sites"},
        {"axes": ("lon", "lat"), "max_delay": 1e6, "delay_limit_on": "cycle"},
    ],
)
def test_chords_shorten_the_paths_for_a_little_more(fields, monkeypatch):
    instance = at(np.random.default_rng(1).uniform(0, 50, (400, 2)).tolist(), **fields)
    whole = solved(instance, monkeypatch)
    chorded = solved(instance, monkeypatch, stops_per_second=stops(whole) / 2 / 60)
    assert len(whole.solution.links) <= 400 < len(chorded.solution.links)
    assert stops(chorded) <= 0.55 * stops(whole)
    assert whole.objective < chorded.objective < 1.1 * whole.objective < 1.3 * whole.bound


def test_no_chord_doubles_the_link_of_a_site_beside_the_centre(monkeypatch):
    places = np.random.default_rng(1).uniform(0, 50, (250, 2))
    places[1:3] = places[0] + [[1e-4], [-1e-4]]
    result = solved(at(places.tolist()), monkeypatch, stops_per_second=500)
    assert len(result.solution.links) > 250


@pytest.mark.parametrize("far", [slice(1, 2), slice(1, None, 2)])
def test_few_sites_around_centres_far_apart_are_left_to_annealing(far):
    places = np.random.default_rng(1).uniform(0, 50, (210, 2))
    places[far] += 1000
    sites = Sites(NetworkInstance.model_validate(at(places.tolist(), (0, 1))))
    assert ring.solve(sites, Run(Deadline(60)), 1.0) is None


@pytest.mark.parametrize("terminals", [0, 1, 2, 3, 8, 100])
def test_centres_that_lie_far_apart_get_a_ring_each(terminals, monkeypatch):
    """The last site is a relay beside the far centre, which a lone terminal there needs."""
    places = np.random.default_rng(1).uniform(0, 50, (210, 2))
    places[1 : terminals + 2] += 10_000
    instance = at([*places.tolist(), (10_025, 10_025)], (0, 1), disjoint="sites")
    instance["sites"][-1]["pmu"] = False
    monkeypatch.setattr(ring, "SEVERAL_RINGS_FROM", 0)
    result = solved(instance, monkeypatch, stops_per_second=100)
    assert result.objective < 1.6 * result.bound < 2_000
    assert result.solution.relays == ["210"] * (terminals == 1)


def test_a_lone_terminal_far_away_borrows_a_site_of_another_ring(monkeypatch):
    places = np.random.default_rng(1).uniform(0, 50, (210, 2))
    places[1:3] += [10_000, 0]
    monkeypatch.setattr(ring, "SEVERAL_RINGS_FROM", 0)
    result = solved(at(places.tolist(), (0, 1)), monkeypatch)
    assert 10_000 < result.objective < 11_000


@pytest.mark.parametrize("places", [[(0, 0)] * 250, [(k % 25, 0) for k in range(250)]])
def test_sites_at_one_spot_or_on_a_line(places, monkeypatch):
    assert solved(at(places), monkeypatch).objective == pytest.approx(2 * max(places)[0])


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_from_neighbours_never_passes_that_of_the_whole_tree(seed, monkeypatch):
    random = np.random.default_rng(seed)
    places = random.normal(size=(300, 2)) + 20 * random.integers(1 + seed, size=(300, 2))
    sites = Sites(NetworkInstance.model_validate(at(places.tolist(), range(1 + seed % 3))))
    whole = moat_bound.bound_of_points(sites)
    monkeypatch.setattr(moat_bound, "EXACT_TREE_UP_TO", 0)
    quick = moat_bound.bound_of_points(sites)
    assert quick <= whole * (1 + 1e-12)
    assert seed or math.isclose(quick, whole, rel_tol=0.02)
