"""The usual names of grid tables and of their columns: ours, MATPOWER's, RTS-GMLC's and PyPSA's."""

from gridwright.grid.columns import LOAD_SHARES
from gridwright.grid.readers.table import Layout, Names, names
from gridwright.grid.readers.units import KM_PER

_MW = {"mw": 1.0, "kw": 1e-3, "gw": 1e3, "w": 1e-6, "": 1.0}
_MVAR = {"mvar": 1.0, "kvar": 1e-3, "var": 1e-6, "": 1.0}
_MVA = {"mva": 1.0, "kva": 1e-3, "mw": 1.0, "kw": 1e-3, "": 1.0}
_PU = {"pu": 1.0, "": 1.0}
_OHM = {"ohm": 1.0, "ohms": 1.0}
_OHM_PER_KM = {
    f"{ohm}{per}{unit}": 1 / KM_PER[unit.removesuffix("le")]
    for ohm in _OHM
    for per in ("per", "")
    for unit in ("km", "mi", "mile", "kft")
}
_LENGTH = KM_PER | {"mile": KM_PER["mi"], "miles": KM_PER["mi"], "feet": KM_PER["ft"]}
_LENGTH |= {"metres": 1e-3, "meters": 1e-3, "kilometres": 1.0, "kilometers": 1.0, "": 1.0}
_PER_YEAR = {f"{per}{year}": 1.0 for per in ("per", "1", "f", "") for year in ("year", "yr")}
_PER_KM_YEAR = {
    f"{per}{unit}": 1.0
    for per in ("per", "1", "f", "")
    for unit in ("kmyear", "kmyr", "kmperyear", "yearkm", "yrkm")
}
_PLANE = {"": 1.0, "km": 1.0, "m": 1e-3}
_BUS = "busid bus busi busnumber busnum busno nodeid node"
_LOAD = "pd demand pload loadp peakload activeload activepower"
_REACTIVE_LOAD = "qd qload loadq reactiveload reactivepower q"
_CUSTOMERS = "customers customercount numberofcustomers ncustomers"
_STATUS = "inservice active status enabled"


def _power(stems: str, units: Names, with_unit: str = "") -> dict[str, float]:
    """Return a power's headings. Those with a unit come first: a bare `Load` may number the rows.

    The stems in `with_unit` mean this power only if a unit says so.
    """
    stated = {unit: factor for unit, factor in units.items() if unit}
    alone = {unit: factor for unit, factor in stated.items() if unit[0] in "mk"}
    return names(f"{stems} {with_unit}", stated) | alone | names(stems)


POSITION: Layout = {
    "lat": names("lat latitude", {"": 1, "deg": 1, "degrees": 1, "dd": 1}),
    "lon": names("lon lng long longitude", {"": 1, "deg": 1, "degrees": 1, "dd": 1}),
    "x": names("x xcoord xcoordinate easting", _PLANE) | {"easting": 1e-3},
    "y": names("y ycoord ycoordinate northing", _PLANE) | {"northing": 1e-3},
}
BUSES: Layout = {
    "id": names(f"{_BUS} id number no name busname"),
    "name": names("name busname nodename label"),
    "substation": names("substation substationid subid stationid station substationname"),
    "type": names("bustype control type"),
    "in_service": names(_STATUS),
    "load_mw": names("pd", _MW) | _power(f"load {_LOAD}", _MW, with_unit="p"),
    "load_mvar": names("qd", _MVAR) | _power(_REACTIVE_LOAD, _MVAR, with_unit="load demand"),
    "generation_mw": names("generation gen pg pgen", _MW),
    "generation_mvar": names("generation gen", {"mvar": 1.0, "kvar": 1e-3})
    | names("qg qgen", _MVAR),
    "idle_generator": names("idlegenerator"),
    "customers": names(_CUSTOMERS),
    **{share: names(share.replace("_", "")) for share in LOAD_SHARES},
    "capacity_mw": names("capacity sourcecapacity", _MW),
    "source": names("source slack issource"),
    "voltage_pu": names("vmag vm vset", _PU) | names("voltagepu vpu vmagpuset"),
    "priority": names("priority"),
    "zero_injection": names("zeroinjection zib"),
    "can_host_pmu": names("canhostpmu"),
    "base_kv": names("base vnom vn voltage nominalvoltage nom", {"kv": 1}) | names("kv vnom"),
    "shunt_mw": names("shunt shuntg gs", {"mw": 1.0}) | names("gs"),
    "shunt_mvar": names("shunt shuntb bs", {"mvar": 1.0, "kvar": 1e-3}) | names("bs"),
    "base_mva": names("basemva"),
    **POSITION,
}
BRANCHES: Layout = {
    "from": names("from frombus fbus bus0 fromnode busfrom fromid frombusid fromnumber hvbus")
    | names("frombusnumber frombusno source start sending sendingbus bus1 node1"),
    "to": names("to tobus tbus tonode busto toid tobusid tonumber lvbus tobusnumber tobusno")
    | names("target end receiving receivingbus bus1 bus2 node2"),
    "id": names("id uid branchid lineid branch line name branchname linename"),
    "name": names("name branchname linename label"),
    "in_service": names("inservice active enabled"),
    "closed": names("closed status brstatus state normallyclosed isclosed")
    | names("switchstatus switchstate normalstatus normalstate"),
    "open": names("open normallyopen normalopen isopen"),
    "switchable": names("switchable switch hasswitch"),
    "kind": names("kind switchtype devicetype"),
    "remote": names("remote remotecontrol remotecontrolled scada"),
    "locked": names("locked"),
    "transformer": names("transformer istransformer"),
    "phases": names("phases phase phasing"),
    "failures_per_year": names("failures failurerate", _PER_YEAR) | names("permoutrate"),
    "failures_per_km_year": names("failures failurerate", _PER_KM_YEAR),
    "repair_h": names("repair repairtime mttr", {"h": 1.0, "hr": 1.0, "hours": 1.0})
    | names("duration"),
    "r_pu": names("rpu resistancepu"),
    "x_pu": names("xpu reactancepu"),
    "b_pu": names("bpu chargingpu susceptancepu"),
    "g_pu": names("gpu"),
    "r": names("r brr resistance"),
    "x": names("x brx reactance"),
    "b": names("b brb charging susceptance"),
    "g": names("g"),
    "r_ohm": names("r resistance", _OHM),
    "x_ohm": names("x reactance", _OHM),
    "r_ohm_per_km": names("r resistance", _OHM_PER_KM),
    "x_ohm_per_km": names("x reactance", _OHM_PER_KM),
    "c_nf_per_km": names("cnfperkm cnfkm"),
    "tap": names("tap tapratio trratio ratio", _PU),
    "shift_deg": names("shift phaseshift angle", {"deg": 1.0, "degree": 1.0, "": 1.0}),
    "length_km": names("length len distance linelength", _LENGTH),
    "rating_mva": names("rating contrating ratea rate snom sn capacity limit", _MVA),
    "rating_ka": names("maxi rating ampacity imax", {"ka": 1.0, "a": 1e-3, "amps": 1e-3}),
    "type": names("type"),
    "parallel": names("numparallel parallel"),
    "base_mva": names("basemva"),
}
GENERATORS: Layout = {
    "bus": names(f"{_BUS} genbus"),
    "id": names("name genuid id"),
    "mw": _power("pg inj pset p pgen output generation", _MW),
    "mvar": _power("qg qset q qgen", _MVAR, with_unit="inj output generation"),
    "limit": names("pmax pnom maxp capacity rating", _MW),
    "voltage": names("vsetpoint vg vset vm", _PU),
    "type": names("control"),
    "source": names("slack source"),
    "in_service": names(f"{_STATUS} genstatus"),
}
LOADS: Layout = {
    "bus": names(_BUS),
    "mw": _power(f"{_LOAD} pset p load", _MW),
    "mvar": _power(f"qset {_REACTIVE_LOAD}", _MVAR, with_unit="load demand"),
    "id": names("name id loadid load"),
    "customers": names(_CUSTOMERS),
    "in_service": names(_STATUS),
}
SHUNTS: Layout = {
    "bus": names(_BUS),
    "g": names("g"),
    "b": names("b"),
    "mw": names("shuntmw gs"),
    "mvar": names("shuntmvar bs"),
    "in_service": names(_STATUS),
}
SWITCHES: Layout = {
    "branch": names("branch branchid line lineid element section sectionid"),
    "at": names(f"at atbus {_BUS} end side"),
    "id": names("id switchid switch deviceid device name switchname"),
    "name": names("name switchname label"),
    "kind": names("kind type switchtype devicetype"),
    **{name: BRANCHES[name] for name in ("closed", "open", "remote", "locked")},
}
