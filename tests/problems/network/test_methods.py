"""Edge cases, reasons for infeasibility, and what sets each method apart."""

import math
import re

import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.core.run import Run
from gridwright.core.solving import solve
from gridwright.problems.network import model
from gridwright.problems.network.family import FAMILY
from gridwright.problems.network.graph import Graph, Sites
from gridwright.problems.network.heuristic.method import search
from gridwright.problems.network.heuristic.router import Router
from tests.problems.network.brute_force import listed, scattered, solved, verified

METHODS = [method.name for method in FAMILY.methods]
SPUR = [("sa", 1, 1), ("ab", 1, 1), ("ac", 1, 1), ("bc", 1, 1)]


def plane(*places, pmus=None, **fields):
    sites = [
        {"id": k, "x": x, "y": y, "pmu": k > 0 if pmus is None else k in pmus}
        for k, (x, y) in enumerate(places)
    ]
    return {"sites": sites, "control_centres": [0]} | fields


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("data", "cost"),
    [
        pytest.param(plane((0, 0), (3, 4), (3, 4)), 10, id="two sites at one spot"),
        pytest.param(plane((0, 0), (0, 0), (0, 0)), 0, id="all at one spot"),
        pytest.param(plane((0, 0), (3, 0), (3, 4), pmus={0, 1, 2}), 12, id="a PMU at the centre"),
        pytest.param(plane((0, 0), pmus={0}), 0, id="only the centre"),
        pytest.param(plane((0, 0), (3, 0), (3, 4), (9, 9), pmus={1}), 12, id="a single PMU"),
    ],
)
def test_edge_cases_get_their_optimum(method, data, cost):
    assert solved(data, method, 2.0).objective == pytest.approx(cost)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": None, "y": None, "lat": 1, "lon": 2}, "use one kind of coordinates"),
        ({"y": None}, "give x and y, or lat and lon"),
        ({"x": None, "y": None}, "has no coordinates"),
        ({"id": 0}, "listed twice"),
    ],
)
def test_ill_formed_sites_are_bad_input(change, message):
    data = plane((0, 0), (3, 0), (3, 4))
    data["sites"][1] |= change
    with pytest.raises(InvalidInput, match=message):
        solved(data)


@pytest.mark.parametrize("method", METHODS)
def test_a_tight_limit_names_the_late_sites_and_the_limit_that_serves(method):
    result = solved(plane((0, 0), (3, 0), (3, 4), max_delay=7.5), method)
    assert result.status == "infeasible"
    assert result.reasons[0] == "These sites cannot be served within `max_delay`: 1."
    assert result.reasons[1] == "The smallest `max_delay` that serves them is 9."


def test_a_site_without_links_is_named():
    result = solved(listed(SPUR[1:], "az"))
    assert result.reasons == ["No candidate links join these sites to a control centre: z."]


def test_a_bridge_is_named_and_allow_spurs_lets_paths_share_it():
    refused = solved(listed(SPUR, "s"))
    assert refused.status == "infeasible"
    assert "behind the bridges a-s; `allow_spurs`" in refused.reasons[1]
    result = solved(listed(SPUR, "s", allow_spurs=True))
    assert result.objective == 4
    assert [(link.from_, link.to) for link in result.solution.spurs] == [("a", "s")]


def test_paths_may_end_at_different_centres():
    result = solved(plane((0, 0), (4, 0), (10, 0), pmus={1}, control_centres=[0, 2]))
    assert sorted(result.solution.paths["1"]) == [["1", "0"], ["1", "2"]]


@pytest.mark.parametrize("method", ["heuristic", "exact"])
def test_a_tree_branches_at_a_relay(method):
    corners = [(math.cos(turn * math.tau / 3), math.sin(turn * math.tau / 3)) for turn in range(3)]
    result = solved(plane(*corners, (0, 0), pmus={1, 2}, faults=0), method, 2.0)
    assert (result.objective, result.solution.relays) == (pytest.approx(3), ["3"])


def test_sweep_starts_a_new_ring_when_the_delay_is_used_up():
    petals = plane((0, 0), (4, 0), (4, 3), (-4, 0), (-4, -3), delay_limit_on="cycle")
    assert len(solved(petals, "sweep").solution.links) == 5
    assert solved(petals | {"max_delay": 12}, "sweep").objective == pytest.approx(24)


def test_christofides_is_one_ring_within_half_again_of_the_optimum():
    data = scattered(25)
    ring, best = solved(data, "christofides"), solved(data)
    assert len(ring.solution.links) == 25
    assert best.objective < ring.objective <= 1.5 * best.objective


def test_min_cost_flow_pays_a_shared_link_once():
    assert solved(plane((0, 0), (3, 0), (3, 4)), "min_cost_flow").objective == pytest.approx(12)


def test_a_method_that_ignores_delay_says_that_its_plan_is_late():
    links = [("ac", 1, 9), ("ab", 5, 1), ("bc", 5, 1)]
    result = solved(listed(links, "a", faults=0, max_delay=3), "min_cost_flow")
    assert (result.status, result.solution) == ("unknown", None)
    assert "late for sites a: it needs a `max_delay` of 9" in result.reasons[0]


def test_the_limit_that_a_late_plan_needs_does_serve_it():
    data = listed([("ac", 1, 9.0000004), ("ab", 5, 1), ("bc", 5, 1)], "a", faults=0, max_delay=3)
    needed = re.search(r"`max_delay` of ([\d.]+)\. ", solved(data, "min_cost_flow").reasons[0])[1]
    assert solved(data | {"max_delay": float(needed)}, "min_cost_flow").objective == 1


@pytest.mark.parametrize("centres", [[0], [0, 1, 2]])
def test_where_every_pair_is_a_candidate_the_smallest_limit_needs_no_search(centres, monkeypatch):
    """Six fastest paths each take another first link, and go straight on to a centre."""
    monkeypatch.delattr(Router, "_by_milp")
    data = scattered(120, faults=5, control_centres=centres)
    places = [(site["x"], site["y"]) for site in data["sites"]]
    onward = [min(math.dist(place, places[centre]) for centre in centres) for place in places]
    least = max(
        sorted(math.dist(own, p) + o for p, o in zip(places, onward, strict=True) if p != own)[5]
        for own in places[len(centres) :]
    )
    reason = solved(data | {"max_delay": 0.9999 * least}, "heuristic").reasons[1]
    assert float(re.search(r"serves them is ([\d.]+)\.$", reason)[1]) == pytest.approx(least)
    graph = Graph.whole(Sites(FAMILY.instance.model_validate(data | {"max_delay": least})))
    assert not any(map(len, Router(graph).unserved(Deadline())))


@pytest.mark.parametrize("method", ["exact", "milp", "flow_ilp"])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_prohibitive_link_in_the_start_does_not_blur_the_proof(method, unit):
    prices = {"ac": 4.5, "bc": 7.9, "ad": 5.5, "de": 3.9, "ab": 3.4, "ec": 0, "ef": 4.4, "bf": 5.5}
    links = [(pair, unit * price, 1) for pair, price in prices.items()]
    data = listed([*links, ("df", 1e12, 1), ("af", 1e9, 1)], "af", "cd")
    start = {"links": [{"from": a, "to": b} for a, b in ("ac", "ad", "af", "df")]}
    result = solved(data, method, start=FAMILY.solution.model_validate(start))
    assert (result.status, result.objective / unit) == ("optimal", pytest.approx(17.8))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", ["exact", "milp", "flow_ilp"])
def test_the_least_floats_do_not_overflow_a_scale(method):
    links = [(pair, 1e-320, 1e-320) for pair, *_ in SPUR[1:]]
    assert solved(listed(links, "a", max_delay=2e-320), method).objective == 3e-320


@pytest.mark.parametrize("limit_on", ["path", "cycle"])
def test_the_model_rejects_a_path_that_is_late_by_less_than_the_solvers_tolerance(limit_on):
    """Each link lies on a timely path, so only the delay row can exclude s-m-c."""
    slow = [("sm", 1, 0.5 + 2e-9), ("mc", 1, 0.5 + 2e-9)]
    fast = [(pair, 5, 0) for pair in ("sa", "am", "mb", "bc")]
    data = listed(slow + fast, "s", faults=0, max_delay=1, delay_limit_on=limit_on)
    outcome = model.solve(FAMILY.instance.model_validate(data), Run(Deadline(60)))
    assert (outcome.proved, verified(data, outcome.solution).objective) == (True, 11)


@pytest.mark.kernels
def test_one_seed_gives_one_plan():
    sites = Sites(FAMILY.instance.model_validate(scattered(60, 2, 0.6, max_delay=260)))
    one, other = (search(sites, Run(seed=7), 0.5).solution for _ in range(2))
    assert one == other


@pytest.mark.kernels
def test_the_bound_covers_links_that_the_heuristic_never_tries():
    """The tree prices every pair, so it agrees with one that is given them all as `links`."""
    data = scattered(34, 3, 0.6, faults=0, max_delay=130)
    pairs = [{"from": a, "to": b} for a in range(34) for b in range(a)]
    priced, whole = solved(data), solved(data | {"links": pairs})
    assert (priced.status, whole.status) == ("optimal", "optimal")
    assert priced.objective == pytest.approx(whole.objective)


def test_the_heuristic_improves_on_a_start():
    data = scattered(30, 1)
    start = solved(data, "sweep")
    assert solved(data, "heuristic", 0.5, start=start.solution).objective < 0.8 * start.objective


@pytest.mark.parametrize("method", ["heuristic", "exact"])
def test_a_cancelled_solve_keeps_its_plan(method):
    instance, seen = FAMILY.instance.model_validate(scattered(80, max_delay=220)), []
    deadline = Deadline(3600, lambda: any(result.solution for result in seen))
    assert solve(FAMILY, instance, method, deadline, on_result=seen.append).status == "feasible"


@pytest.mark.slow
def test_two_thousand_sites_get_a_verified_plan():
    result = solved(scattered(2000, max_delay=400), "heuristic", 20.0)
    assert len(result.solution.worst_delay) == 2000
    assert result.objective < 1.5 * result.bound
