"""Faults are isolated, and the steps are safe one by one, by the definition and by the verifier."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridwright
from gridwright.core.errors import InvalidInput
from tests.problems.partition.brute_force import Definition, random_instance, reach
from tests.problems.partition.drawing import draw, judged, solved

# To take on c, source B must first hand e over to C.
CHAIN = {
    "grid": draw(
        "A-c B-d d-e C-f c.d e.f", {"A": 9, "B": 4, "C": 4}, {"c": 2, "d": 2, "e": 2, "f": 2}
    ),
    "faults": {"branches": ["Ac"]},
}
RESTORED = "Bd Cf cd ef"


def steps(text):
    """`-Ab` opens a branch and `+Ab` closes it."""
    return [{"action": "open" if s[0] == "-" else "close", "branch": s[1:]} for s in text.split()]


def text(plan):
    return " ".join("+-"[step.action == "open"] + step.branch for step in plan.steps)


def replay(definition, sequence):
    """Yield the closed branches after each step, from the last isolating one on."""
    closed = {b["id"] for b in definition.branches if b["closed"]}
    for step in sequence:
        assert (step.branch in closed) == (step.action == "open")
        closed ^= {step.branch}
        if closed & definition.barred:
            assert step.branch in definition.barred
        else:
            yield step, set(closed)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.integers(0, 10**6))
def test_every_state_on_the_way_is_safe_and_its_load_is_told(seed):
    data = random_instance(seed, faults=True)
    definition, plan = Definition(data), solved(data).solution
    reactive = all(bus.get("load_mvar", 0) >= 0 for bus in definition.buses.values())
    safe = False
    for step, closed in replay(definition, plan.steps if plan else ()):
        # A grid that was unsafe before the fault may stay so, but only until the first close.
        was_safe, safe = safe, definition.trees(closed, reactive=reactive) is not None
        assert safe or not (was_safe or step.action == "close")
        live = reach(definition.sources, [b for b in definition.branches if b["id"] in closed])
        assert step.served_mw == pytest.approx(definition.power(live).real)
    if plan and plan.steps:
        assert closed == set(plan.closed)
        assert plan.operations == sum(s.branch not in definition.faulted for s in plan.steps)


@pytest.mark.parametrize("method", ["heuristic", "exact"])
def test_room_is_made_before_the_lost_load_is_picked_up(method):
    plan = solved(CHAIN, method).solution
    assert text(plan) == "-Ac -de +ef +cd"
    assert [step.served_mw for step in plan.steps] == [6, 4, 6, 8]
    assert (plan.operations, plan.restored_mw, plan.shed) == (3, 2, [])


def test_two_transfers_interrupt_their_customers_one_after_the_other():
    grid = draw(
        "A-d A-e d.B e.C f.A Z-f", {"A": 4, "B": 2, "C": 2, "Z": 4}, {"d": 2, "e": 2, "f": 4}
    )
    plan = solved({"grid": grid, "faults": {"buses": ["Z"]}}).solution
    assert [step.served_mw for step in plan.steps] == [4, 2, 4, 2, 4, 8]


@pytest.mark.parametrize(
    ("order", "complaint"),
    [
        ("-Ac +cd -de +ef", "After step 2: Source B feeds 6 MW"),
        ("-Ac +ef -de +cd", "After step 2: Closed branches join the sources"),
        ("-de -Ac +ef +cd", "Step 1: branch de must wait until the faults are isolated"),
        ("-Ac -de +ef", "do not end at `closed`, but differ at cd"),
        ("-Ac -de -de +ef +cd", "Step 3: branch de is already open"),
        ("-Ac -de +Ac", "Step 3: branch Ac must stay open"),
        ("-Ac -de -Cf +Cf +ef +cd", "not being moved lose supply: f"),
    ],
)
def test_a_right_end_reached_by_wrong_steps_is_invalid(order, complaint):
    verdict = judged(CHAIN, RESTORED, steps=steps(order))
    assert verdict.valid is False
    assert complaint in verdict.violations[0]


def test_the_steps_may_leave_a_faulted_branch_to_its_protection():
    assert judged(CHAIN, RESTORED, steps=steps("-de +ef +cd")).valid


@pytest.mark.parametrize(
    ("closed", "complaint"),
    [("Ac Bd de Cf", "must be open: Ac"), ("Bd Cf cd", "must stay supplied: e")],
)
def test_a_fed_fault_or_a_dropped_customer_is_invalid(closed, complaint):
    assert complaint in judged(CHAIN, closed).violations[0]


@pytest.mark.parametrize("faults", [{"branches": ["bc"]}, {"buses": ["b"]}])
def test_a_fault_takes_its_whole_block_out(faults):
    grid = draw("A-b b=c c-d d.A", {"A": 9}, {"b": 1, "c": 1, "d": 1})
    plan = solved({"grid": grid, "faults": faults}).solution
    assert (plan.isolated, text(plan), plan.operations) == (["b", "c"], "-Ab -cd +dA", 3)


def test_with_the_only_source_lost_nothing_is_served():
    result = solved({"grid": "feeder33", "faults": {"buses": ["1"]}})
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize(("shed_healthy", "served", "shed"), [(False, 1, []), (True, 3, ["d"])])
def test_healthy_customers_are_dropped_only_on_request(shed_healthy, served, shed):
    grid = draw("A-c B-d c.B", {"A": 3, "B": 3}, {"c": 3, "d": 1})
    plan = solved({"grid": grid, "faults": {"buses": ["A"]}, "shed_healthy": shed_healthy}).solution
    assert (plan.served_mw, plan.shed) == (served, shed)


def test_healthy_customers_who_cannot_all_be_kept_make_it_infeasible():
    result = solved({"grid": draw("A-b b-c", {"A": 1}, {"b": 1, "c": 1}), "faults": {}})
    assert result.status == "infeasible"
    assert "`shed_healthy`" in result.reasons[0]


def test_a_voltage_limit_costs_a_restoration_more_switching():
    data = {"grid": "feeder33", "faults": {"branches": ["2"]}}
    free, held = (
        solved(data | limits).solution for limits in ({}, {"voltage_limits_pu": [0.9, 1.1]})
    )
    assert free.power_flow.min_voltage_pu < 0.9 <= held.power_flow.min_voltage_pu
    assert held.operations > free.operations == 1


@pytest.mark.parametrize("faults", [{"branches": ["99"]}, {"buses": ["99"]}, {"buses": [9, 9]}])
def test_an_unknown_or_repeated_fault_is_bad_input(faults):
    with pytest.raises(InvalidInput, match="9"):
        gridwright.solve("restoration", {"grid": "feeder33", "faults": faults})


def test_a_capacitor_elsewhere_does_not_excuse_a_reactive_overload():
    # Bd can carry the real power of three loads, but the apparent power of only two.
    extras = {bus: {"load_mvar": 1} for bus in "cde"} | {"f": {"load_mvar": -0.01}}
    branches, loads = "A-c B-d d-e C-f c.d e.f", dict.fromkeys("cdef", 1)
    grid = draw(branches, {"A": 9, "B": 9, "C": 2}, loads, Bd={"rating_mva": 3.1}, **extras)
    data = CHAIN | {"grid": grid}
    assert text(solved(data).solution) == "-Ac -de +ef +cd"
    verdict = judged(data, RESTORED, steps=steps("-Ac +cd -de +ef"))
    assert verdict.violations[0].startswith("After step 2: Branch Bd carries")


def test_a_capacitor_is_connected_before_the_load_that_needs_it():
    extras = {"Ab": {"rating_mva": 3.1}, "c": {"load_mvar": 3}, "d": {"load_mvar": -3}}
    grid = draw("A-b b.c b.d", {"A": 9}, {"c": 2, "d": 0.5}, **extras)
    assert text(solved({"grid": grid, "faults": {}}).solution) == "+bd +bc"


def test_loads_that_fit_only_together_are_closed_one_after_the_other():
    extras = {"Ab": {"rating_mva": 2}, "c": {"load_mvar": 3}, "d": {"load_mvar": -3}}
    grid = draw("A-b b.c b.d", {"A": 9}, {"c": 1, "d": 1}, **extras)
    result = solved({"grid": grid, "faults": {}})
    assert (result.objective, len(result.solution.steps)) == (2, 2)
    assert "capacitive" in result.warnings[0]
