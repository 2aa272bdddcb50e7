"""What a network's buses draw and inject: loads, shunts, generators and equivalents."""

import math
from collections.abc import Iterator

from gridwright.grid.readers.draft import Draft
from gridwright.grid.readers.files import fault
from gridwright.grid.readers.pandapower.frames import Network, Row
from gridwright.grid.readers.units import other_leg

# Equipment that only stops its buses from being zero-injection.
_OTHERS = {
    "dcline": ("from_bus", "to_bus"),
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "svc", "ssc"), ("bus",)),
}


def add_injections(draft: Draft, network: Network) -> None:
    for add in (_loads, _shunts, _generators, _equivalents):
        add(draft, network)


def _running(network: Network, *tables: str) -> Iterator[tuple[str, Row]]:
    for table in tables:
        for row in network.rows(table):
            if "p_kw" in row.values:
                raise fault(row.place, "this is the format of pandapower 1: save it again")
            if row.flag("in_service", True):
                yield row.label("bus"), row


def _power(row: Row) -> complex:
    mw = row.scaled("p_mw", "p_a_mw", "p_b_mw", "p_c_mw")
    return complex(mw, row.scaled("q_mvar", "q_a_mvar", "q_b_mvar", "q_c_mvar"))


def _loads(draft: Draft, network: Network) -> None:
    for bus, row in _running(network, "load", "asymmetric_load"):
        power = _power(row)
        if "p_mw" in row.values and not row.given("p_mw"):
            draft.warn("Loads with no MW count as 0", row.place)
        amounts = {"load_mw": power.real, "load_mvar": power.imag} | row.numbers("customers")
        for kind in "zi":
            # pandapower 2 has one share for both powers.
            both = row.number(f"const_{kind}_percent", 0)
            for part, amount in (("p", power.real), ("q", power.imag)):
                if percent := row.number(f"const_{kind}_{part}_percent", both):
                    amounts[f"constant_{kind}_{part}"] = amount * percent / 100
        draft.add_injection(bus, row.place, **amounts)
    for bus, row in _running(network, "motor"):
        share = row.number("loading_percent", 100) / row.positive("efficiency_percent", 100)
        mw = row.scaled("pn_mech_mw") * share
        mvar = other_leg(mw / row.positive("cos_phi", 1), mw)
        draft.add_injection(bus, row.place, load_mw=mw, load_mvar=mvar)


def _shunts(draft: Draft, network: Network) -> None:
    steps = {
        (row.label("id_characteristic"), row.label("step")): row
        for row in network.rows("shunt_characteristic_table")
    }
    for bus, row in _running(network, "shunt"):
        base = draft.base_kv(bus, row.place)
        power = _power(row) * row.number("step", 1)
        if row.flag("step_dependency_table", False):
            if not (step := steps.get((row.label("id_characteristic_table"), row.label("step")))):
                raise fault(row.place, "`shunt_characteristic_table` has no row for this `step`")
            power = _power(step)
        power *= (base / row.positive("vn_kv", base)) ** 2
        draft.add_shunt(bus, row.place, power.real, -power.imag)


def _generators(draft: Draft, network: Network) -> None:
    for table in ("ext_grid", "gen"):
        for bus, row in _running(network, table):
            draft.add_generator(
                bus, row.place, row.scaled("p_mw"), row.number("max_p_mw", math.nan)
            )
            if table == "ext_grid" or row.flag("slack", False):
                draft.make_slack(bus, row.place, row.number("vm_pu", 1))
            else:
                draft.warn("Generators that hold a voltage give no reactive power, at buses", bus)
    for table, sign in (("sgen", 1), ("asymmetric_sgen", 1), ("storage", -1)):
        for bus, row in _running(network, table):
            power = sign * _power(row)
            draft.add_injection(
                bus, row.place, generation_mw=power.real, generation_mvar=power.imag
            )
    for table in ("ext_grid", "gen", "sgen", "asymmetric_sgen", "storage"):
        for row in network.rows(table):
            if not row.flag("in_service", True) and row.label("bus") in draft.buses:
                draft.add_generator(row.label("bus"), row.place, 0, 0, running=False)


def _equivalents(draft: Draft, network: Network) -> None:
    for bus, row in _running(network, "ward", "xward"):
        mw, mvar = row.number("ps_mw", 0), row.number("qs_mvar", 0)
        draft.add_injection(bus, row.place, generation_mw=-mw, generation_mvar=-mvar)
        draft.add_shunt(bus, row.place, row.number("pz_mw", 0), -row.number("qz_mvar", 0))
        draft.warn("Ward equivalents count as negative generation, not load, at buses", bus)
    for table, columns in _OTHERS.items():
        for _, row in _running(network, table):
            for bus in map(row.label, columns):
                draft.add_injection(bus, row.place)
                draft.warn(f"`{table}` elements count only as injections, at buses", bus)
