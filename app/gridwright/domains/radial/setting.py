"""What a plan may switch and must supply: where the model and every fast method start from."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridwright.domains.radial.schema import PartitionInstance
from gridwright.grid.model import Flags, Floats, Grid

# The share by which a load may pass its limit, and the p.u. by which a voltage may. They are half
# of what the verifier allows, so that no rounding makes it reject a solver's plan.
SLACK = 5e-10
VOLTAGE_SLACK_PU = 5e-8


@dataclass(frozen=True)
class Setting:
    """The grid as a solver finds it: for a restoration, with the faults isolated."""

    capacity: Floats
    """Of each bus; NaN unless it is a working source."""
    closed: Flags
    """The state of each branch."""
    operable: Flags
    """The branches that a plan may switch."""
    required: Flags
    """The buses that must stay supplied."""

    @classmethod
    def without_faults(cls, instance: PartitionInstance) -> Self:
        capacity, branches = instance.capacities(), instance.grid.branches
        return cls(capacity, branches.closed, branches.switchable, np.zeros(len(capacity), bool))


def voltage_range(instance: PartitionInstance) -> tuple[float, float]:
    """Return the lowest and the highest voltage that a solver accepts."""
    low, high = instance.voltage_limits_pu or (0.0, np.inf)
    return max(0.0, low - VOLTAGE_SLACK_PU), high + VOLTAGE_SLACK_PU


def is_monotone(grid: Grid) -> bool:
    """Whether more load can only lower every voltage, and raise every flow and loss.

    Every bound and cut that takes more load to be worse depends on this.
    """
    buses, branches = grid.buses, grid.branches
    shunts = buses.shunt_mw, buses.shunt_mvar, branches.g_pu, branches.b_pu, branches.tap - 1
    signed = buses.load_mvar, branches.r_pu, branches.x_pu
    return not any(c.any() for c in shunts) and not any((c < 0).any() for c in signed)
