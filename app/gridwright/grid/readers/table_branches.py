"""The rows of a branch table, in per unit and km."""

import math
import re
from collections.abc import Callable, Mapping

from gridwright.grid.readers.draft import Draft, Fields, ratio, series
from gridwright.grid.readers.files import fault
from gridwright.grid.readers.table import Row, Table, simplify
from gridwright.grid.readers.table_layouts import STANDARD_LINES
from gridwright.grid.readers.units import KM_PER, ROOT_3, straight_km_per_length, susceptance

LineTypes = Mapping[str, tuple[float, float, float]]
HERTZ = 50.0
_IS_CLOSED = {"closed": True, "normallyclosed": True, "open": False, "normallyopen": False}


class BranchReader:
    def __init__(self, draft: Draft, find_bus: Callable[[Row, str], str], types: LineTypes) -> None:
        self._draft = draft
        self._find_bus = find_bus
        self._types = STANDARD_LINES | dict(types)
        self._ids: set[str] = set()

    def add_table(self, table: Table, transformers: bool) -> None:
        table.require("the `from` and `to` buses", "from", "to")
        if table.heading("from") == "bus0" and "length" in table.simple:
            table.columns["length_km"] = (table.simple.index("length"), 1.0)  # PyPSA's own, in km.
        _settle_rating(table)
        _require_one_impedance_unit(table)
        draft, earlier = self._draft, self._ids.copy()
        first, own = len(draft.branches), set()
        for row in table:
            name = row.label("id") if row.text("id") else str(len(draft.branches))
            if name in own and "name" not in table.heading("id"):
                raise row.fault("id", f"repeats `{name[:60]}`")
            own.add(name)
            if name in earlier:
                name = f"{table.sheet.title}:{name}"
                draft.warn("Branches whose id an earlier table uses were renamed", name)
            start, end = self._find_bus(row, "from"), self._find_bus(row, "to")
            fields = self._fields(row, start) | self._impedance(row, start, transformers)
            draft.add_branch(name, start, end, row.place, local=transformers, **fields)
            self._ids.add(name)
        if table.heading("length_km") in ("length", "len", "distance", "linelength"):
            self._convert_lengths(table, draft.branches[first:])

    def _fields(self, row: Row, start: str) -> Fields:
        fields: Fields = {
            "in_service": row.flag("in_service", True),
            **_switch(row),
            "tap": row.number("tap", 0) or 1.0,
            "shift_deg": row.number("shift_deg", 0),
        }
        if row.given("rating_ka"):
            kv = self._draft.base_kv(start, row.place)
            fields["rating_mva"] = ROOT_3 * kv * row.number("rating_ka")
        return fields | {n: row.number(n) for n in ("length_km", "rating_mva") if row.given(n)}

    def _impedance(self, row: Row, start: str, transformer: bool) -> Fields:
        pypsa, kind = row.table.heading("from") == "bus0", row.text("type")
        if pypsa and kind in self._types and not transformer:
            r, x, c = self._types[kind]
            return self._from_length(row, start, complex(r, x), c, row.number("parallel", 1))
        if pypsa and (row.number("x", 0) or row.number("r", 0)):
            # PyPSA gives a line in ohms and siemens, and a transformer per unit of its own rating.
            own = row.number("rating_mva") if transformer else self._base_kv(row, start) ** 2
            scale = ratio(self._draft.base_mva, own)
            return series(_pair(row, "r", "x") * scale, _pair(row, "g", "b") * ratio(1, scale))
        shunt = {f"{n}_pu": row.number(f"{n}_pu", row.number(n, 0)) for n in "gb"}
        if row.given("r_pu") or row.given("x_pu"):
            return shunt | {name: row.number(name, math.nan) for name in ("r_pu", "x_pu")}
        if row.given("r_ohm") or row.given("x_ohm"):
            return series(_pair(row, "r_ohm", "x_ohm") / self._base_ohms(row, start)) | shunt
        if row.given("r_ohm_per_km") or row.given("x_ohm_per_km"):
            per_km = _pair(row, "r_ohm_per_km", "x_ohm_per_km")
            parallel = 1 if pypsa else row.number("parallel", 1)
            return self._from_length(row, start, per_km, row.number("c_nf_per_km", 0), parallel)
        if pypsa:
            self._draft.warn("Branches of an unknown type have no impedance", kind or row.place)
            return {}
        if row.given("r") or row.given("x"):
            base = self._draft.base_mva
            self._draft.warn(f"Impedances with no unit were taken as per unit on {base:g} MVA")
        return shunt | {f"{name}_pu": row.number(name, math.nan) for name in "rx"}

    def _base_kv(self, row: Row, bus: str) -> float:
        return self._draft.base_kv(bus, row.place)

    def _base_ohms(self, row: Row, bus: str) -> float:
        return self._base_kv(row, bus) ** 2 / self._draft.base_mva

    def _from_length(self, row: Row, bus: str, z: complex, nf: float, parallel: float) -> Fields:
        km, base = row.number("length_km"), self._base_ohms(row, bus)
        if nf:
            self._draft.warn(f"Line charging was worked out at {HERTZ:g} Hz")
        if parallel > 1:
            self._draft.warn("A row that stands for several parallel circuits is one branch")
        charging = 1j * susceptance(nf, HERTZ) * km * parallel * base
        return series(z * ratio(km, parallel * base), charging)

    def _convert_lengths(self, table: Table, branches: list[Fields]) -> None:
        """Settle the unit of a bare `length` from the table's origin, or from the coordinates."""
        if table.heading("from") == "bus0":
            return
        lines = [branch for branch in branches if branch.get("length_km", 0) > 0]
        km_per_unit = straight_km_per_length(lines, self._draft.buses) or 1.0
        if not 0.05 < km_per_unit < 2:
            raise fault(
                table.place,
                "the lengths have no unit and fit the coordinates neither as km nor as miles: "
                "name the column `length_km`, `length_m`, `length_mi` or `length_ft`",
            )
        # No route is shorter than the straight line between its ends.
        miles = {"uid", "contrating"} <= set(table.simple) or km_per_unit > 1.15
        for line in lines if miles else ():
            line["length_km"] *= KM_PER["mi"]
        unit = "miles" if miles else "km"
        self._draft.warn(f"{table.sheet.place}: lengths have no unit and were taken as {unit}")


def _settle_rating(table: Table) -> None:
    """Tell amperes from the first of the ratings A, B and C, which is in MVA."""
    if table.heading("rating_ka") == "ratinga" and "ratingb" in table.simple:
        table.columns.setdefault("rating_mva", (table.columns.pop("rating_ka")[0], 1.0))
    elif table.heading("rating_mva") == "ratea" and "rateb" not in table.simple:
        position = table.columns["rating_mva"][0]
        if re.search(r"[(\[]A[)\]]", table.headings[position]):
            del table.columns["rating_mva"]
            table.columns["rating_ka"] = (position, 1e-3)


def _require_one_impedance_unit(table: Table) -> None:
    units = ("", "_pu", "_ohm", "_ohm_per_km")
    r, x = ({unit for unit in units if part + unit in table} for part in "rx")
    # PyPSA leaves out a column that is all 0, and keeps its users' extra ones.
    if r and x and r.isdisjoint(x) and table.heading("from") != "bus0":
        raise fault(table.place, "give the resistance and the reactance in the same unit")


def _switch(row: Row) -> Fields:
    """Read a branch's state. `open` and `closed` mean themselves, whichever column holds them."""
    columns = ("closed", "open", "switchable")
    words = {name: simplify(row.text(name)) for name in columns if name in row.table}
    stated = {name: _IS_CLOSED[word] for name, word in words.items() if word in _IS_CLOSED}
    closed = "closed" in stated or words.get("closed") == "nc" or row.flag("closed", True)
    opened = "open" not in stated and row.flag("open", False)
    blank_is_switchable = row.table.heading("switchable") in ("", "switchable")
    return {
        "closed": closed and not opened and all(stated.values()),
        "switchable": "switchable" in stated or row.flag("switchable", blank_is_switchable),
    }


def _pair(row: Row, real: str, imaginary: str) -> complex:
    return complex(row.number(real, 0), row.number(imaginary, 0))
