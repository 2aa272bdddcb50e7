"""The zone of the faults: the faulted elements, and all that no switch parts from them."""

from collections.abc import Sequence

import numpy as np

from gridwright.domains.radial.verify.network import Network
from gridwright.grid.flow.state import islands
from gridwright.grid.model import Flags


class Zone:
    """The `dead` buses and the branches `within` it. Without faults it is empty."""

    def __init__(
        self, network: Network, branches: Sequence[str] = (), buses: Sequence[str] = ()
    ) -> None:
        self.network, grid, merged = network, network.grid, network.merged
        start, end = grid.branches.from_bus, grid.branches.to_bus
        self.empty = not branches and not buses
        self.faulted = np.zeros(len(start), dtype=np.bool_)
        self.faulted[merged.find_branches(branches, ("faults", "branches"))] = True
        self.dead = np.zeros(len(grid.buses), dtype=np.bool_)
        if buses:
            self.dead = np.isin(network.bus_of, merged.find_buses(buses, ("faults", "buses")))
        solid = network.standing & ~network.partable
        self.dead[start[self.faulted & solid[0]]] = self.dead[end[self.faulted & solid[1]]] = True
        self.within: Flags = self.faulted
        self.border = self.touched = self.faulted
        """The branches that lead out of the zone, and those that have any part in it."""
        if self.dead.any():
            block = islands(grid, solid[0] & solid[1])
            self.dead = np.isin(block, block[self.dead])
            first, second = self.dead[start], self.dead[end]
            self.within = self.faulted | (solid[0] & first) | (solid[1] & second)
            self.border = self.faulted | (first != second)
            self.touched = self.faulted | first | second
        self.barred: Flags = self.border & network.operable & (not grid.switches)
        """Where the grid lists no switches, these must end open, even between dark buses."""
        self.sources = np.flatnonzero(~np.isnan(network.capacity) & ~self.dead)
        self.isolated: Flags = grid.branches.closed & ~(self.border & network.operable)
        """The branches that are closed once the zone is cut off on every side."""
