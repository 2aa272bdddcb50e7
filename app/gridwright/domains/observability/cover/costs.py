"""What PMUs cost, in the units that the solvers count in."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags, Floats

# Whole numbers past this would strain the tolerances that rounding a bound relies on.
LARGEST_WHOLE = 1e6


@dataclass(frozen=True, eq=False)
class Costs:
    """The cost of each bus in multiples of `unit`: 0 if it has a PMU, infinite if it can't."""

    of: Floats
    unit: float
    whole: bool
    """Every cost is a whole number, so a bound can be rounded up."""

    @classmethod
    def read(cls, rules: Observability) -> Self:
        given = rules.options.bus_costs
        costs, unit, whole = np.ones(rules.size), 1.0, True
        if given:
            costs[rules.options.grid.find_buses(given, ("bus_costs",))] = list(given.values())
        costs[rules.existing | ~rules.allowed] = 0.0
        if given and costs.any():
            common = _common_unit(np.unique(costs))
            unit, whole = common or float(costs.max()), common is not None
            costs = np.round(costs / unit) if whole else costs / unit
        return cls(np.where(rules.allowed, costs, np.inf), unit, whole)

    def total(self, chosen: Flags) -> float:
        return float(self.of[chosen].sum())

    def round_up(self, bound: float) -> float:
        """Return the least cost that a plan can have, given a bound with rounding errors."""
        if not bound > 0:
            return 0.0
        return float(math.ceil(bound * (1 - 1e-10) - 1e-5)) if self.whole else bound * (1 - 1e-12)


def _common_unit(values: Floats) -> float | None:
    """Return the largest decimal of which all values are whole multiples, if it is not too fine."""
    for digits in range(7):
        scaled = values * 10.0**digits
        rounded = np.round(scaled)
        if scaled.max() < 2**53 and np.allclose(scaled, rounded, rtol=1e-15, atol=0):
            divisor = int(np.gcd.reduce(rounded.astype(np.int64)))
            return divisor / 10.0**digits if rounded.max() <= LARGEST_WHOLE * divisor else None
    return None
