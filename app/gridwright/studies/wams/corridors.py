"""The grid's corridors as candidate links, for the solvers. The verifier finds them on its own."""

import numpy as np

from gridwright.core.schema import LARGEST
from gridwright.grid.model import Flags, Floats
from gridwright.problems.codesign.costs import fibre_costs
from gridwright.problems.codesign.sites import SiteMap
from gridwright.problems.network.schema import NetworkInstance
from gridwright.studies.wams.schema import WamsInstance, network_part


class Corridors:
    """Of the circuits between two sites, fibre follows one that has it, or else the shortest."""

    def __init__(self, instance: WamsInstance) -> None:
        self.instance, self.sites, grid = instance, SiteMap(instance), instance.grid
        lengths, ids = instance.lengths()[0], self.sites.ids
        preference = lengths.argsort(kind="stable").argsort().astype(np.float64)
        preference[grid.find_branches(instance.existing_fibre, ("existing_fibre",))] -= len(lengths)
        self.branch = self.sites.corridors(preference)
        self.one, self.other = self.sites.ends[self.branch].T
        self.cost, self._km = fibre_costs(instance)[self.branch], lengths[self.branch].tolist()
        self.ends = [(ids[a], ids[b]) for a, b in self.sites.ends[self.branch].tolist()]
        self.index = {ends[::way]: row for row, ends in enumerate(self.ends) for way in (1, -1)}
        """The position of a corridor, by the ids of its ends in either order."""
        self.centres = [self.sites.index[site] for site in instance.centre_sites()]

    def network(self, pmus: Flags, cost: Floats | None = None) -> NetworkInstance:
        """Return the network design for PMUs at some buses; a solver may steer it by `cost`."""
        costs = np.minimum(self.cost if cost is None else cost, LARGEST).tolist()
        senders = self.sites.named(self.sites.holding(pmus))
        return network_part(self.instance, senders, zip(self.ends, self._km, costs, strict=True))
