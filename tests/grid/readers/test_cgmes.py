import re

import pytest

from tests.grid.readers.support import Reading, archive, has, refusal, sample

EQ, SSH = sample("valley_EQ.xml"), sample("valley_SSH.xml")


def update(kind, thing, name, value):
    """Return the SSH file with one more property."""
    text = f'<cim:{kind} rdf:about="#_{thing}"><cim:X.{name}>{value}</cim:X.{name}></cim:{kind}>'
    return sample("valley_SSH.xml", "</rdf:RDF>", f"{text}</rdf:RDF>")


def test_a_switch_bay_adds_no_bus_and_makes_its_line_switchable():
    model = Reading(EQ, SSH)
    assert list(model.buses) == ["high", "bar", "east", "west"]
    has(model.branches["line1"], start="bar", closed=True, switchable=True)
    has(model.branches["line2"], start="bar", closed=False, switchable=True)
    has(model.branches["line3"], closed=True, switchable=False)


def test_ohms_taps_limits_and_shunts_are_converted():
    model = Reading(EQ, SSH)
    has(model.branches["line1"], r_pu=0.1, x_pu=0.2, b_pu=0.002, length_km=3, rating_mva=10.3923)
    has(model.branches["main"], r_pu=0.01, x_pu=0.1, tap=1.025, rating_mva=30)
    has(model.buses["east"], shunt_mvar=0.8, zero_injection=True, name="East")
    has(model.buses["west"], load_mw=2.5, load_mvar=1)
    has(model.buses["high"], capacity_mw=40)
    assert "no file defines were left out: lost" in model.warnings


def test_the_operating_state_overrides_the_normal_one():
    has(Reading(update("Switch", "breaker1", "open", "true"), EQ).branches["line1"], closed=False)
    has(Reading(EQ, update("RatioTapChanger", "taps", "step", 3)).branches["main"], tap=0.975)
    unplugged = Reading(EQ, update("Terminal", "mill.1", "connected", "false"))
    has(unplugged.buses["west"], load_mw=0, zero_injection=True)


def test_a_load_without_a_value_is_still_an_injection():
    model = Reading(EQ)
    has(model.buses["west"], load_mw=0, zero_injection=False)
    assert "count as 0: mill" in model.warnings


def test_profiles_may_each_be_zipped_within_a_zip():
    nested = archive(("eq.zip", archive(EQ)), ("ssh.zip", archive(SSH)))
    assert Reading(("set.zip", nested)).json == Reading(EQ, SSH).json


def test_a_set_without_equipment_is_refused():
    assert "give its EQ file" in refusal(SSH)


def test_entities_are_never_expanded():
    declared = sample("valley_EQ.xml", "<rdf:RDF", '<!DOCTYPE r [<!ENTITY e "x">]><rdf:RDF')
    assert "line 2: a DOCTYPE is not allowed" in refusal(declared)


def test_a_fault_names_its_line():
    assert "valley_EQ.xml, line 3: the XML is broken" in refusal(
        sample("valley_EQ.xml", ">110</cim:BaseVoltage.nominalVoltage>", ">110")
    )
    assert "valley_EQ.xml, line 3: `nominalVoltage`" in refusal(
        sample("valley_EQ.xml", "nominalVoltage>110", "nominalVoltage>high")
    )


def extended(*things):
    """Return the EQ file with more objects: each a class, an id, and values or `#references`."""
    text = ""
    for kind, thing, values in things:
        text += f'<cim:{kind} rdf:about="#_{thing}">'
        for name, value in values.items():
            refers = str(value).startswith("#")
            ending = f' rdf:resource="{value}"/>' if refers else f">{value}</cim:X.{name}>"
            text += f"<cim:X.{name}{ending}"
        text += f"</cim:{kind}>"
    return sample("valley_EQ.xml", "</rdf:RDF>", f"{text}</rdf:RDF>")


def test_the_switches_of_a_bay_are_its_lines_own():
    switches = Reading(EQ, SSH).switches
    has(switches["breaker1"], branch="line1", at="bar", kind="breaker", closed=True)
    has(switches["breaker2"], branch="line2", at="bar", closed=False)
    has(switches["isolator"], branch="line2", at="bar", kind="disconnector", closed=False)


def test_a_machine_that_is_out_marks_its_bus():
    out = Reading(EQ, update("Terminal", "grid.1", "connected", "false"))
    assert out.buses_with("idle_generator") == {"high"}


BY_LENGTH = ("ACLineSegment", "line3", {"r": "", "x": "", "length": 2, "PerLengthImpedance": "#_z"})


def test_an_impedance_may_be_given_per_length_in_sequence_or_by_phase():
    """The base is 4 ohms."""
    sequence = ("PerLengthSequenceImpedance", "z", {"r": 0.4, "x": 0.6})
    has(Reading(extended(BY_LENGTH, sequence)).branches["line3"], r_pu=0.2, x_pu=0.3)
    matrix = [
        ("PhaseImpedanceData", f"z{row}{column}", entry | {"row": row, "column": column})
        for row, column, r in ((1, 1, 0.5), (2, 1, 0.1), (2, 2, 0.7))
        for entry in [{"PhaseImpedance": "#_z", "r": r}]
    ]
    wires = [
        ("ACLineSegmentPhase", phase, {"ACLineSegment": "#_line3", "phase": f"#Kind.{phase}"})
        for phase in "CAN"
    ]
    model = Reading(extended(BY_LENGTH, ("PerLengthPhaseImpedance", "z", {}), *matrix, *wires))
    has(model.branches["line3"], r_pu=0.5 * 2 * 1.5 / 4, phases="ac")


def test_a_current_limit_carries_a_third_of_the_power_on_one_phase():
    wire = ("ACLineSegmentPhase", "wire", {"ACLineSegment": "#_line1", "phase": "#Kind.B"})
    has(Reading(extended(wire)).branches["line1"], phases="b", rating_mva=20 * 0.3 / 3**0.5)


def test_a_line_with_no_impedance_stands_out():
    model = Reading(extended(BY_LENGTH))
    has(model.branches["line3"], r_pu=None)
    assert model.warnings.startswith("IMPORTANT: Lines with neither")


def test_a_transformers_impedance_may_be_given_between_its_ends():
    ends = [("PowerTransformerEnd", f"end{n}", {"r": 0, "x": 0}) for n in (1, 2)]
    between = {"FromTransformerEnd": "#_end1", "ToTransformerEnd": "#_end2", "r": 1.21, "x": 24.2}
    model = Reading(extended(*ends, ("TransformerMeshImpedance", "mesh", between)))
    has(model.branches["main"], r_pu=0.01, x_pu=0.2)


def test_a_model_in_si_units_reads_as_one_in_kv_mw_and_km():
    def scaled(file):
        text = file[1].decode()
        for names, factor in (("nominalVoltage|ratedU|length", 1e3), ("p|q|maxP|ratedS", 1e6)):
            pattern = rf"(\.(?:{names})>)([\d.]+)"
            text = re.sub(pattern, lambda m, by=factor: f"{m[1]}{float(m[2]) * by}", text)
        return file[0], text

    model, expected = Reading(scaled(EQ), scaled(SSH)), Reading(EQ, SSH)
    for table in ("buses", "branches"):
        assert model.json[table] == [pytest.approx(row) for row in expected.json[table]]
    assert model.warnings.startswith("IMPORTANT: The voltages are in volts")


def test_a_topology_that_joins_what_an_open_switch_parts_is_overruled():
    stale = [("ConnectivityNode", node, {"TopologicalNode": "#_all"}) for node in ("bar", "bay2")]
    model = Reading(extended(("TopologicalNode", "all", {}), *stale), SSH)
    has(model.branches["line2"], start="all", closed=False)
    assert model.warnings.startswith("IMPORTANT: The topology (TP) contradicts")


@pytest.mark.parametrize(
    "response",
    [
        {"pConstantImpedance": 30, "pConstantPower": 0, "qConstantCurrent": 1},
        {"exponentModel": "true", "pVoltageExponent": 2, "qVoltageExponent": 1},
    ],
)
def test_a_loads_response_and_customers_are_kept(response):
    load = ("EnergyConsumer", "mill", {"LoadResponse": "#_how", "customerCount": 9})
    model = Reading(extended(load, ("LoadResponseCharacteristic", "how", response)), SSH)
    has(model.buses["west"], constant_z_p=1, constant_i_p=0, constant_i_q=1, customers=9)


def test_a_set_without_its_boundary_is_refused():
    outside = extended(("Terminal", "line3.2", {"ConnectivityNode": "#_abroad"}))
    assert "without its boundary set" in refusal(outside)
