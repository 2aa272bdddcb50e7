"""The balanced equivalents of the engine's elements, in per unit.

An element of n phases carries all that lies behind it on n conductors. With 3/n times its
impedance, a balanced model gives it the same voltage drop and the same loss.
"""

from typing import Any

import numpy as np

from gridwright.grid.readers.draft import Fields, series, star_impedances, transformer
from gridwright.grid.readers.opendss.elements import PHASES, Element
from gridwright.grid.readers.units import ROOT_3

BASE_MVA = 10.0
_PHASORS = {node: np.exp(2j * np.pi * (1 - node) / 3) for node in PHASES}


def _admittances(item: Element) -> tuple[Any, Any]:
    """Return the primitive admittance matrix, and a balanced phasor for each of its rows."""
    phasors = np.array([_PHASORS.get(node, 0j) for end in item.nodes for node in end])
    return item.engine.element(item.id).Yprim.view(complex).reshape(len(phasors), -1), phasors


def shunt_power(item: Element, kv: float) -> complex:
    """Return the MW drawn and the Mvar injected at nominal voltage."""
    matrix, voltages = _admittances(item)
    return complex(np.round(voltages.conj() @ matrix @ voltages * kv * kv / 3, 12))


def series_fields(item: Element, kv: float) -> Fields:
    """Reduce a line, or a series reactor or capacitor. Its neutrals carry the phases' sum back."""
    (start, end), (matrix, phasors), ohms = item.nodes, _admittances(item), kv * kv / BASE_MVA
    # Leaving out of the admittances what is earthed at both ends is Kron's reduction.
    kept = np.flatnonzero(np.add(start, end))
    own, through, flow = matrix[kept][:, kept], -matrix[kept][:, kept + len(start)], phasors[kept]
    charging, neutral = 2 * (flow.conj() @ (own - through) @ flow).imag / 3, flow == 0
    flow[neutral] = -flow.sum() / max(neutral.sum(), 1)
    if not 0 < abs(np.linalg.det(through)) < np.inf:
        return {}
    drop = flow.conj() @ np.linalg.solve(through, flow) * 3 / max((~neutral).sum(), 1) ** 2
    return series(complex(np.round(drop / ohms, 15)), 1j * round(charging * ohms, 15))


def winding_kvs(item: Element) -> list[float]:
    """Return each winding's voltage between phases."""
    to_neutral = [len(end) == 2 and not set(end) <= PHASES.keys() for end in item.nodes]
    return [kv * ROOT_3**n for kv, n in zip(item.numbers("kvs"), to_neutral, strict=True)]


def transformer_legs(item: Element, bus_kv: dict[str, float], is_rated: bool) -> list[Fields]:
    """Return the one branch between two buses, or else a branch from each bus to a star point."""
    kvas, taps, r, x = map(item.numbers, ("kvas", "taps", "%rs", "xscarray"))
    legs = star_impedances(x[0], x[2], x[1]) if len(r) == 3 else [x[0] / 2] * len(r)
    kvs, scale = winding_kvs(item), BASE_MVA * 10 / kvas[0]  # From percent of the unit's own kVA.
    y = complex(item.number("%noloadloss"), -item.number("%imag")) / 1e4 / scale
    # The engine leaves its default rating in place when only the second winding gives the kVA.
    stale = item.number("normhkva") == 1100 and not is_rated
    sides, allowed = [], 1.1 if stale else item.number("normhkva") / kvas[0]
    for bus in dict.fromkeys(item.buses):
        # The halves of a centre-tapped winding share a bus, and its load.
        at, *_ = own = [n for n, other in enumerate(item.buses) if other == bus]
        z = sum(r[n] + 1j * legs[n] for n in own) / len(own) ** 2 * scale
        rating = {"rating_mva": allowed * kvas[at] / 1000}
        sides.append((z, taps[at] * kvs[at] / bus_kv.get(bus, kvs[at]), rating))
    if len(sides) == 2:
        (z1, first, rating), (z2, second, _) = sides
        return [transformer(z1 + z2, y, first, second) | rating]
    return [transformer(z, 0j if n else y, t, 1.0) | more for n, (z, t, more) in enumerate(sides)]


def bank_fields(bank: list[Element], parts: list[Fields]) -> Fields:
    """Return the one branch that a bank is. Each phase is taken to carry the same load."""
    counts = np.array([len(item.phases) for item in bank])
    shares, summed = counts / max(counts.sum(), 1), ("g_pu", "b_pu", "failures_per_year")
    fields: Fields = {key: sum(p.get(key, 0) for p in parts) for key in summed if key in parts[0]}
    if counts.any() and all("r_pu" in part for part in parts):
        signs = [1 if item.buses[0] == bank[0].buses[0] else -1 for item in bank]
        fields["tap"] = shares @ np.power([part.get("tap", 1.0) for part in parts], signs)
        fields |= {key: shares**2 @ [part[key] for part in parts] for key in ("r_pu", "x_pu")}
    ratings = [part.get("rating_mva", 0) for part, n in zip(parts, counts, strict=True) if n]
    fields["rating_mva"] = sum(ratings) if all(ratings) else 0
    return fields | {"transformer": any(item.is_transformer for item in bank)}
