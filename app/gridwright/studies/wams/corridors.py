"""The grid's corridors as candidate links, for the solvers. The verifier finds them on its own."""

from collections.abc import Collection

import numpy as np

from gridwright.core.schema import LARGEST
from gridwright.grid.lengths import branch_lengths
from gridwright.grid.model import Floats
from gridwright.problems.codesign.costs import corridors, fibre_costs
from gridwright.problems.network.schema import NetworkInstance
from gridwright.studies.wams.schema import WamsInstance, network_part


class Corridors:
    """Of parallel circuits, fibre follows one that has it, or else the shortest."""

    def __init__(self, instance: WamsInstance) -> None:
        self._instance, grid, table = instance, instance.grid, instance.grid.branches
        lengths = branch_lengths(grid, instance.total_length_km)[0]
        preference = lengths.argsort(kind="stable").argsort().astype(np.float64)
        preference[grid.find_branches(instance.existing_fibre, ("existing_fibre",))] -= len(lengths)
        self.branch = corridors(grid, preference)
        self.one, self.other = table.from_bus[self.branch], table.to_bus[self.branch]
        self.cost, self._km = fibre_costs(instance)[self.branch], lengths[self.branch].tolist()
        self.ends = list(zip(grid.bus_ids(self.one), grid.bus_ids(self.other), strict=True))
        self.index = {ends[::way]: row for row, ends in enumerate(self.ends) for way in (1, -1)}
        """The position of a corridor, by the ids of its ends in either order."""

    def network(self, pmus: Collection[str], cost: Floats | None = None) -> NetworkInstance:
        """Return the network design for some PMUs; a solver may steer it by its own `cost`."""
        costs = np.minimum(self.cost if cost is None else cost, LARGEST).tolist()
        return network_part(self._instance, pmus, zip(self.ends, self._km, costs, strict=True))
