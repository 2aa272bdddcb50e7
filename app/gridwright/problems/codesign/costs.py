"""What a PMU costs at each bus, and fibre along each corridor, for the solvers."""

import numpy as np

from gridwright.grid.model import Floats, Positions
from gridwright.problems.codesign.schema import CodesignInstance


def pmu_costs(instance: CodesignInstance) -> Floats:
    """Return the cost of a PMU with its channels at each bus; 0 where one exists."""
    grid, costs = instance.grid, instance.costs
    cost = np.full(len(grid.buses), float(costs.pmu))
    cost[grid.find_buses(instance.bus_costs, ("bus_costs",))] = list(instance.bus_costs.values())
    cost += costs.extra_channel * extra_channels(instance)
    cost[grid.find_buses(instance.existing, ("existing",))] = 0.0
    return cost


def extra_channels(instance: CodesignInstance) -> Positions:
    """Return how many channels past the included ones a PMU needs at each bus."""
    grid, size = instance.grid, len(instance.grid.buses)
    ends = grid.branches.from_bus, grid.branches.to_bus
    keys = np.minimum(*ends) * size + np.maximum(*ends)
    # The circuits that must each have a channel. Of the others, one to each neighbour will do.
    closed = grid.branches.closed
    wired = closed & bool(instance.branch_outages)
    wired[grid.find_branches(instance.required_branches, ("required_branches",))] = True
    pairs = np.append(keys[wired], np.setdiff1d(keys[closed], keys[closed & wired]))
    channels = np.bincount(np.concatenate(np.divmod(pairs, size)), minlength=size)
    return np.maximum(channels - instance.costs.included_channels, 0)


def fibre_costs(instance: CodesignInstance) -> Floats:
    """Return the cost of fibre along each branch; 0 where it exists."""
    cost = instance.costs.fibre_per_km * instance.lengths()[0]
    cost[instance.grid.find_branches(instance.existing_fibre, ("existing_fibre",))] = 0.0
    return cost
