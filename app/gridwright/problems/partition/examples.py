"""A grid so small that it solves at once, and so awkward that it takes every kernel to prove."""

from typing import Any

_LOADS = {"a": 3, "b": 3, "c": 3, "d": 5}
_LINES = ("Sa", "ab", "bc", "cT", "Td", "db", "Sd")

# The sources could just cover the load, but no two sets of loads add up to 7 MW each.
AWKWARD: dict[str, Any] = {
    "grid": {
        "buses": [
            *({"id": source, "capacity_mw": 7} for source in "ST"),
            *({"id": bus, "load_mw": load} for bus, load in _LOADS.items()),
        ],
        "branches": [
            {"id": line, "from": line[0], "to": line[1], "r_pu": 0.01, "x_pu": 0.02}
            for line in _LINES
        ],
    },
    "prefer": "losses",
}
