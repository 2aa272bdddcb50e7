"""pandapower networks saved with `to_json`, read as plain data: no class in them is imported."""

import cmath
import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from gridwright.grid.model import Grid
from gridwright.grid.readers.draft import (
    Draft,
    Fields,
    series,
    star_impedances,
    transformer,
)
from gridwright.grid.readers.files import File, fault, quote
from gridwright.grid.readers.units import ROOT_3, other_leg, straight_km_per_length, susceptance

_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# Equipment that only stops its buses from being zero-injection.
_OTHER_INJECTIONS = {
    "dcline": ("from_bus", "to_bus"),
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "svc", "ssc"), ("bus",)),
}


@dataclass(frozen=True)
class _Row:
    place: str
    index: str
    values: dict[str, Any]

    def number(self, column: str, default: float | None = None) -> float:
        value = self.values.get(column)
        if (value is None or value != value) and default is not None:
            return default
        if not isinstance(value, int | float) or not (abs(value) < 1e30 or value == math.inf):
            raise fault(self.place, f"`{column}` must be a number, not {quote(value)}")
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if not 1e-30 < value < math.inf:
            raise fault(self.place, f"`{column}` must be above 0, not {value:g}")
        return value

    def flag(self, column: str, default: bool) -> bool:
        return bool(self.number(column, default))

    def label(self, column: str) -> str:
        return _label(self.values.get(column))

    def scaled(self, *columns: str) -> float:
        return sum(self.number(column, 0) for column in columns) * self.number("scaling", 1)


def is_network(data: object) -> bool:
    return isinstance(data, dict) and (
        data.get("_class") == "pandapowerNet" or {"bus", "line", "ext_grid"} <= data.keys()
    )


def read(file: File, data: dict[str, Any]) -> Grid:
    net = _unwrap(data.get("_object", data))
    if not isinstance(net, dict):
        raise fault(file.name, "the pandapower network holds no tables")
    return _Reader(file, net).read()


def _label(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _unwrap(value: Any) -> Any:
    """Return the data of a value that may be wrapped with its class, or be JSON in a string."""
    if isinstance(value, dict) and "_object" in value:
        value = value["_object"]
    try:
        return json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        return value


class _Reader:
    def __init__(self, file: File, net: dict[str, Any]) -> None:
        self._file, self._net = file, net
        settings = _Row(file.name, "", {key: _unwrap(net.get(key)) for key in ("sn_mva", "f_hz")})
        name = net.get("name")
        title = name if name and isinstance(name, str) else file.path.stem
        self._draft = Draft(title, file.name, settings.positive("sn_mva", 1))
        self._hertz = settings.positive("f_hz", 50)
        self._switches: dict[str, list[_Row]] = defaultdict(list)
        self._has_switches = False

    def read(self) -> Grid:
        draft = self._draft
        for row in self._rows("bus"):
            name = row.values.get("name")
            draft.add_bus(
                row.index,
                row.place,
                name=None if name is None else _label(name),
                base_kv=row.positive("vn_kv"),
                in_service=row.flag("in_service", True),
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
        for rows in self._switches.values():
            raise fault(rows[0].place, "this switch is on an element that does not exist")
        if not self._has_switches:
            draft.warn("The network has no switches, so every branch is taken as switchable")
        self._loads()
        self._generators()
        self._equivalents()
        return draft.finish()

    def _rows(self, table: str) -> Iterator[_Row]:
        frame = _unwrap(self._net.get(table))
        if frame is None:
            return
        try:
            if "columns" in frame:
                rows = [dict(zip(frame["columns"], row, strict=True)) for row in frame["data"]]
                indexed = list(zip(frame["index"], rows, strict=True))
            else:
                indexes = dict.fromkeys(index for column in frame.values() for index in column)
                indexed = [(i, {name: frame[name][i] for name in frame}) for i in indexes]
        except (TypeError, ValueError, LookupError, AttributeError):
            raise fault(f"{self._file.name}, table {table}", "the table is damaged") from None
        for index, values in indexed:
            yield _Row(f"{self._file.name}, {table} {_label(index)[:60]}", _label(index), values)

    def _running(self, *tables: str) -> Iterator[_Row]:
        for table in tables:
            for row in self._rows(table):
                if "p_kw" in row.values:
                    raise fault(row.place, "this is the format of pandapower 1: save it again")
                if row.flag("in_service", True):
                    yield row

    def _coordinates(self) -> None:
        points = {
            row.index: (row.number("x", math.nan), row.number("y", math.nan))
            for row in self._rows("bus_geodata")
        }
        for row in self._rows("bus"):
            match _unwrap(row.values.get("geo")):
                case {"coordinates": [int() | float() as x, int() | float() as y, *_]}:
                    given = _Row(row.place, row.index, {"x": x, "y": y})
                    points[row.index] = (given.number("x", math.nan), given.number("y", math.nan))
        points = {
            b: p for b, p in points.items() if b in self._draft.buses and math.isfinite(sum(p))
        }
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

    def _switch(self, row: _Row) -> None:
        self._has_switches = True
        kind, bus, element = row.label("et"), row.label("bus"), row.label("element")
        name, closed = f"switch:{row.index}", row.flag("closed", True)
        if kind in _SWITCHED_TABLES:
            self._switches[f"{_SWITCHED_TABLES[kind]}:{element}"].append(row)
        elif kind != "b":
            raise fault(row.place, f"`et` must be b, l, t or t3, not {quote(kind)}")
        elif (ohms := row.number("z_ohm", 0)) > 0:
            # pandapower's power flow gives such a switch twice as much resistance as reactance.
            fields = series(ohms * (2 + 1j) / math.sqrt(5) / self._base_ohms(bus, row))
            self._draft.add_branch(name, bus, element, row.place, closed=closed, **fields)
        else:
            self._draft.add_switch(name, bus, element, row.place, closed)

    def _base_ohms(self, bus: str, row: _Row) -> float:
        return self._draft.base_kv(bus, row.place) ** 2 / self._draft.base_mva

    def _state(self, row: _Row, switches: list[_Row]) -> Fields:
        in_service = row.flag("in_service", True)
        if not self._has_switches:
            return {"closed": in_service}
        closed = all(switch.flag("closed", True) for switch in switches)
        return {"in_service": in_service, "closed": closed, "switchable": bool(switches)}

    def _add(self, table: str, row: _Row, ends: tuple[str, str], fields: Fields) -> None:
        name = f"{table}:{row.index}"
        fields |= self._state(row, self._switches.pop(name, []))
        self._draft.add_branch(name, row.label(ends[0]), row.label(ends[1]), row.place, **fields)

    def _line(self, row: _Row) -> None:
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

    def _turns(self, row: _Row, side: str) -> complex:
        """Return a winding's voltage, with its taps, in per unit of its bus's."""
        base = self._draft.base_kv(row.label(f"{side}_bus"), row.place)
        turns = complex(row.positive(f"vn_{side}_kv") / base)
        for tap in ("tap", "tap2"):
            kind = row.values.get(f"{tap}_changer_type", "Ratio")
            if row.label(f"{tap}_side") != side or kind is None:
                continue
            neutral = row.number(f"{tap}_neutral", 0)
            steps = row.number(f"{tap}_pos", neutral) - neutral
            size = steps * row.number(f"{tap}_step_percent", 0) / 100
            angle = math.radians(row.number(f"{tap}_step_degree", 0))
            if not math.isfinite(size + angle * steps):
                raise fault(row.place, "the tap's position and step must be finite")
            if kind == "Ideal" or row.flag(f"{tap}_phase_shifter", False):
                shift = steps * angle if angle else 2 * math.asin(max(-1, min(1, size / 2)))
                turns *= cmath.rect(1, shift)
            else:
                turns *= 1 + cmath.rect(size, angle)
        if row.flag("tap_dependency_table", False):
            self._draft.warn("Tap dependency tables are not applied", row.place)
        return turns

    def _short_circuit(self, row: _Row, side: str, rated_mva: float) -> complex:
        z, r = row.number(f"vk{side}_percent"), row.number(f"vkr{side}_percent", 0)
        return complex(r, other_leg(z, r)) / 100 * self._draft.base_mva / rated_mva

    def _magnetising(self, row: _Row, rated_mva: float) -> complex:
        mw, mva = row.number("pfe_kw", 0) / 1000, row.number("i0_percent", 0) / 100 * rated_mva
        return complex(mw, -other_leg(abs(mva), mw)) / self._draft.base_mva

    def _two_windings(self, row: _Row) -> None:
        rated, parallel = row.positive("sn_mva"), row.positive("parallel", 1)
        high, low = self._turns(row, "hv"), self._turns(row, "lv")
        z, y = self._short_circuit(row, "", rated), self._magnetising(row, rated)
        shift = math.degrees(cmath.phase(high) - cmath.phase(low))
        fields = transformer(z / parallel, y * parallel, abs(high), abs(low)) | {
            "shift_deg": row.number("shift_degree", 0) + shift,
            "rating_mva": rated * parallel * row.number("df", 1),
        }
        self._add("trafo", row, ("hv_bus", "lv_bus"), fields)

    def _three_windings(self, row: _Row) -> None:
        name, sides = f"trafo3w:{row.index}", ("hv", "mv", "lv")
        rated = [row.positive(f"sn_{side}_mva") for side in sides]
        # vk_hv lies between hv and mv, vk_mv between mv and lv, and vk_lv between lv and hv.
        legs = star_impedances(
            *(
                self._short_circuit(row, f"_{side}", min(rated[n], rated[(n + 1) % 3]))
                for n, side in enumerate(sides)
            )
        )
        switches = self._switches.pop(name, [])
        windings = []
        for n, side in enumerate(sides):
            bus, turns = row.label(f"{side}_bus"), self._turns(row, side)
            shift = math.degrees(cmath.phase(turns)) - row.number(f"shift_{side}_degree", 0)
            y = 0j if n else self._magnetising(row, rated[0])
            fields = transformer(legs[n], y, abs(turns), 1.0)
            fields |= self._state(row, [s for s in switches if s.label("bus") == bus])
            windings.append((bus, fields | {"shift_deg": shift, "rating_mva": rated[n]}))
        self._draft.add_star(name, row.place, windings)

    def _impedance(self, row: _Row) -> None:
        scale = self._draft.base_mva / row.positive("sn_mva")
        z = complex(row.number("rft_pu"), row.number("xft_pu"))
        y = sum(complex(row.number(f"g{e}_pu", 0), row.number(f"b{e}_pu", 0)) for e in "ft")
        if z != complex(row.number("rtf_pu", z.real), row.number("xtf_pu", z.imag)):
            self._draft.warn("Asymmetric impedances take their from-to value", row.index)
        self._add("impedance", row, ("from_bus", "to_bus"), series(z * scale, y / scale))

    def _series_compensator(self, row: _Row) -> None:
        self._draft.warn("Series compensators (tcsc) have no impedance here", row.index)
        self._add("tcsc", row, ("from_bus", "to_bus"), {"local": True})

    def _loads(self) -> None:
        for row in self._running("load", "asymmetric_load"):
            mw = row.scaled("p_mw", "p_a_mw", "p_b_mw", "p_c_mw")
            mvar = row.scaled("q_mvar", "q_a_mvar", "q_b_mvar", "q_c_mvar")
            self._draft.add_injection(row.label("bus"), row.place, load_mw=mw, load_mvar=mvar)
        for row in self._running("motor"):
            share = row.number("loading_percent", 100) / row.positive("efficiency_percent", 100)
            mw = row.scaled("pn_mech_mw") * share
            mvar = other_leg(mw / row.positive("cos_phi", 1), mw)
            self._draft.add_injection(row.label("bus"), row.place, load_mw=mw, load_mvar=mvar)
        for row in self._running("shunt"):
            base = self._draft.base_kv(row.label("bus"), row.place)
            scale = row.number("step", 1) * (base / row.positive("vn_kv", base)) ** 2
            mw, mvar = row.number("p_mw", 0) * scale, row.number("q_mvar", 0) * scale
            self._draft.add_shunt(row.label("bus"), row.place, mw, -mvar)

    def _generators(self) -> None:
        draft = self._draft
        for table in ("ext_grid", "gen"):
            for row in self._running(table):
                bus, limit = row.label("bus"), row.number("max_p_mw", math.nan)
                draft.add_generator(bus, row.place, row.scaled("p_mw"), limit)
                if table == "ext_grid" or row.flag("slack", False):
                    draft.make_slack(bus, row.place, row.number("vm_pu", 1))
        for row in self._running("sgen", "asymmetric_sgen"):
            mw = row.scaled("p_mw", "p_a_mw", "p_b_mw", "p_c_mw")
            draft.add_injection(row.label("bus"), row.place, generation_mw=mw)
        for row in self._running("storage"):
            draft.add_injection(row.label("bus"), row.place, generation_mw=-row.scaled("p_mw"))

    def _equivalents(self) -> None:
        draft = self._draft
        for row in self._running("ward", "xward"):
            bus = row.label("bus")
            draft.add_injection(bus, row.place, generation_mw=-row.number("ps_mw", 0))
            draft.add_shunt(bus, row.place, row.number("pz_mw", 0), -row.number("qz_mvar", 0))
            draft.warn("Ward equivalents count as negative generation, not load, at buses", bus)
        for table, columns in _OTHER_INJECTIONS.items():
            for row in self._running(table):
                for bus in map(row.label, columns):
                    draft.add_injection(bus, row.place)
                    draft.warn(f"`{table}` elements count only as injections, at buses", bus)
