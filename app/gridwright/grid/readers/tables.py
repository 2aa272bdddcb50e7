"""Grids as CSV or Excel tables: buses and branches, with generators and loads if there are any."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from gridwright.grid.model import Grid
from gridwright.grid.readers import table_layouts as layouts
from gridwright.grid.readers.draft import Draft, Fields
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.numerals import BLANKS
from gridwright.grid.readers.sheets import Sheet, read_sheets
from gridwright.grid.readers.table import Layout, Row, Table, label, simplify
from gridwright.grid.readers.table_branches import BranchReader

_ROLES = {title: role for role, titles in layouts.TITLES.items() for title in titles.split()}
# PyPSA names a time series as in `generators-p_max_pu`.
_TIME_SERIES = re.compile(r"[a-z_]+s-(?:[pqsv]\d?(?:_[a-z_]+)?|mu_\w+|status|\w+_(?:cost|price))")
_SLACK = ("3", "ref", "slack", "swing", "reference", "source")
_GENERATING = ("2", "pv", "gen", "generator")
_UNKNOWN = ("nan", "na", "n/a", "#n/a")
_ISOLATED = ("4", "isolated")
_BUS_NUMBERS = ("load_mw", "load_mvar", "generation_mw", "capacity_mw", "priority", "shunt_mw")
_BUS_FLAGS = ("zero_injection", "can_host_pmu")


def read(files: Sequence[File]) -> Grid:
    return _Reader([sheet for file in files for sheet in read_sheets(file)], files[0]).read()


def _role_by_title(sheet: Sheet) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", sheet.title[-200:]).lower()
    words = re.findall(r"[a-z]+", spaced)
    # The last word tells: `14bus_loads` lists loads.
    phrases = (
        "".join(words[start:end])
        for end in range(len(words), 0, -1)
        for start in range(max(end - 3, 0), end)
    )
    role = next(filter(None, map(_ROLES.get, phrases)), None)
    is_series = role and "series" not in role and _TIME_SERIES.fullmatch(sheet.title)
    return "other" if is_series else role


def _role(sheet: Sheet) -> str | None:
    """Tell what a sheet lists. None is a possible bus table that is not named as one."""
    role = _role_by_title(sheet)
    if role in ("other", "line types", "load series", "reactive series"):
        return role
    as_branches = Table(sheet, layouts.BRANCHES)
    if "from" in as_branches and "to" in as_branches:
        return role if role in ("links", "transformers") else "branches"
    if role == "stores" and "bus" not in Table(sheet, layouts.GENERATORS):
        return "other"
    return role


class _Reader:
    def __init__(self, sheets: list[Sheet], first: File) -> None:
        self._sheets: dict[str | None, list[Sheet]] = defaultdict(list)
        for sheet in sheets:
            self._sheets[_role(sheet)].append(sheet)
        self._sort_unnamed()
        self._draft = Draft(first.path.stem if first.is_zip else None, first.name)
        self._has_bus_table = bool(self._sheets["buses"])
        self._pypsa = any(
            Table(sheet, layouts.BRANCHES).heading("from") == "bus0"
            for sheet in self._sheets["branches"] + self._sheets["transformers"]
        )
        self._aliases: dict[str, set[str]] = defaultdict(set)
        self._slacks: dict[str, float] = {}
        self._knows_loads = self._knows_generators = False

    def _sort_unnamed(self) -> None:
        """Tell by its columns what a sheet lists whose name does not say."""
        named_buses = bool(self._sheets["buses"])
        for sheet in self._sheets.pop(None, []):
            generators, buses = Table(sheet, layouts.GENERATORS), Table(sheet, layouts.BUSES)
            role = "other"
            if "bus" in generators and re.search("pmax|pnom", generators.heading("limit")):
                role = "generators"
            elif "id" in buses and not named_buses:
                role = "buses"
            self._sheets[role].append(sheet)
        if not named_buses and len(self._sheets["buses"]) > 1:
            places = " or ".join(sheet.place for sheet in self._sheets["buses"][:3])
            raise fault(places, "name the table that lists the buses `buses`")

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
        for table in self._tables("buses", layouts.BUSES):
            self._buses(table)
        self._branches()
        self._loads()
        self._generators()
        self._other_equipment()
        for bus, voltage in self._slacks.items():
            draft.make_slack(bus, draft.place, voltage)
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

    def _running(self, role: str, layout: Layout) -> Iterator[tuple[str, Row]]:
        for table in self._tables(role, layout):
            table.require("the `bus`", "bus")
            for row in table:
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

    def _buses(self, table: Table) -> None:
        table.require("the bus's `id`", "id")
        self._knows_loads |= "load_mw" in table
        self._knows_generators |= any(name in table for name in ("generation_mw", "type"))
        numbers = [name for name in (*_BUS_NUMBERS, "shunt_mvar") if name in table]
        for row in table:
            bus, kind = row.label("id"), label(row.text("type")).lower().removesuffix(" bus")
            fields: Fields = {name: row.number(name) for name in numbers if row.given(name)}
            fields |= {name: row.flag(name, False) for name in _BUS_FLAGS if row.given(name)}
            self._draft.add_bus(
                bus,
                row.place,
                name=row.text("name") or None,
                in_service=row.flag("in_service", True) and kind not in _ISOLATED,
                base_kv=row.number("base_kv", 0) or math.nan,
                **fields,
                **self._position(row),
            )
            for alias in (bus, row.text("name")):
                self._aliases[alias.casefold()].add(bus)
            injects = any(fields.get(n) for n in ("load_mw", "load_mvar", "generation_mw"))
            unknown = row.text("load_mw").lower() in _UNKNOWN
            if unknown:
                self._draft.warn("Loads with no MW count as 0", bus)
            if injects or unknown or (kind in _GENERATING and not self._sheets["generators"]):
                self._draft.add_injection(bus, row.place)
            if kind in _SLACK or row.flag("source", False) or "capacity_mw" in fields:
                self._slacks[bus] = row.number("voltage_pu", 1)
            if fields.get("capacity_mw") == math.inf:
                del self._draft.buses[bus]["capacity_mw"]
        self._settle_pypsa_positions()

    @staticmethod
    def _position(row: Row) -> Fields:
        position = {name: row.degrees(name) for name in ("lat", "lon") if row.given(name)}
        return position | {name: row.number(name) for name in "xy" if row.given(name)}

    def _settle_pypsa_positions(self) -> None:
        placed = [bus for bus in self._draft.buses.values() if "x" in bus and "y" in bus]
        if self._pypsa and all(abs(bus["x"]) <= 180 and abs(bus["y"]) <= 90 for bus in placed):
            for bus in placed:
                bus.update(lon=bus.pop("x"), lat=bus.pop("y"))
                self._draft.warn("`x` and `y` were taken as longitude and latitude, as in PyPSA")

    def _branches(self) -> None:
        types = {
            row.text("id"): (row.number("r"), row.number("x"), row.number("c", 0))
            for table in self._tables("line types", layouts.LINE_TYPES)
            for row in table
        }
        reader = BranchReader(self._draft, self._find_bus, types)
        for role in ("branches", "transformers"):
            for table in self._tables(role, layouts.BRANCHES):
                reader.add_table(table, transformers=role == "transformers")

    def _first_snapshot(self, role: str) -> dict[str, float]:
        """Return each load's value in the first row of a table with a column for each load."""
        values = {}
        for sheet in self._sheets[role]:
            table = Table(sheet, {})
            for row in list(table)[:1]:
                for at, (name, text) in enumerate(zip(table.headings, row.cells, strict=False)):
                    try:
                        if at and text.lower() not in BLANKS:
                            values[label(name)] = table.parse(text, at)
                    except ValueError as error:
                        raise fault(row.place, f"{quote(name)} {error}") from None
                self._draft.warn(f"{sheet.place}: only the first snapshot was read")
        return values

    def _loads(self) -> None:
        draft = self._draft
        mw, mvar = self._first_snapshot("load series"), self._first_snapshot("reactive series")
        if self._sheets["loads"] and any(bus.get("load_mw") for bus in draft.buses.values()):
            draft.warn("The table of loads was added to the loads in the table of buses")
        for bus, row in self._running("loads", layouts.LOADS):
            self._knows_loads = True
            name = label(row.text("id"))
            if name not in mw and not row.given("mw"):
                draft.warn("Loads with no MW count as 0", name or row.place)
            draft.add_injection(
                bus,
                row.place,
                load_mw=mw.get(name, row.number("mw", 0)),
                load_mvar=mvar.get(name, row.number("mvar", 0)),
            )

    def _generators(self) -> None:
        for role in ("generators", "sources"):
            for bus, row in self._running(role, layouts.GENERATORS):
                self._knows_generators = True
                limit = row.number("limit", math.nan)
                self._draft.add_generator(bus, row.place, row.number("mw", 0), limit)
                slack = simplify(row.text("type")) in _SLACK or row.flag("source", False)
                if slack or role == "sources" or bus in self._slacks:
                    self._slacks[bus] = row.number("voltage", self._slacks.get(bus, 1))

    def _other_equipment(self) -> None:
        draft = self._draft
        for bus, row in self._running("stores", layouts.GENERATORS):
            draft.add_injection(bus, row.place, generation_mw=row.number("mw", 0))
        for bus, row in self._running("shunts", layouts.SHUNTS):
            siemens = complex(row.number("g", 0), row.number("b", 0))
            power = siemens * draft.base_kv(bus, row.place) ** 2 if siemens else 0j
            draft.add_shunt(
                bus, row.place, row.number("mw", power.real), row.number("mvar", power.imag)
            )
        for table in self._tables("links", layouts.BRANCHES):
            table.require("the `from` and `to` buses", "from", "to")
            for row in table:
                ends = [self._find_bus(row, end) for end in ("from", "to")]
                for bus in (
                    ends if row.flag("in_service", True) and row.flag("closed", True) else ()
                ):
                    draft.add_injection(bus, row.place)
                    draft.warn("DC links are not branches, and count as injections at", bus)

    def _qualify_zero_injection(self) -> None:
        unmarked = [bus for bus in self._draft.buses.values() if "zero_injection" not in bus]
        if unmarked and not self._knows_loads:
            for bus in unmarked:
                bus["zero_injection"] = False
            self._draft.warn("No column gives the loads, so no bus was taken as zero-injection")
        elif unmarked and not self._knows_generators:
            self._draft.warn("No generators are listed, so a bus with no load is zero-injection")
