"""Conversions that several formats need."""

import math
from collections.abc import Iterable, Mapping
from statistics import median
from typing import Any

KM_PER = {
    "km": 1.0,
    "m": 1e-3,
    "cm": 1e-5,
    "mm": 1e-6,
    "mi": 1.609344,
    "kft": 0.3048,
    "ft": 0.3048e-3,
    "in": 0.0254e-3,
}
KM_PER_DEGREE = 111.195
ROOT_3 = math.sqrt(3)


def susceptance(nanofarads: float, hertz: float) -> float:
    """Return siemens."""
    return 2 * math.pi * hertz * nanofarads * 1e-9


def other_leg(hypotenuse: float, leg: float) -> float:
    """Return the reactive part of a magnitude whose active part is `leg`, with its sign."""
    return math.copysign(math.sqrt(max(hypotenuse * hypotenuse - leg * leg, 0)), hypotenuse)


def reactive_power(active: float, power_factor: float) -> float:
    """Return the reactive power at a power factor, which is negative when it leads."""
    return active * other_leg(1, power_factor) / power_factor if power_factor else 0.0


def straight_km_per_length(
    branches: Iterable[Mapping[str, Any]], buses: Mapping[str, Mapping[str, Any]]
) -> float | None:
    """Return roughly how far apart a branch's ends typically are, for each unit of its length.

    It is a little under 1 if lengths are in km and positions in degrees, and None without either.
    """
    ratios = []
    for branch in branches:
        ends = [buses.get(branch[end], {}) for end in ("from", "to")]
        angles = [bus.get(key, math.inf) for bus in ends for key in ("lat", "lon")]
        if branch.get("length_km", 0) > 0 and max(map(abs, angles)) <= 180:
            east = (angles[1] - angles[3]) * math.cos(math.radians(angles[0]))
            if km := KM_PER_DEGREE * math.hypot(angles[0] - angles[2], east):
                ratios.append(km / branch["length_km"])
    return median(ratios) if ratios else None
