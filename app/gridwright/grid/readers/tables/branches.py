"""The rows of a branch table, in per unit and km."""

import math
import re
from collections.abc import Callable, Iterable
from statistics import median

from gridwright.core.notices import important
from gridwright.grid.readers.draft import Draft, Fields, ratio, series
from gridwright.grid.readers.files import fault, quote
from gridwright.grid.readers.table import Row, Table, simplify
from gridwright.grid.readers.tables import pypsa, switches
from gridwright.grid.readers.tables.roles import switch_kind_of
from gridwright.grid.readers.units import KM_PER, ROOT_3, straight_km_per_length, susceptance

HERTZ = 50.0
_NUMBERS = ("length_km", "rating_mva", "failures_per_year", "repair_h")


class BranchReader:
    def __init__(
        self, draft: Draft, find_bus: Callable[[Row, str], str], impedances: pypsa.Impedances
    ) -> None:
        self._draft = draft
        self._find_bus = find_bus
        self._pypsa = impedances
        self._ids: set[str] = set()

    def add_table(self, table: Table, rows: Iterable[Row], transformers: bool) -> None:
        _settle_columns(table, transformers)
        _require_one_impedance_unit(table)
        switches.find_state_column(self._draft, table)
        draft, earlier, own = self._draft, self._ids.copy(), set()
        ends = [(row, self._find_bus(row, "from"), self._find_bus(row, "to")) for row in rows]
        if table.heading("length_km") in ("length", "len", "distance", "linelength"):
            table.columns["length_km"] = (table.columns["length_km"][0], self._km(table, ends))
        if are_switches := switch_kind_of(table.sheet):
            switches.find_remote_column(table)
        for row, start, end in ends:
            name = row.label("id") if row.text("id") else str(len(draft.branches))
            if name in own and "name" not in table.heading("id"):
                raise row.fault("id", f"repeats `{name[:60]}`")
            own.add(name)
            if name in earlier:
                name = f"{table.sheet.title}:{name}"
                draft.warn("Branches whose id an earlier table uses were renamed", name)
            if row.number("parallel", 1) > 1:
                draft.warn("A row that stands for several parallel circuits is one branch")
            fields = self._fields(row, start) | self._impedance(row, start, transformers)
            fields["transformer"] = transformers or self._transforms(row, start, end)
            draft.add_branch(name, start, end, row.place, **fields | {"local": transformers})
            if are_switches:
                switch = switches.describe(draft, row) | {"id": name}
                switches.equip(draft, draft.branches[-1], switch)
            self._ids.add(name)

    def _fields(self, row: Row, start: str) -> Fields:
        state = switches.state(row)
        # A `status` of 1 may only mean "in service", so it does not close an open switch.
        says_closed = row.table.heading("closed") == "closed" and row.given("closed")
        fields: Fields = {
            "name": row.text("name") or None,
            "in_service": row.flag("in_service", True) and pypsa.is_built(row),
            **state,
            "stated": [name for name in state if name != "closed" or says_closed],
            "tap": row.number("tap", 0) or 1.0,
            "shift_deg": row.number("shift_deg", 0),
        }
        fields["phases"] = self._phases(row)
        if row.given("rating_ka"):
            kv = self._draft.base_kv(start, row.place)
            fields["rating_mva"] = ROOT_3 * kv * row.number("rating_ka") * self._share(row)
        if row.given("failures_per_km_year"):
            km = row.number("length_km")
            fields["failures_per_year"] = row.number("failures_per_km_year") * km
        fields |= {name: row.number(name) for name in _NUMBERS if row.given(name)}
        if "s_nom_opt" in row.table:
            fields["rating_mva"] = pypsa.nominal(row, "rating_mva", "s_nom")
        return fields

    def _phases(self, row: Row) -> str:
        if not row.given("phases"):
            return "abc"
        text = simplify(row.text("phases")).removesuffix("n")
        if re.fullmatch("(l[123]){1,3}", text):
            text = text.translate(str.maketrans("123", "abc", "l"))
        if re.fullmatch("[abc]{1,3}", text):
            return text
        if text not in ("3", "30"):
            message = "Phases that are not some of `abc` were taken as all three"
            self._draft.warn(message, quote(row.text("phases")))
        return "abc"

    def _share(self, row: Row) -> float:
        """A line of n phases carries a balanced load on n conductors instead of three."""
        return len(set(self._phases(row))) / 3

    def _transforms(self, row: Row, start: str, end: str) -> bool:
        """Tell a transformer among the lines, where no column does, by its ratio or voltages."""
        one, other = (self._draft.buses[bus].get("base_kv", math.nan) for bus in (start, end))
        steps = row.number("tap", 0) not in (0, 1) or abs(one - other) > 0
        likely = steps or simplify(row.text("type")) in ("transformer", "trafo", "xfmr")
        return row.flag("transformer", likely and row.table.heading("from") != "bus0")

    def _impedance(self, row: Row, start: str, transformer: bool) -> Fields:
        is_pypsa = row.table.heading("from") == "bus0"
        if is_pypsa:
            found = self._pypsa.transformer(row) if transformer else self._pypsa.line(row, start)
            if found:
                return found
        shunt = {f"{n}_pu": row.number(f"{n}_pu", row.number(n, 0)) for n in "gb"}
        if row.given("r_pu") or row.given("x_pu"):
            return shunt | {name: row.number(name, math.nan) for name in ("r_pu", "x_pu")}
        if row.given("r_ohm") or row.given("x_ohm"):
            return series(row.pair("r_ohm", "x_ohm") / self._base_ohms(row, start)) | shunt
        if row.given("r_ohm_per_km") or row.given("x_ohm_per_km"):
            return self._from_length(row, start, 1 if is_pypsa else row.number("parallel", 1))
        if is_pypsa and row.text("type"):
            message = "Branches whose type is unknown, or needs a length, have no impedance"
            self._draft.warn(important(message), quote(row.text("type")))
        elif is_pypsa:
            self._draft.warn("Tables with branches that have no impedance", row.table.sheet.place)
        elif row.given("r") or row.given("x"):
            base = self._draft.base_mva
            self._draft.warn(f"Impedances with no unit were taken as per unit on {base:g} MVA")
        return {} if is_pypsa else shunt | {f"{n}_pu": row.number(n, math.nan) for n in "rx"}

    def _base_ohms(self, row: Row, bus: str) -> float:
        return self._draft.base_kv(bus, row.place) ** 2 / self._draft.base_mva * self._share(row)

    def _from_length(self, row: Row, bus: str, parallel: float) -> Fields:
        km, base = row.number("length_km"), self._base_ohms(row, bus)
        if nanofarads := row.number("c_nf_per_km", 0):
            self._draft.warn(f"Line charging was worked out at {HERTZ:g} Hz")
        z = row.pair("r_ohm_per_km", "x_ohm_per_km") * ratio(km, parallel * base)
        return series(z, 1j * susceptance(nanofarads, HERTZ) * km * parallel * base)

    def _km(self, table: Table, ends: list[tuple[Row, str, str]]) -> float:
        """Return the km in the unit of a bare `length`, by the table's origin or coordinates."""
        lines = [
            {"from": start, "to": end, "length_km": length}
            for row, start, end in ends
            if (length := row.number("length_km", 0)) > 0
        ]
        fit, place = straight_km_per_length(lines, self._draft.buses), table.sheet.place
        if table.heading("from") == "bus0":
            # PyPSA's lengths are in km, and those of PyPSA-Eur's own tables in metres.
            typical = median([row.number("length_km", 0) for row, _, _ in ends] or [0])
            if typical < 100 or (fit > 0.01 if fit else typical < 2000):
                return 1.0
            self._draft.warn(f"{place}: lengths are too long for km, and were taken as metres")
            return KM_PER["m"]
        if not 0.05 < (fit or 1) < 2:
            raise fault(
                table.place,
                "the lengths have no unit and fit the coordinates neither as km nor as miles: "
                "name the column `length_km`, `length_m`, `length_mi` or `length_ft`",
            )
        # No route is shorter than the straight line between its ends.
        miles = {"uid", "contrating"} <= set(table.simple) or (fit or 1) > 1.15
        unit = "miles" if miles else "km"
        self._draft.warn(f"{place}: lengths have no unit and were taken as {unit}")
        return KM_PER["mi"] if miles else 1.0


def _settle_columns(table: Table, transformers: bool) -> None:
    """Decide the headings that have two meanings."""
    # Amperes, or the first of the ratings A, B and C, which is in MVA.
    if table.heading("rating_ka") == "ratinga" and "ratingb" in table.simple:
        table.columns.setdefault("rating_mva", (table.columns.pop("rating_ka")[0], 1.0))
    elif table.heading("rating_mva") == "ratea" and "rateb" not in table.simple:
        position = table.columns["rating_mva"][0]
        if re.search(r"[(\[]A[)\]]", table.headings[position]):
            del table.columns["rating_mva"]
            table.columns["rating_ka"] = (position, 1e-3)
    if table.heading("repair_h") == "duration" and "failures_per_year" not in table:
        del table.columns["repair_h"]
    if transformers:
        table.columns.pop("transformer", None)
    if not switch_kind_of(table.sheet):
        for name in ("kind", "remote", "locked"):
            table.columns.pop(name, None)
    elif "type" in table:
        table.columns.setdefault("kind", table.columns["type"])


def _require_one_impedance_unit(table: Table) -> None:
    units = ("", "_pu", "_ohm", "_ohm_per_km")
    r, x = ({unit for unit in units if part + unit in table} for part in "rx")
    # PyPSA leaves out a column that is all 0, and keeps its users' extra ones.
    if r and x and r.isdisjoint(x) and table.heading("from") != "bus0":
        raise fault(table.place, "give the resistance and the reactance in the same unit")
