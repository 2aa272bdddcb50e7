"""Each rule of docs/switching-rules.md, on a grid small enough to check by eye."""

import pytest

from gridwright.core.errors import InvalidInput
from tests.problems.partition.drawing import draw, family_of, judged

Z = {"r_pu": 0.01, "x_pu": 0.02}
SOURCES = {"A": 99, "E": 99}


def equipped(grid, switches, **extras):
    """Add switches. `bc@b` stands on branch bc at bus b, and is open if that branch is."""
    rows = {branch["id"]: branch for branch in grid["branches"]}
    grid["switches"] = [
        {"id": name, "branch": name[:2], "at": name[3:] or None}
        | {"closed": rows[name[:2]].get("closed", True)}
        | extras.get(name.replace("@", "_"), {})
        for name in switches.split()
    ]
    return grid


def order(text):
    """`-bc@b` opens that switch, `+bc` closes the whole branch, and `:trip` adds a purpose."""
    steps = []
    for word in text.split():
        name, _, purpose = word[1:].partition(":")
        step = {"action": "close" if word[0] == "+" else "open", "branch": name[:2]}
        steps.append(step | {"switches": [name] * ("@" in name), "purpose": purpose or None})
    return steps


def complaint(data, closed, steps=None, **plan):
    verdict = judged(data, closed, steps=None if steps is None else order(steps), **plan)
    assert verdict.valid == (not verdict.violations)
    return "; ".join(verdict.violations)


def feeder(**options):
    """Line bc has a switch only at b, so a fault on it takes bus c with it."""
    grid = draw("A-b b-c c-d d.E", SOURCES, {"b": 1, "c": 2, "d": 4})
    grid = equipped(grid, "Ab@A bc@b cd@c cd@d dE@d", Ab_A={"kind": "breaker"})
    return {"grid": grid, "faults": {"branches": ["bc"]}, **options}


ORDER = "-Ab@A:trip -bc@b:isolate -cd@c:isolate +Ab@A:reclose +dE@d:transfer"


def test_an_order_by_device_gets_its_figures():
    found = judged(feeder(), "Ab dE", steps=order(ORDER)).analysis
    assert [step.served_mw for step in found.steps] == [0, 0, 0, 1, 5]
    assert (found.operations, found.isolated, found.restored_mw, found.shed) == (2, ["c"], 4, [])


@pytest.mark.parametrize(
    ("closed", "steps", "text"),
    [
        ("Ab dE", None, ""),
        ("Ab cd", None, ""),
        ("Ab dE", "-bc -cd +dE", ""),
        ("Ab dE", "-cd +dE", ""),
        ("Ab cd dE", None, "The fault is still live, through branch cd"),
        ("Ab cd dE", "-bc +dE", "After step 2: The fault is still live"),
        ("Ab dE", "-Ab@A +Ab@A -bc@b -cd@c +dE@d", "After step 2: The fault is still live"),
        ("Ab bc", "-cd@c", "The fault is still live, through branch bc"),
        ("Ab dE", "-bc@b -cd@c -cd@c", "Step 3: branch cd is already open at cd@c"),
        ("Ab dE", "-bc@b:trip", "only by a breaker"),
        ("Ab dE", "-bc@b:isolate -Ab@A:trip", "`trip` goes before `isolate`"),
        ("Ab dE", "-bc@b -cd@c +dE@d:relieve", "cannot close"),
        ("Ab dE", "-bc@b -cd@c +dE@d -Ab@A +Ab@A", "not being moved lose supply: b"),
    ],
)
def test_the_fault_is_dead_by_the_real_switches(closed, steps, text):
    found = complaint(feeder(), closed, steps)
    assert text in found
    assert bool(text) == bool(found)


def test_steps_without_switches_get_them_and_the_opening_of_the_fault():
    steps = judged(feeder(), "Ab dE", steps=order("-cd +dE")).analysis.steps
    assert [step.switches for step in steps] == [["bc@b"], ["cd@c", "cd@d"], ["dE@d"]]


def test_leaving_the_zone_joined_to_a_dark_bus_wins_no_tie():
    assert judged(feeder(), "Ab cd").tie_break == judged(feeder(), "Ab").tie_break == 1


def test_a_faulted_tie_is_opened_at_its_live_end_too():
    grid = equipped(draw("A-b b.E", SOURCES, {"b": 1}), "Ab@A bE@b bE@E", bE_E={"closed": True})
    data = {"grid": grid, "faults": {"branches": ["bE"]}}
    assert judged(data, "Ab", steps=order("-bE@E")).analysis.operations == 0
    assert not complaint(data, "Ab", "-bE@E")
    assert "still live" in complaint(data | {"shed_healthy": True}, "", "-Ab@A")


def test_a_source_that_no_switch_parts_from_the_fault_is_lost_with_a_warning():
    grid = equipped(draw("A-b b.E", SOURCES, {"b": 1}), "Ab@b bE@b")
    verdict = judged({"grid": grid, "faults": {"branches": ["Ab"]}}, "bE")
    assert (verdict.valid, verdict.analysis.isolated) == (True, ["A"])
    assert "from source A, so that source must be switched off" in verdict.warnings[0]


def test_a_locked_switch_widens_the_zone_and_cannot_move():
    assert judged(feeder(locked=["cd@c"]), "Ab dE").analysis.isolated == ["c"]
    assert "cd@c is locked" in complaint(feeder(locked=["cd@c"]), "Ab dE", ORDER)
    assert judged(feeder(locked=["cd"]), "Ab cd").analysis.isolated == ["c", "d"]
    assert "Unswitchable branches change state: dE" in complaint(feeder(locked=["dE@d"]), "Ab dE")


def test_a_locked_branch_of_a_plain_graph_is_unswitchable():
    data = {"grid": draw("A-b b-c", {"A": 9}, {"c": 1}), "faults": {"branches": ["bc"]}}
    assert judged(data | {"locked": ["bc"]}, "").analysis.isolated == ["b", "c"]


def test_operations_count_branches_that_end_changed():
    assert not complaint(feeder(max_operations=2), "Ab dE", ORDER)
    assert "takes 2 operations" in complaint(feeder(max_operations=1), "Ab dE", ORDER)


def test_unknown_ids_are_bad_input():
    family = family_of(feeder())
    with pytest.raises(InvalidInput, match="zz"):
        family.check(family.instance.model_validate(feeder(locked=["zz"])))
    with pytest.raises(InvalidInput, match="no switch `bc@c`"):
        complaint(feeder(), "Ab", "-bc@c")
    with pytest.raises(InvalidInput, match="no coupler"):
        complaint(feeder(), "Ab", opened_couplers=["cd"])


@pytest.mark.parametrize(
    ("phases", "closed", "text"),
    [
        ({"cE": "a"}, "Ab cE", "Only some of their phases are live at buses c"),
        ({"cE": "a", "bc": "a"}, "Ab cE", ""),
        ({"cE": "b", "bc": "a"}, "Ab cE", "Only some"),
        ({"bc": "a", "Ac": "b"}, "Ab bc Ac", ""),
        ({"bc": "ab", "Ac": "b"}, "Ab bc Ac", "live loop"),
        ({"bc": "a", "cE": "b"}, "Ab bc cE", "join the sources"),
        ({"Ab": "c", "bc": "ab"}, "Ab bc", ""),
    ],
)
def test_a_bus_is_live_on_all_its_phases_or_on_none(phases, closed, text):
    extras = {branch: {"phases": own} for branch, own in phases.items()}
    found = complaint({"grid": draw("A-b b-c c.E A.c", SOURCES, {"c": 1}, **extras)}, closed)
    assert text in found
    assert bool(text) == bool(found)


def test_a_bus_that_is_dark_now_needs_the_phases_of_its_branches():
    grid = draw("A.b b-c c.E", SOURCES, {"c": 1}, Ab={"phases": "a"})
    assert "Only some" in complaint({"grid": grid}, "Ab bc")
    assert not complaint({"grid": grid}, "bc cE")


def test_a_bus_that_loses_one_phase_to_the_fault_is_not_healthy():
    grid = draw("A-b b-A b=c", {"A": 9}, {"c": 1}, Ab={"phases": "a"}, bA={"phases": "bc"})
    data = {"grid": grid, "faults": {"branches": ["Ab"]}}
    assert "Only some" in complaint(data, "bA bc")
    assert not complaint(data, "bc")


def substation(rating, **fields):
    """Two transformers, of which the first takes two thirds of 9 MW."""
    unit = {"transformer": True, "rating_mva": rating}
    first, second = unit | {"x_pu": 0.01} | fields, unit | {"x_pu": 0.02} | fields
    return {"grid": draw("A-b b-A b-c", {"A": 99}, {"c": 9}, Ab=first, bA=second)}


def test_parallel_units_stay_and_share_by_impedance():
    assert not complaint(substation(6.1), "Ab bA bc")
    assert "Branch Ab carries 6 MVA" in complaint(substation(5.9), "Ab bA bc")
    assert "only to isolate a fault: bA" in complaint(substation(20), "Ab bc")
    assert not complaint(substation(20) | {"faults": {"branches": ["bA"]}}, "Ab bc")
    assert "live loop" in complaint(substation(20, transformer=False), "Ab bA bc")


def test_parallel_branches_of_a_plain_graph_are_a_loop():
    assert "live loop" in complaint({"grid": draw("A=b b=A", {"A": 9}, {"b": 1})}, "Ab bA")


def test_a_coupler_stays_closed_unless_it_is_named():
    nodes = [
        {"id": "b1", "bus": "b", "branches_to": ["Ab"], "load_mw": 1},
        {"id": "b2", "bus": "b", "branches_from": ["bc"], "load_mw": 2},
    ]
    grid = draw("A-b b=c", {"A": 9}, {"b": 3, "c": 4})
    grid["couplers"] = {"nodes": nodes, "switches": [{"id": "kk", "from": "b1", "to": "b2"}]}
    data = {"grid": grid, "faults": {"branches": ["bc"]}}
    assert judged({"grid": grid}, "Ab bc").analysis.served_mw == 7
    assert "still live, through branch kk" in complaint(data, "Ab bc")
    for plan in ({"opened_couplers": ["kk"]}, {"steps": order("-kk")}):
        verdict = judged(data, "Ab bc", **plan)
        found = verdict.analysis
        assert (verdict.valid, found.served_mw, found.operations) == (True, 1, 1)
        assert (sorted(found.unserved), found.opened_couplers) == (["b2", "c"], ["kk"])
    assert judged(data | {"shed_healthy": True}, "bc").analysis.unserved == ["b", "c"]


def test_a_rating_limits_the_current_and_not_only_the_load():
    grid = draw("A-b", {"A": 99}, {"b": 10}, Ab={"r_pu": 0.5, "rating_mva": 10.2})
    verdict = judged({"grid": grid}, "Ab")
    assert "the current of 10.557" in verdict.violations[0]
    assert verdict.analysis.power_flow.max_loading_pct == pytest.approx(103.5, abs=0.01)


@pytest.mark.parametrize(("load", "made", "text"), [(1, 30, "above 1.1"), (30, 30, "below 0.9")])
def test_limits_hold_with_generation_and_without_it(load, made, text):
    grid = draw("A-b", {"A": 99}, {"b": load}, Ab={"r_pu": 0.5}, b={"generation_mw": made})
    assert text in complaint({"grid": grid, "voltage_limits_pu": (0.9, 1.1)}, "Ab")


def test_a_flow_that_does_not_converge_breaks_only_limits_that_are_set():
    for rating, text in ((None, ""), (99, "so the ratings are not shown to hold")):
        grid = draw("A-b", {"A": 99}, {"b": 30}, Ab={"r_pu": 1, "rating_mva": rating})
        assert complaint({"grid": grid}, "Ab").partition(", ")[2] == text


def test_the_voltage_holds_between_steps():
    lines = {"Ab": {"r_pu": 0.5}, "bc": Z, "cE": Z, "bd": Z}
    grid = draw("A-b b-c c.E b.d", SOURCES, {"c": 10, "d": 10}, **lines)
    data = {"grid": grid, "voltage_limits_pu": (0.9, 1.1)}
    assert not complaint(data, "Ab cE bd", "-bc +cE +bd")
    assert "After step 1: The voltage is below" in complaint(data, "Ab cE bd", "+bd -bc +cE")


def test_a_dead_end_is_reported_and_not_enforced():
    extras = {"Ab": Z, "bc": Z | {"rating_mva": 1}, "cd": Z}
    verdict = judged({"grid": draw("A-b b=c c=d", {"A": 9}, {"d": 2}, **extras)}, "Ab bc cd")
    [breach] = verdict.analysis.breaches
    assert (verdict.valid, breach.element, breach.reason) == (True, "bc", "dead_end")
    assert "Branch bc carries" in complaint(
        {"grid": draw("A-b b=c c-d", {"A": 9}, {"d": 2}, **extras)}, "Ab bc cd"
    )


@pytest.mark.parametrize(("more", "valid"), [(0.009, True), (0.011, False)])
def test_a_tolerated_breach_may_grow_by_one_percent_of_the_rating(more, valid):
    grid = draw("A-b b.c", {"A": 9}, {"b": 2, "c": more}, Ab=Z | {"rating_mva": 1}, bc=Z)
    verdict = judged({"grid": grid, "existing_breaches": "tolerate"}, "Ab bc")
    assert verdict.valid == valid
    assert [breach.reason for breach in verdict.analysis.breaches] == ["tolerated"] * valid
    assert "`tolerate`" in judged({"grid": grid}, "").warnings[-1]


@pytest.mark.parametrize(("far", "valid"), [(False, True), (True, False)])
def test_a_voltage_is_tolerated_only_at_the_bus_that_has_it(far, valid):
    grid = draw("A-b b.c", {"A": 99}, {"b": 20}, Ab={"r_pu": 0.5}, bc=Z)
    data = {"grid": grid, "existing_breaches": "tolerate", "voltage_limits_pu": (0.9, 1.1)}
    assert judged(data, "Ab bc" if far else "Ab").valid == valid
