"""Buses and branches, with switches, generators and loads if there are tables of them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from gridwright.core.notices import important
from gridwright.grid.columns import LOAD_SHARES
from gridwright.grid.model import Grid
from gridwright.grid.readers.draft import Draft, Fields
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.sheets import Sheet
from gridwright.grid.readers.table import Layout, Row, Table, label, simplify
from gridwright.grid.readers.tables import layouts, pypsa
from gridwright.grid.readers.tables.branches import BranchReader
from gridwright.grid.readers.tables.roles import sort_sheets
from gridwright.grid.readers.tables.switches import add_switches, warn_of_bypassed

_SLACK = ("3", "ref", "slack", "swing", "reference", "source")
_GENERATING = ("2", "pv", "gen", "generator")
_UNKNOWN = ("nan", "na", "n/a", "#n/a")
_ISOLATED = ("4", "isolated")
_POWERS = ("load_mw", "load_mvar", "generation_mw", "generation_mvar")
_BUS_NUMBERS = (*_POWERS, "capacity_mw", "priority", "shunt_mw", "shunt_mvar", "customers")
_BUS_FLAGS = ("zero_injection", "can_host_pmu", "idle_generator")


def read(first: File, sheets: Sequence[Sheet]) -> Grid:
    return _Reader(first, sheets).read()


class _Reader:
    def __init__(self, first: File, sheets: Sequence[Sheet]) -> None:
        self._sheets = sort_sheets(sheets)
        self._draft = Draft(first.path.stem if first.is_zip else None, first.name)
        self._has_bus_table = bool(self._sheets["buses"])
        self._pypsa = pypsa.is_pypsa(self._sheets["branches"] + self._sheets["transformers"])
        self._layouts = pypsa if self._pypsa else layouts
        self._snapshot = pypsa.Snapshot(self._draft, self._sheets)
        self._not_ac: set[str] = set()
        self._aliases: dict[str, set[str]] = defaultdict(set)
        self._voltages: dict[str, float] = {}
        self._slacks: set[str] = set()
        self._knows_loads = self._knows_generators = False

    def read(self) -> Grid:
        draft = self._draft
        if not any(self._sheets[role] for role in ("branches", "transformers")):
            sheet = next(sheet for sheets in self._sheets.values() for sheet in sheets)
            raise fault(
                Table(sheet, layouts.BRANCHES).place,
                "no table has the columns `from` and `to`: give the table of branches too, "
                "together with that of buses",
            )
        self._set_base()
        self._buses()
        self._branches()
        self._loads()
        self._generators()
        self._other_equipment()
        self._links()
        for bus in self._slacks:
            draft.make_slack(bus, draft.place, self._voltages.get(bus, 1))
        self._qualify_zero_injection()
        for sheet in self._sheets["other"]:
            draft.warn("Tables that were not read", sheet.place)
        return draft.finish()

    def _tables(self, role: str, layout: Layout) -> Iterator[Table]:
        for sheet in self._sheets[role]:
            table = Table(sheet, layout)
            yield table
            for warning in table.warnings():
                self._draft.warn(warning)

    def _on_ac(self, table: Table, *columns: str) -> Iterator[Row]:
        """Return the rows whose buses, in these columns, are all of the AC grid."""
        for row in table:
            outside = {row.label(name) in self._not_ac for name in columns}
            if outside == {False}:
                yield row
            elif len(outside) == 2:
                message = "Branches from an AC bus to one of another carrier were left out"
                self._draft.warn(important(message), row.place)

    def _running(self, role: str, layout: Layout) -> Iterator[tuple[str, Row]]:
        for table in self._tables(role, layout):
            table.require("the `bus`", "bus")
            for row in self._on_ac(table, "bus"):
                bus = self._find_bus(row, "bus")
                if row.flag("in_service", True):
                    yield bus, row
                elif role == "generators":
                    self._draft.add_generator(bus, row.place, 0, 0, running=False)

    def _set_base(self) -> None:
        for role, layout in (("buses", layouts.BUSES), ("branches", layouts.BRANCHES)):
            tables = (Table(sheet, layout) for sheet in self._sheets[role])
            rows = [r for t in tables if "base_mva" in t for r in t if r.given("base_mva")]
            for row in rows:
                if not 0 < row.number("base_mva") == rows[0].number("base_mva") < 1e12:
                    raise row.fault("base_mva", "must be above 0, and the same in every row")
                self._draft.base_mva = row.number("base_mva")

    def _find_bus(self, row: Row, column: str) -> str:
        """Return the bus that a cell names by its id or, where that is clear, by its name."""
        bus = row.label(column)
        if bus in self._draft.buses:
            return bus
        if not self._has_bus_table:
            self._draft.add_bus(bus, row.place)
            self._draft.warn("There is no table of buses: they are those that other tables name")
            return bus
        matches = self._aliases.get(bus.casefold(), set())
        if len(matches) != 1:
            raise row.fault(column, f"names the unknown bus {quote(bus)}")
        self._draft.warn("Buses were matched by name, or in another letter case", bus)
        return min(matches)

    def _buses(self) -> None:
        layout = self._layouts.BUSES
        tables = (Table(sheet, layout) for sheet in self._sheets["buses"])
        self._not_ac = pypsa.other_carriers(self._draft, tables)
        for table in self._tables("buses", layout):
            table.require("the bus's `id`", "id")
            self._knows_loads |= "load_mw" in table
            self._knows_generators |= any(name in table for name in ("generation_mw", "type"))
            for row in self._on_ac(table, "id"):
                self._bus(row)
        if self._pypsa:
            pypsa.settle_positions(self._draft)

    def _bus(self, row: Row) -> None:
        bus, kind = row.label("id"), label(row.text("type")).lower().removesuffix(" bus")
        fields: Fields = {name: row.number(name) for name in _BUS_NUMBERS if row.given(name)}
        fields |= {name: row.flag(name, False) for name in _BUS_FLAGS if row.given(name)}
        fields |= {name: row.degrees(name) for name in ("lat", "lon") if row.given(name)}
        fields |= {name: row.number(name) for name in "xy" if row.given(name)}
        for share in filter(row.given, LOAD_SHARES):
            fields[share] = row.number(share) * fields.get(LOAD_SHARES[share], 0)
        # PyPSA leaves out a column that is all its default.
        default_kv = 1 if self._pypsa and "base_kv" not in row.table else 0
        self._draft.add_bus(
            bus,
            row.place,
            name=row.text("name") or None,
            substation=label(row.text("substation")) if row.given("substation") else None,
            in_service=row.flag("in_service", True) and kind not in _ISOLATED,
            planned=not pypsa.is_built(row),
            base_kv=row.number("base_kv", default_kv) or math.nan,
            **fields,
        )
        for alias in (bus, row.text("name")):
            self._aliases[alias.casefold()].add(bus)
        unknown = row.text("load_mw").lower() in _UNKNOWN
        if unknown:
            self._draft.warn("Loads with no MW count as 0", bus)
        generates = kind in _GENERATING and not self._sheets["generators"]
        if any(map(fields.get, _POWERS)) or unknown or generates:
            self._draft.add_injection(bus, row.place)
        self._voltages[bus] = self._snapshot.number("buses-v_mag_pu_set", row, "voltage_pu", 1)
        if kind in _SLACK or row.flag("source", False) or "capacity_mw" in fields:
            self._slacks.add(bus)
        if fields.get("capacity_mw") == math.inf:
            del self._draft.buses[bus]["capacity_mw"]

    def _branches(self) -> None:
        impedances = pypsa.Impedances(self._draft, self._sheets)
        reader = BranchReader(self._draft, self._find_bus, impedances)
        for role in ("branches", "transformers"):
            for table in self._tables(role, self._layouts.BRANCHES):
                table.require("the `from` and `to` buses", "from", "to")
                reader.add_table(table, self._on_ac(table, "from", "to"), role == "transformers")
        pypsa.settle_planned_buses(self._draft)
        warn_of_bypassed(self._draft)
        for table in self._tables("switches", layouts.SWITCHES):
            add_switches(self._draft, table, self._find_bus)

    def _power(self, title: str, row: Row, default_sign: float) -> complex:
        """Return what an element injects. PyPSA's `sign` can turn it round, or change its unit."""
        mw = self._snapshot.number(f"{title}-p_set", row, "mw", 0)
        mvar = self._snapshot.number(f"{title}-q_set", row, "mvar", 0)
        sign = row.number("sign", default_sign)
        return complex(sign * mw, sign * mvar)

    def _loads(self) -> None:
        draft = self._draft
        if self._sheets["loads"] and any(bus.get("load_mw") for bus in draft.buses.values()):
            draft.warn("The table of loads was added to the loads in the table of buses")
        for bus, row in self._running("loads", self._layouts.LOADS):
            self._knows_loads = True
            if math.isnan(self._snapshot.number("loads-p_set", row, "mw", math.nan)):
                draft.warn("Loads with no MW count as 0", label(row.text("id")) or row.place)
            self._inject(bus, row, self._power("loads", row, -1), row.number("sign", -1) < 0)
            if row.given("customers"):
                draft.add_injection(bus, row.place, customers=row.number("customers"))

    def _inject(self, bus: str, row: Row, power: complex, is_load: bool) -> None:
        name, amount = ("load", -power) if is_load else ("generation", power)
        amounts = {f"{name}_mw": amount.real, f"{name}_mvar": amount.imag}
        self._draft.add_injection(bus, row.place, **amounts)

    def _generators(self) -> None:
        for role in ("generators", "sources"):
            for bus, row in self._running(role, self._layouts.GENERATORS):
                self._knows_generators = True
                power, sign = self._power("generators", row, 1), row.number("sign", 1)
                if sign < 0:
                    self._inject(bus, row, power, is_load=True)
                    continue
                limit = sign * pypsa.nominal(row, "limit", "p_nom")
                self._draft.add_generator(bus, row.place, power.real, limit, mvar=power.imag)
                slack = simplify(row.text("type")) in _SLACK or row.flag("source", False)
                if slack or role == "sources" or bus in self._slacks:
                    self._slacks.add(bus)
                    self._voltages[bus] = row.number("voltage", self._voltages.get(bus, 1))

    def _other_equipment(self) -> None:
        draft = self._draft
        for bus, row in self._running("stores", self._layouts.GENERATORS):
            self._inject(bus, row, self._power(row.table.sheet.title, row, 1), is_load=False)
        for bus, row in self._running("shunts", layouts.SHUNTS):
            siemens = row.pair("g", "b")
            power = siemens * draft.base_kv(bus, row.place) ** 2 if siemens else 0j
            draft.add_shunt(
                bus, row.place, row.number("mw", power.real), row.number("mvar", power.imag)
            )

    def _links(self) -> None:
        for table in self._tables("links", pypsa.LINKS if self._pypsa else layouts.BRANCHES):
            table.require("the `from` and `to` buses", "from", "to")
            for row in table:
                mw = self._snapshot.number("links-p_set", row, "p_set", 0)
                efficiency = self._snapshot.number("links-efficiency", row, "efficiency", 1)
                ports = {"from": -mw, "to": mw * efficiency}
                ports |= dict.fromkeys(filter(row.given, ("bus2", "bus3", "bus4")), 0.0)
                running = row.flag("in_service", True) and row.flag("closed", True)
                for port in (port for port in ports if row.label(port) not in self._not_ac):
                    bus = self._find_bus(row, port)
                    if running and pypsa.is_built(row):
                        self._inject(bus, row, ports[port], is_load=False)
                        self._draft.warn("Links are not branches, and count as injections at", bus)

    def _qualify_zero_injection(self) -> None:
        unmarked = [bus for bus in self._draft.buses.values() if "zero_injection" not in bus]
        if unmarked and not self._knows_loads:
            for bus in unmarked:
                bus["zero_injection"] = False
            self._draft.warn("No column gives the loads, so no bus was taken as zero-injection")
        elif unmarked and not self._knows_generators:
            self._draft.warn("No generators are listed, so a bus with no load is zero-injection")
