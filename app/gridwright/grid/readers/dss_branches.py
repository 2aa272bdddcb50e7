"""The balanced equivalents of OpenDSS lines and transformers.

An element of n phases carries all that lies behind it on n conductors. With 3/n times its
impedance, a balanced model gives it the same voltage drop and the same loss.
"""

import math
from dataclasses import dataclass
from statistics import fmean

from gridwright.grid.readers.draft import Fields, series, star_impedances
from gridwright.grid.readers.dss_script import MAX_WINDINGS, Script
from gridwright.grid.readers.dss_values import Element
from gridwright.grid.readers.files import fault, quote
from gridwright.grid.readers.units import KM_PER, ROOT_3, susceptance

# What OpenDSS gives a line that says nothing, for each unit of length.
_DEFAULTS = {"r": 0.058, "x": 0.1206, "c": 3.4}


@dataclass(frozen=True)
class Winding:
    bus: str
    kv: float
    """Between phases."""
    tap: float
    mva: float
    resistance: float


def line_fields(script: Script, line: Element, kv: float, base_mva: float) -> Fields:
    code = None
    if "linecode" in line.values:
        code = script.elements.get(f"linecode.{line.text('linecode')}")
        if code is None:
            place = line.values["linecode"].place
            raise fault(place, f"the line code {quote(line.text('linecode'))} is not defined")
    phases = code.positive("nphases", 3) if code else line.positive("phases", 3)
    length, code_unit = line.number("length", 1), KM_PER.get(code.text("units")) if code else None
    unit = KM_PER.get(line.text("units")) or code_unit
    fields: Fields = {"length_km": length * unit} if unit else {}
    if not kv > 0:
        return fields
    amps = line.number("normamps", code.number("normamps", 0) if code else 0)
    fields["rating_mva"] = ROOT_3 * kv * amps / 1000 * min(phases, 3) / 3
    if line.latest("geometry", "spacing", "linecode", "r1", "rmatrix") in ("geometry", "spacing"):
        return fields
    totals = {}
    for part in "rxc":
        own = not code or line.latest(f"{part}1", f"{part}matrix", "linecode") != "linecode"
        scale = unit / code_unit if unit and code_unit and not own else 1.0
        totals[part] = (
            _per_length(code if code and not own else line, part, phases) * length * scale
        )
    frequency = script.options.get("defaultbasefrequency")
    siemens = susceptance(totals["c"], frequency.number() if frequency else 60)
    ohms = kv * kv / base_mva * min(phases, 3) / 3
    return fields | series(complex(totals["r"], totals["x"]) / ohms, 1j * siemens * ohms)


def _per_length(element: Element, part: str, phases: float) -> float:
    """Return the value that each phase sees when the phases are loaded alike."""
    if element.latest(f"{part}1", f"{part}matrix") != f"{part}matrix":
        return element.number(f"{part}1", _DEFAULTS[part])
    matrix = element.values[f"{part}matrix"]
    cells, size = [item.number() for item in matrix.items()], int(phases)
    if size > 0 and len(cells) == size * size:
        diagonal = cells[:: size + 1]
    elif size > 0 and len(cells) == size * (size + 1) // 2:
        diagonal = [cells[row * (row + 3) // 2] for row in range(size)]
    else:
        raise fault(matrix.place, f"`{part}matrix` does not fit {phases:g} phases")
    mutual = (sum(cells) - sum(diagonal)) / (len(cells) - size) if size > 1 else 0.0
    return fmean(diagonal) - mutual * (min(size, 3) - 1) / 2


def windings(unit: Element) -> list[Winding]:
    count = unit.number("windings", 2)
    if count not in range(2, MAX_WINDINGS + 1):
        raise fault(unit.place, f"a transformer needs 2 to {MAX_WINDINGS} windings")
    found = []
    for n in range(1, int(count) + 1):
        nodes = [node for node in unit.text(f"bus{n}").split(".")[1:] if node not in ("0", "4")]
        across = unit.text(f"conn{n}").startswith(("d", "ll")) or len(nodes) > 1
        to_neutral = unit.number("phases", 3) == 1 and not across
        by_loss = n <= 2 and unit.latest("%loadloss", f"%r{n}") == "%loadloss"
        found.append(
            Winding(
                unit.bus(f"bus{n}"),
                unit.positive(f"kv{n}", 12.47) * (ROOT_3 if to_neutral else 1),
                unit.positive(f"tap{n}", 1),
                unit.positive(f"kva{n}", unit.positive("kva1", 1000)) / 1000,
                (unit.number("%loadloss", 0) / 2 if by_loss else unit.number(f"%r{n}", 0.2)) / 100,
            )
        )
    return found


def winding_impedances(unit: Element, coils: list[Winding], base_mva: float) -> list[complex]:
    """Return the impedance from each winding to the star point, on the system's base."""
    x12, x13, x23 = (unit.number(n, x) / 100 for n, x in (("xhl", 7), ("xht", 35), ("xlt", 30)))
    if "xscarray" in unit.values:
        given = [item.number() / 100 for item in unit.values["xscarray"].items()]
        x12, x13, x23 = [*given, x13, x13, x23][:3] if len(given) != 1 else (given[0], x13, x23)
    legs = star_impedances(x12, x23, x13) if len(coils) == 3 else [x12 / 2] * len(coils)
    scale = base_mva / coils[0].mva
    return [(coil.resistance + 1j * leg) * scale for coil, leg in zip(coils, legs, strict=True)]


def magnetising(unit: Element, coil: Winding, base_mva: float) -> complex:
    percent = complex(unit.number("%noloadloss", 0), -unit.number("%imag", 0))
    return percent / 100 * coil.mva / base_mva


def add_in_parallel(branch: Fields, other: Fields) -> None:
    if "r_pu" in branch and "r_pu" in other:
        one, two = (complex(item["r_pu"], item["x_pu"]) for item in (branch, other))
        shunt = sum(complex(item["g_pu"], item["b_pu"]) for item in (branch, other))
        branch.update(series(one * two / (one + two) if one + two else 0j, shunt))
    ratings = [item.get("rating_mva", 0) for item in (branch, other)]
    branch["rating_mva"] = sum(ratings) if all(ratings) else 0
    branch["switchable"] &= other["switchable"]


def nearest_base(kv: float, bases: list[float]) -> float:
    """Return the declared voltage base that `kv` is meant to be, or `kv` if none is near."""
    best = min(bases, key=lambda base: abs(base - kv), default=kv)
    return best if math.isclose(best, kv, rel_tol=0.1) else kv
