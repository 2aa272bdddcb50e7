"""A pandapower network's buses, switches and branches."""

import math
from collections import defaultdict

from gridwright.grid.model import Grid
from gridwright.grid.readers.draft import Draft, Fields, series
from gridwright.grid.readers.files import fault, quote
from gridwright.grid.readers.pandapower.frames import Network, Row, unwrap
from gridwright.grid.readers.pandapower.injections import add_injections
from gridwright.grid.readers.pandapower.transformers import Transformers
from gridwright.grid.readers.switching import switch_kind
from gridwright.grid.readers.units import ROOT_3, straight_km_per_length, susceptance

_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}


def read(network: Network) -> Grid:
    return _Reader(network).read()


class _Reader:
    def __init__(self, network: Network) -> None:
        self._network, self._rows = network, network.rows
        file, settings = network.file, network.settings
        title = settings.text("name") or (None if file.suffix == ".csv" else file.path.stem)
        self._draft = Draft(title, file.name, settings.positive("sn_mva", 1))
        self._hertz = settings.positive("f_hz", 50)
        self._transformers = Transformers(self._draft, network)
        self._switches: dict[str, list[Fields]] = defaultdict(list)
        self._has_switches = False

    def read(self) -> Grid:
        draft = self._draft
        for row in self._rows("bus"):
            draft.add_bus(
                row.index,
                row.place,
                name=row.text("name"),
                substation=row.text("substation"),
                base_kv=row.positive("vn_kv"),
                in_service=row.flag("in_service", True),
                **row.numbers("customers"),
            )
        self._coordinates()
        for table, add in (
            ("switch", self._switch),
            ("line", self._line),
            ("trafo", self._two_windings),
            ("trafo3w", self._three_windings),
            ("impedance", self._impedance),
            ("tcsc", self._series_compensator),
        ):
            for row in self._rows(table):
                add(row)
        for switches in self._switches.values():
            raise fault(switches[0]["place"], "this switch is on an element that does not exist")
        if not self._has_switches:
            draft.warn("The network has no switches, so every branch is taken as switchable")
        add_injections(draft, self._network)
        for warning in self._network.warnings:
            draft.warn(warning)
        return draft.finish()

    def _coordinates(self) -> None:
        points = {}
        for table in ("bus_geodata", "bus"):
            for row in self._rows(table):
                given = row.values if table == "bus_geodata" else {}
                match unwrap(row.values.get("geo")):
                    case {"coordinates": [int() | float() as x, int() | float() as y, *_]}:
                        given = {"x": x, "y": y}
                point = [Row(row.place, row.index, given).number(axis, math.nan) for axis in "xy"]
                if row.index in self._draft.buses and math.isfinite(sum(point)):
                    points[row.index] = point
        # pandapower keeps drawing positions and degrees in one column. Degrees fit the lengths.
        lines = (
            {"from": row.label("from_bus"), "to": row.label("to_bus")}
            | {"length_km": row.number("length_km")}
            for row in self._rows("line")
        )
        fit = straight_km_per_length(
            lines, {b: {"lon": x, "lat": y} for b, (x, y) in points.items()}
        )
        in_range = all(abs(x) <= 180 and abs(y) <= 90 for x, y in points.values())
        degrees = in_range and 0.1 < (fit or 0) < 3
        for bus, point in points.items():
            self._draft.buses[bus].update(
                zip(("lon", "lat") if degrees else "xy", point, strict=True)
            )
        if points:
            kind = "longitude and latitude" if degrees else "positions in a drawing"
            self._draft.warn(f"Coordinates were taken as {kind}")

    def _switch(self, row: Row) -> None:
        self._has_switches = True
        on, bus, element = row.label("et").lower(), row.label("bus"), row.label("element")
        name, closed = f"switch:{row.index}", row.flag("closed", True)
        fields: Fields = {
            "name": row.text("name"),
            "kind": switch_kind(row.label("type")) or "load_break",
            **{column: row.flag(column, False) for column in ("remote", "locked")},
        }
        switch = fields | {"id": name, "closed": closed, "place": row.place}
        if on in _SWITCHED_TABLES:
            self._switches[f"{_SWITCHED_TABLES[on]}:{element}"].append(switch | {"at": bus})
        elif on != "b":
            raise fault(row.place, f"`et` must be b, l, t or t3, not {quote(on)}")
        elif (ohms := row.number("z_ohm", 0)) > 0:
            # pandapower's power flow gives such a switch twice as much resistance as reactance.
            z = series(ohms * (2 + 1j) / math.sqrt(5) / self._base_ohms(bus, row))
            self._draft.add_branch(
                name, bus, element, row.place, name=row.text("name"), switches=[switch], **z
            )
        else:
            self._draft.add_switch(name, bus, element, row.place, closed, **fields)

    def _base_ohms(self, bus: str, row: Row) -> float:
        return self._draft.base_kv(bus, row.place) ** 2 / self._draft.base_mva

    def _common(self, row: Row, switches: list[Fields]) -> Fields:
        fields: Fields = {"name": row.text("name"), **row.numbers("failures_per_year", "repair_h")}
        in_service = row.flag("in_service", True)
        if not self._has_switches:
            return fields | {"closed": in_service}
        return fields | {"in_service": in_service, "switches": switches, "switchable": False}

    def _add(self, table: str, row: Row, ends: tuple[str, str], fields: Fields) -> None:
        name = f"{table}:{row.index}"
        fields |= self._common(row, self._switches.pop(name, []))
        self._draft.add_branch(name, row.label(ends[0]), row.label(ends[1]), row.place, **fields)

    def _line(self, row: Row) -> None:
        start, length = row.label("from_bus"), row.number("length_km")
        parallel, base = row.positive("parallel", 1), self._base_ohms(start, row)
        z = complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km"))
        y = complex(
            row.number("g_us_per_km", 0) * 1e-6,
            susceptance(row.number("c_nf_per_km", 0), self._hertz),
        )
        kiloamps = row.number("max_i_ka", 0) * row.number("df", 1) * parallel
        fields = series(z * length / parallel / base, y * length * parallel * base) | {
            "length_km": length,
            "rating_mva": ROOT_3 * kiloamps * self._draft.base_kv(start, row.place),
        }
        self._add("line", row, ("from_bus", "to_bus"), fields)
        if parallel > 1:
            self._draft.warn("Elements with `parallel` above 1 are one branch", f"line:{row.index}")

    def _two_windings(self, row: Row) -> None:
        self._add("trafo", row, ("hv_bus", "lv_bus"), self._transformers.two_windings(row))

    def _three_windings(self, row: Row) -> None:
        name, windings = f"trafo3w:{row.index}", self._transformers.three_windings(row)
        switches = self._switches.pop(name, [])
        for bus, fields in windings:
            fields |= self._common(row, [switch for switch in switches if switch["at"] == bus])
            switches = [switch for switch in switches if switch["at"] != bus]
        for switch in switches:
            raise fault(switch["place"], f"`{name}` has no winding at bus {quote(switch['at'])}")
        self._draft.add_star(name, row.place, windings)

    def _impedance(self, row: Row) -> None:
        scale = self._draft.base_mva / row.positive("sn_mva")
        z = complex(row.number("rft_pu"), row.number("xft_pu"))
        y = [complex(row.number(f"g{end}_pu", 0), row.number(f"b{end}_pu", 0)) for end in "ft"]
        back = complex(row.number("rtf_pu", z.real), row.number("xtf_pu", z.imag))
        if z != back or y[0] != y[1]:
            message = "Asymmetric impedances take their from-to value, and the mean of their shunts"
            self._draft.warn(message, row.index)
        self._add("impedance", row, ("from_bus", "to_bus"), series(z * scale, sum(y) / scale))

    def _series_compensator(self, row: Row) -> None:
        self._draft.warn("Series compensators (tcsc) have no impedance here", row.index)
        self._add("tcsc", row, ("from_bus", "to_bus"), {"local": True})
