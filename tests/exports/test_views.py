"""Each problem's view tells the truth about its plan."""

from itertools import pairwise

import pytest

from tests.exports.plans import checked, roles


def line(ids, buses=None, branches=None):
    """A grid in which each bus is joined to the next, by a branch named for the two."""
    return {
        "buses": [{"id": bus} | (buses or {}).get(bus, {}) for bus in ids],
        "branches": [
            {"id": a + b, "from": a, "to": b} | (branches or {}).get(a + b, {})
            for a, b in pairwise(ids)
        ],
    }


def lit(network, position):
    """Return the ids of the nodes and of the edges of each of a highlight's trails."""
    return [
        ([network.nodes.id[n] for n in trail.nodes], [network.edges.id[e] for e in trail.edges])
        for trail in network.highlights[position].trails
    ]


def total(rows, key):
    return pytest.approx(sum(float(row[key]) for row in rows))


def test_placement_tells_seen_inferred_and_dark_buses_apart():
    grid = line("abcde", {"b": {"zero_injection": True}})
    instance = {"grid": grid, "zero_injection": "kirchhoff", "budget": 0, "existing": ["a"]}
    view = checked("placement", instance | {"observe": list("abcd")}, {"pmus": ["a"]}).view()
    assert view.objective == "Buses kept observed"
    assert list(roles(view.map.nodes).values()) == [
        "Existing PMU",
        "Observed",
        "Inferred by zero injection",
        "Unobserved",
        "Not required",
    ]


def test_a_pmu_does_not_see_across_an_open_branch():
    instance = {"grid": line("abc", branches={"bc": {"closed": False}}), "bus_costs": {"c": 2.5}}
    plan = checked("placement", instance, {"pmus": ["c", "b"]})
    network = plan.view().map
    assert lit(network, network.nodes.highlight[1]) == [(["a", "b"], ["ab"])]
    assert roles(network.edges) == {"ab": "Measured by a PMU", "bc": "Open branch"}
    assert total(plan.rows(), "cost") == plan.result.objective == 3.5


def test_codesign_lists_equipment_whose_costs_add_up_to_the_objective():
    grid = line("abcdef", branches={a + b: {"length_km": 1.5} for a, b in pairwise("abcdef")})
    costs = {"pmu": 100, "fibre_per_km": 7, "switch": 3, "included_channels": 1, "extra_channel": 9}
    instance = {"grid": grid, "costs": costs, "existing_fibre": ["cd"], "control_centre": "c"}
    plan = checked("codesign", instance, {"pmus": ["b", "e"], "fibre": ["bc", "cd", "de"]})
    assert total(plan.rows(), "cost") == plan.result.objective == 2 * 109 + 2 * 10.5 + 4 * 3
    network = plan.view().map
    assert list(roles(network.edges).values())[:3] == ["Branch", "New fibre", "Existing fibre"]
    assert [roles(network.nodes)[bus] for bus in "cd"] == ["Control centre", "Network switch"]


def test_network_shows_each_path_of_a_site_and_prices_each_link():
    sites = [{"id": "c", "x": 0, "y": 0}, {"id": "a", "x": 3, "y": 0}]
    sites.append({"id": "r", "x": 0, "y": 4, "pmu": False})
    ring = [{"from": "c", "to": "a"}, {"from": "r", "to": "a"}, {"from": "r", "to": "c"}]
    offered = [ring[0] | {"cost": 11}, ring[1], ring[2] | {"existing": True}]
    instance = {"sites": sites, "control_centres": ["c"], "links": offered}
    plan = checked("network", instance, {"links": ring, "paths": {"a": [list("ac"), list("arc")]}})
    assert [row["cost"] for row in plan.rows()] == ["11", "5", "0"]
    assert plan.result.objective == 16
    network = plan.view().map
    paths = lit(network, network.nodes.highlight[1])
    assert paths == [(list("ac"), ["c-a"]), (list("arc"), ["r-a", "r-c"])]
    assert roles(network.nodes) == {"c": "Control centre", "a": "PMU site", "r": "Relay"}


def test_a_network_that_needs_no_link_still_exports():
    instance = {"sites": [{"id": "c", "x": 0, "y": 0}], "control_centres": ["c"]}
    plan = checked("network", instance, {"links": []})
    assert plan.text("csv").startswith("from,to,")
    assert "Control centre" in plan.text("svg")


def test_schedule_bars_follow_the_order_and_add_up_to_the_objective():
    tasks = [{"id": "a", "duration": 2, "weight": 1}, {"id": "b", "duration": 3, "weight": 5}]
    plan = checked("schedule", {"tasks": tasks}, {"order": ["b", "a"]})
    gantt = plan.view().gantt
    assert (gantt.label, gantt.start, gantt.end) == (["b", "a"], [0, 3], [3, 5])
    assert total(plan.rows(), "weighted_end") == plan.result.objective == 20


TWO_SOURCES = line(
    "sabct",
    {"s": {"capacity_mw": 9}, "t": {"capacity_mw": 9}} | {bus: {"load_mw": 1} for bus in "abc"},
    {"ct": {"closed": False}},
)


def test_partition_colours_buses_by_source_and_lists_operations_first():
    plan = checked("partition", {"grid": TWO_SOURCES}, {"closed": ["sa", "ct"]})
    nodes = roles(plan.view().map.nodes)
    assert [nodes[bus] for bus in "abc"] == ["Fed from s", "Not supplied", "Fed from t"]
    actions = [(row["branch"], row["action"]) for row in plan.rows()]
    assert actions == [("ab", "open"), ("bc", "open"), ("ct", "close"), ("sa", "keep")]


def test_neighbouring_feeders_differ_in_colour_when_colours_run_out():
    ids = [f"s{number}" for number in range(20)]
    ties = [{"from": ids[0], "to": other, "closed": False} for other in ids[1:]]
    grid = {"buses": [{"id": bus, "source": True} for bus in ids], "branches": ties}
    nodes = checked("partition", {"grid": grid}, {"closed": []}).view().map.nodes
    first, *others = (nodes.styles[style].colour for style in nodes.style)
    assert first not in others


def test_each_restoration_step_shows_the_buses_that_its_load_figure_counts():
    instance = {"grid": TWO_SOURCES, "faults": {"buses": ["b"]}}
    steps = [("open", "bc"), ("open", "ab"), ("close", "ct")]
    listed = [{"action": action, "branch": branch} for action, branch in steps]
    plan = checked("restoration", instance, {"closed": ["sa", "ct"], "steps": listed})
    view = plan.view()
    supplied = []
    for position in view.tables[0].highlight:
        state = roles(view.map.nodes, view.map.highlights[position].node_style)
        assert state["b"] == "Cut out with the fault"
        supplied.append([bus for bus in "ac" if state[bus].startswith("Fed")])
    assert supplied == [[], ["a"], ["a", "c"]]
    assert [float(row["served_mw"]) for row in plan.rows()] == [0, 1, 2]


def test_a_restoration_that_loses_its_only_source_shows_all_buses_dark():
    grid = line("sa", {"s": {"source": True}, "a": {"load_mw": 1}})
    plan = checked("restoration", {"grid": grid, "faults": {"buses": ["s"]}}, {"closed": []})
    assert roles(plan.view().map.nodes) == {"s": "Cut out with the fault", "a": "Not supplied"}


def test_resilience_grades_each_branch_by_its_worst_case():
    grid = line("sabc", {"s": {"source": True}, "a": {"load_mw": 95}, "b": {"load_mw": 5}})
    cases = [
        {"faults": {"branches": [branch]}, "steps": [{"action": "open", "branch": branch}]}
        for branch in ("bc", "ab", "sa")
    ]
    plan = checked("resilience", {"grid": grid}, {"cases": cases})
    assert [row["lost_mw"] for row in plan.rows()] == ["100", "5", "0"]
    assert roles(plan.view().map.edges) == {
        "sa": "Fault loses over 10% of the load",
        "ab": "Fault loses up to 10% of the load",
        "bc": "Fault loses no load",
    }
    assert plan.rows()[0]["steps"] == "open sa"
    fault, step = plan.view().map.highlights[0].trails
    assert (step.label, step.colour) == ("1. Open branch sa (s to a)", fault.colour)


def test_restoration_accounts_for_the_step_that_is_no_operation():
    instance = {"grid": TWO_SOURCES, "faults": {"branches": ["bc"]}}
    view = checked("restoration", instance, {"closed": ["sa", "ab", "ct"]}).view()
    facts = {fact.label: fact.value for fact in view.facts}
    assert (facts["Faulted branches opened"], facts["Switch operations"]) == (1, 1)
    assert len(view.tables[0]) == 2


def test_wams_marks_spurs_and_shows_paths_on_the_branches_of_the_grid():
    grid = line("abcd", branches={a + b: {"length_km": 1} for a, b in pairwise("abcd")})
    grid["branches"].append({"id": "ca", "from": "c", "to": "a", "length_km": 1})
    grid["branches"] = [branch | {"r_pu": 0, "x_pu": 0.1} for branch in grid["branches"]]
    costs = {"pmu": 100, "fibre_per_km": 7, "switch": 3}
    instance = {"grid": grid, "costs": costs, "control_centre": "d", "allow_spurs": True}
    links = [{"from": branch["from"], "to": branch["to"]} for branch in grid["branches"]]
    solution = {
        "placement": {"pmus": ["a", "d"]},
        "network": {"links": links, "paths": {"a": [list("acd"), list("abcd")]}},
        "schedule": {"order": ["a", "d"]},
    }
    plan = checked("wams", instance | {"precedence": "none"}, solution)
    assert total(plan.rows(), "cost") == plan.result.objective
    network = plan.view().map
    assert [edge for edge, role in roles(network.edges).items() if "Spur" in role] == ["cd"]
    paths = lit(network, network.nodes.highlight[0])
    assert [edges for _, edges in paths] == [["ca", "cd"], ["ab", "bc", "cd"]]
    # Later styles are drawn on top: a switch at the same place must not hide a PMU.
    assert network.nodes.style[0] > network.nodes.style[1]
