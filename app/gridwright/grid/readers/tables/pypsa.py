"""What PyPSA means by its tables, where that differs from a plain reading."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from importlib.resources import files

from gridwright.core.notices import important
from gridwright.grid.readers.draft import Draft, Fields, ratio, series, tee, transformer
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.numerals import BLANKS
from gridwright.grid.readers.sheets import Sheet, read_sheets
from gridwright.grid.readers.table import Layout, Row, Table, find_header, label, names, simplify
from gridwright.grid.readers.tables import layouts
from gridwright.grid.readers.units import other_leg, susceptance


def _columns(*headings: str) -> dict[str, dict[str, float]]:
    return {heading: names(heading.replace("_", "")) for heading in headings}


BUSES: Layout = {
    **layouts.BUSES,
    "base_kv": {**layouts.BUSES["base_kv"], "voltage": 1},
    **_columns("carrier", "dc", "under_construction"),
}
BRANCHES: Layout = {
    **layouts.BRANCHES,
    "id": {**layouts.BRANCHES["id"], "transformerid": 1},
    "length_km": {"length": 1, **layouts.BRANCHES["length_km"]},
    "parallel": names("numparallel parallel circuits"),
    **_columns("model", "tap_side", "tap_position", "under_construction"),
    **_columns("s_nom_opt", "s_nom_extendable"),
}
GENERATORS: Layout = {**layouts.GENERATORS, **_columns("sign", "p_nom_opt", "p_nom_extendable")}
LOADS: Layout = {**layouts.LOADS, **_columns("sign")}
LINKS: Layout = {**BRANCHES, **_columns("p_set", "efficiency", "bus2", "bus3", "bus4")}
_NAMED: Layout = {"id": names("name id loadid load genuid busid bus")}
_TYPES: Layout = {
    **_columns("name", "f_nom", "r_per_length", "x_per_length", "c_per_length", "s_nom", "vsc"),
    **_columns("vscr", "pfe", "i0", "phase_shift", "tap_side", "tap_neutral", "tap_step"),
}


def is_pypsa(branch_sheets: Iterable[Sheet]) -> bool:
    return any(Table(s, layouts.BRANCHES).heading("from") == "bus0" for s in branch_sheets)


def is_built(row: Row) -> bool:
    """PyPSA-Eur's own tables list what is being built. In a PyPSA network, that is in service."""
    return row.table.heading("id") == "name" or not row.flag("under_construction", False)


def settle_planned_buses(draft: Draft) -> None:
    """A bus that is being built is out of service, unless a line in service already reaches it."""
    lines = [line for line in draft.branches if line["in_service"] and not line["transformer"]]
    reached = {line[end] for line in lines for end in ("from", "to")}
    for name, bus in draft.buses.items():
        bus["in_service"] &= name in reached or not bus.get("planned")


def other_carriers(draft: Draft, tables: Iterable[Table]) -> set[str]:
    """Return the buses that are not of the AC grid, such as those of heat, hydrogen or DC."""
    carriers = {
        row.label("id"): "dc" if row.flag("dc", False) else _carrier(row)
        for table in tables
        if "id" in table and ("carrier" in table or "dc" in table)
        for row in table
    }
    electric = "ac" if "ac" in carriers.values() else next(iter(carriers.values()), "ac")
    if electric != "ac":
        draft.warn("No bus has the carrier AC, so this one was taken for it", quote(electric))
    others = [bus for bus, carrier in carriers.items() if carrier != electric]
    if others:
        draft.warn("Buses that are not AC were left out, with what is at them", *others)
    return set(others)


def _carrier(row: Row) -> str:
    text = row.text("carrier")
    return "ac" if not row.given("carrier") else simplify(text) or text


def settle_positions(draft: Draft) -> None:
    """PyPSA's `x` and `y` are degrees. Both default to 0, which is no place."""
    placed = []
    for bus in draft.buses.values():
        x, y = bus.pop("x", 0), bus.pop("y", 0)
        placed += [(bus, x, y)] if x or y else []
    degrees = all(abs(x) <= 180 and abs(y) <= 90 for _, x, y in placed)
    for bus, x, y in placed:
        bus.update({"lon": x, "lat": y} if degrees else {"x": x, "y": y})
    if placed and degrees:
        draft.warn("`x` and `y` were taken as longitude and latitude, as in PyPSA")


def nominal(row: Row, column: str, name: str) -> float:
    """Return `s_nom` or `p_nom`: that of the optimum, where a solved network could choose it."""
    chosen = row.flag(f"{name}_extendable", False) and row.number(f"{name}_opt", 0)
    return chosen or row.number(column, math.nan)


class Snapshot:
    """The first row of each time series, whose values replace those of the elements' tables."""

    def __init__(self, draft: Draft, sheets: Mapping[str, list[Sheet]]) -> None:
        self._cells: dict[tuple[str, str], tuple[Row, int]] = {}
        for title in [title for title in sheets if "-" in title]:
            role = title.partition("-")[0].replace("storage_units", "stores")
            tables = (Table(sheet, _NAMED) for sheet in sheets.get(role, ()))
            elements = {label(row.text("id")) for table in tables for row in table}
            for sheet in sheets[title]:
                self._take(draft, title, sheet, elements)

    def _take(self, draft: Draft, title: str, sheet: Sheet, elements: set[str]) -> None:
        folded = {name.casefold(): name for name in elements}
        start = find_header(sheet, {"elements": dict.fromkeys(map(simplify, elements), 1.0)})
        table = Table(replace(sheet, rows=sheet.rows[start:]), {})
        for row in list(table)[:1]:
            for at, (heading, text) in enumerate(zip(table.headings, row.cells, strict=False)):
                name = label(heading)
                name = name if name in elements else folded.get(name.casefold(), "")
                if not at or text.lower() in BLANKS:
                    continue
                if name:
                    self._cells[title, name] = (row, at)
                elif table.simple[at] not in ("snapshot", "timestep"):
                    message = f"{sheet.place}: columns that name no element were not read"
                    draft.warn(important(message), quote(heading))
            draft.warn(f"{sheet.place}: only the first snapshot was read")

    def number(self, title: str, row: Row, column: str, default: float) -> float:
        """Return the value of the element `row` in the series `title`, or else in its `column`."""
        name = label(row.text("id"))
        if (title, name) not in self._cells:
            return row.number(column, default)
        first, at = self._cells[title, name]
        try:
            return first.table.parse(first.cells[at], at)
        except ValueError as error:
            raise fault(first.place, f"{quote(name)} {error}") from None


class Impedances:
    """Lines are in ohms and siemens, transformers per unit of their rating, or else of a type."""

    def __init__(self, draft: Draft, sheets: Mapping[str, list[Sheet]]) -> None:
        self._draft = draft
        self._types = {
            (kind, row.text("name")): row
            for kind in ("line", "transformer")
            for sheet in (_standard_types(kind), *sheets.get(f"{kind} types", ()))
            for row in Table(sheet, _TYPES)
        }

    def line(self, row: Row, bus: str) -> Fields | None:
        """Return None if the row has no impedance in PyPSA's columns."""
        z, y = row.pair("r", "x"), row.pair("g", "b")
        if kind := self._types.get(("line", row.text("type"))):
            km, parallel = row.number("length_km", 0), row.number("parallel", 1)
            z = kind.pair("r_per_length", "x_per_length") * ratio(km, parallel)
            charging = susceptance(kind.number("c_per_length", 0), kind.number("f_nom", 50))
            y = complex(y.real, charging * km * parallel)
            if not parallel:
                return {"in_service": False}  # PyPSA-Eur's way to say that a line is not there.
        if not z:
            return None
        ohms = self._draft.base_kv(bus, row.place) ** 2 / self._draft.base_mva
        return series(z / ohms, y * ohms)

    def transformer(self, row: Row) -> Fields | None:
        if kind := self._types.get(("transformer", row.text("type"))):
            mva, parallel = kind.number("s_nom"), row.number("parallel", 1)
            r, g = kind.number("vscr", 0) / 100, ratio(kind.number("pfe", 0) / 1000, mva)
            z = complex(r, other_leg(kind.number("vsc", 0) / 100, r)) * ratio(1, parallel)
            y = complex(g, -other_leg(kind.number("i0", 0) / 100, g)) * parallel
            steps = row.number("tap_position", 0) - kind.number("tap_neutral", 0)
            tap, side = 1 + steps * kind.number("tap_step", 0) / 100, kind.number("tap_side", 0)
            given = {"rating_mva": mva * parallel, "shift_deg": kind.number("phase_shift", 0)}
        elif z := row.pair("r", "x"):
            mva, y, given = row.number("rating_mva"), row.pair("g", "b"), {}
            tap, side = row.number("tap", 0) or 1.0, row.number("tap_side", 0)
        else:
            return None
        if row.text("model").lower() != "pi":
            z, y = tee(z, y)
        base = self._draft.base_mva
        turns = (1.0, tap) if side == 1 else (tap, 1.0)
        return transformer(z * ratio(base, mva), y * mva / base, *turns) | given


@cache
def _standard_types(kind: str) -> Sheet:
    """The figures of PyPSA's built-in types, which its exports leave out.

    They come from PyPSA 1.2 and pandapower, which credit Oeding and Oswald, Heuck et al. and Werth.
    """
    name = f"{kind}_types.csv"
    return read_sheets(File(name, files(__package__).joinpath(name).read_bytes()))[0]
