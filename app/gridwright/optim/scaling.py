"""Cost scaling: the units in which a solver counts.

HiGHS's tolerances are absolute, so costs must be neither tiny nor huge. And where all costs are
multiples of one step, so is every plan's, and a bound may be rounded to the next multiple.
"""

import math
from typing import NamedTuple

import numpy as np

from gridwright.optim.highs import Floats

DECIMALS = 7
SCALED_TOTAL = 2.0**20
"""What a typical plan costs in scaled units: far above the tolerances, far below their strain."""
MOST_STEPS = 1e9
"""A plan of more steps than this is too large for a bound to be trusted to one step."""


class Scale(NamedTuple):
    """Costs are divided by `unit`. Then they are multiples of `step`, unless that is 0."""

    unit: float
    step: float

    def apply(self, costs: Floats) -> Floats:
        return np.rint(costs / self.unit) if self.step else costs / self.unit


def scale_for(costs: Floats, total: float | None = None) -> Scale:
    """Return the scale for these costs, of which a good plan pays about `total`.

    By default that is taken to be the largest cost.
    """
    sizes = np.abs(costs[np.isfinite(costs)])
    total = abs(total or 0.0) or float(sizes.max(initial=0.0)) or 1.0
    step = common_step(sizes)
    if step and total <= MOST_STEPS * step:
        return Scale(step, 1.0)
    # A power of two, so that scaling changes no digit.
    return Scale(max(2.0 ** math.frexp(total)[1] / SCALED_TOTAL, 5e-324), 0.0)


def common_step(amounts: Floats, noise: float = 1e-15) -> float:
    """Return the largest decimal of which every amount is a whole multiple, or 0 if none is.

    `noise` is the amounts' relative error, which is larger where they are sums.
    """
    amounts = amounts[amounts > 0]
    for decimals in range(DECIMALS + 1 if len(amounts) else 0):
        scaled = amounts * 10.0**decimals
        if scaled.max() > 1e12:
            break
        whole = np.rint(scaled)
        if (np.abs(scaled - whole) <= noise * scaled).all():
            return float(np.gcd.reduce(whole.astype(np.int64)) / 10.0**decimals)
    return 0.0
