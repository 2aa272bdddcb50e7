"""Conversions that several formats need."""

import math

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
