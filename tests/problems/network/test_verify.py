"""The verifier names what is wrong with a plan, and searches a plan that lists only links."""

import math
from itertools import pairwise

import pytest

from gridwright.core.errors import InvalidInput
from gridwright.problems.network.verify import path_search
from tests.problems.network.brute_force import listed, verified

LINKS = [("ab", 1, 1), ("bc", 2, 2), ("ac", 4, 4), ("ad", 8, 1), ("bd", 16, 1), ("be", 32, 1)]
LINKS += [("ce", 64, 1)]
TRIANGLE = "ab bc ac"


def plan(links, **paths):
    return {
        "links": [{"from": a, "to": b} for a, b in links.split()],
        "paths": {site: [list(path) for path in own.split(" ")] for site, own in paths.items()},
    }


def test_a_valid_plan_has_its_cost_and_each_sites_worst_delay():
    verdict = verified(listed(LINKS, "ab"), plan(TRIANGLE, a="abc ac", b="bc bac"))
    assert (verdict.valid, verdict.objective) == (True, 7)
    assert verdict.analysis.worst_delay == {"a": 4, "b": 5}


@pytest.mark.parametrize(
    ("links", "paths", "fields", "fault"),
    [
        (TRIANGLE, "ac", {}, "needs 2 paths and has 1"),
        (TRIANGLE, "ac ", {}, "has an empty path"),
        (TRIANGLE, "ac bc", {}, "does not start there"),
        (TRIANGLE, "ac ab", {}, "does not end at a control centre"),
        ("ab ac", "ac abc", {}, "over b-c, which the plan lacks"),
        (TRIANGLE, "ac ac", {}, "share the link a-c"),
        (TRIANGLE, "ac ac", {"allow_spurs": True}, "share the link a-c"),
        ("ab bd ad ac bc", "adbac abc", {}, "visits a twice"),
        ("ab bc ad bd be ce", "abc adbec", {"disjoint": "sites"}, "share the relay b"),
        (TRIANGLE, "ac abc", {"max_delay": 3.9}, "a delay of 4, over the limit of 3.9"),
        (TRIANGLE, "ac abc", {"max_delay": 6, "delay_limit_on": "cycle"}, "total delay of 7"),
        (TRIANGLE, "ac abc", {"max_delay": 4.5, "delay_per_hop": 1}, "a delay of 5"),
        (f"{TRIANGLE} cd", "ac abc", {}, "Link c-d is not a candidate"),
    ],
)
def test_each_fault_is_named(links, paths, fields, fault):
    verdict = verified(listed(LINKS, "a", **fields), plan(links, a=paths))
    assert verdict.valid is False
    assert fault in verdict.violations[0]


def test_two_paths_may_not_use_one_link_in_opposite_directions():
    links = [(pair, 1, 1) for pair in ("sa", "sb", "ab", "ac", "bc")]
    verdict = verified(listed(links, "s"), plan("sa sb ab ac bc", s="sabc sbac"))
    assert verdict.violations == ["Site s has paths that share the link a-b."]


@pytest.mark.parametrize("wrong", [plan("az"), plan("ab ba"), plan("ab", z="zc"), plan("", a="az")])
def test_unknown_sites_and_repeated_links_are_bad_input(wrong):
    with pytest.raises(InvalidInput):
        verified(listed(LINKS, "a"), wrong)


def test_an_existing_link_is_free_and_need_not_be_listed():
    data = listed(LINKS, "a")
    data["links"][2]["existing"] = True
    verdict = verified(data, plan("ab bc"))
    assert (verdict.valid, verdict.objective) == (True, 3)


def test_links_alone_get_paths_even_where_the_fastest_path_is_in_no_timely_pair():
    theta = [("sa", 1, 1), ("sx", 1, 2), ("xa", 1, 2), ("ac", 1, 1), ("ay", 1, 2), ("yc", 1, 2)]
    every = plan("sa sx xa ac ay yc")
    verdict = verified(listed(theta, "s", max_delay=5), every)
    assert sorted(map("".join, verdict.analysis.found_paths["s"])) == ["sayc", "sxac"]
    late = verified(listed(theta, "s", max_delay=4.9), every)
    assert (late.valid, late.analysis.unserved) == (False, ["s"])


def test_a_search_that_runs_out_of_time_is_undecided_and_names_the_site():
    """Two paths along a chain of 60 diamonds must split even delays into two odd halves."""
    links, extras = [], [2 * (k + 1) for k in range(60)]
    extras[0] += 2 * (sum(extras) % 4 == 0)
    for (one, other), extra in zip(pairwise(range(61)), extras, strict=True):
        ends = [(one, other, 0), (one, f"by{one}", extra), (f"by{one}", other, 0)]
        links += [{"from": a, "to": b, "cost": 1, "delay": delay} for a, b, delay in ends]
    names = [*range(61), *(f"by{k}" for k in range(60))]
    data = {
        "sites": [{"id": name, "pmu": name == 0} for name in names],
        "control_centres": [60],
        "links": links,
        "max_delay": sum(extras) / 2,
    }
    verdict = verified(data, {"links": [{"from": k["from"], "to": k["to"]} for k in links]}, 0.2)
    assert (verdict.valid, verdict.analysis.undecided) == (None, ["0"])
    assert verdict.violations == ["The search for paths ran out of time or room for sites 0."]


def test_the_search_along_a_chain_stops_when_time_or_room_is_used_up(monkeypatch):
    chain = listed([(pair, 1, 1) for pair in ("ab", "bd", "dc")], "abd", faults=0)
    assert verified(chain, plan("ab bd dc"), 0.0).analysis.undecided == ["a", "b", "d"]
    monkeypatch.setattr(path_search, "MOST_STOPS", 5)
    verdict = verified(chain, plan("ab bd dc"))
    assert (verdict.valid, verdict.analysis.undecided) == (None, ["d"])


def test_geographic_distance_is_along_the_great_circle():
    sites = [{"id": "a", "lat": 0, "lon": 179.5}, {"id": "c", "lat": 0, "lon": -179.5}]
    verdict = verified({"sites": sites, "control_centres": ["c"], "faults": 0}, plan("ac"))
    assert verdict.objective == pytest.approx(6371.0088 * math.pi / 180)
