"""Isolates the faults, which leaves a grid to be partitioned."""

import numpy as np

from gridwright.domains.radial.setting import Setting
from gridwright.grid.model import Flags
from gridwright.kernels.union_find import components
from gridwright.problems.restoration.schema import RestorationInstance


def isolate(instance: RestorationInstance) -> Setting:
    """Open the faulted switches, and every switch around a block that holds a fault."""
    grid, branches = instance.grid, instance.grid.branches
    start, end = branches.from_bus, branches.to_bus

    def joined_to(buses: Flags, over: Flags) -> Flags:
        label = components(len(buses), start[over], end[over])
        return np.bincount(label, buses)[label] > 0

    faulted = grid.find_branches(instance.faults.branches, ("faults", "branches"))
    solid = branches.closed & ~branches.switchable
    dead = np.zeros(len(grid.buses), dtype=np.bool_)
    dead[grid.find_buses(instance.faults.buses, ("faults", "buses"))] = True
    dead[start[faulted[solid[faulted]]]] = True
    if dead.any():
        dead = joined_to(dead, solid)
    opened = dead[start] != dead[end]
    opened[faulted] = branches.switchable[faulted]
    closed = branches.closed & ~opened
    capacity = np.where(dead, np.nan, instance.capacities())
    required = np.zeros_like(dead) if instance.shed_healthy else joined_to(capacity >= 0, closed)
    return Setting(capacity, closed, branches.switchable & ~opened, required)
