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
