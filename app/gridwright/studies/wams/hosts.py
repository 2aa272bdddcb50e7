"""The buses from which data can reach each control centre as asked."""

import numpy as np

from gridwright.core.deadline import Deadline
from gridwright.domains.observability.forts import Observability
from gridwright.grid.model import Flags
from gridwright.problems.network.graph import Graph, Sites
from gridwright.problems.network.heuristic.router import Router
from gridwright.studies.wams.corridors import Corridors
from gridwright.studies.wams.params import PARAMS


class Hosts:
    """Links have no capacity, so whether a bus can be served does not depend on the others."""

    def __init__(self, sight: Observability, corridors: Corridors, deadline: Deadline) -> None:
        self.sight, self.corridors, site = sight, corridors, corridors.sites.of_bus
        self.graphs = self.graphs_of(sight.allowed)
        """One for each centre. All have the same links, in the same order."""
        self.possible, self.sure = sight.allowed.copy(), sight.allowed.copy()
        """The allowed buses that are not proved to lack paths, and those known to have them."""
        routers = [Router(graph) for graph in self.graphs if len(graph.sites.terminals)]
        # One bus at the edge of the delay limit can take all the time, and few plans need it.
        for share in (PARAMS.first_hosts_share, 1.0):
            undecided = np.zeros_like(self.sure)
            for router in routers:
                failed, left_open = router.unserved(deadline, share)
                self.possible &= ~np.isin(site, failed)
                undecided |= np.isin(site, left_open)
            self.sure = self.possible & ~undecided
            needed = undecided.any() and self.enough(self.possible) and not self.enough(self.sure)
            if deadline.spent or not needed:
                break

    def enough(self, pmus: Flags) -> bool:
        """Say whether PMUs at all these buses are a valid placement."""
        missing = (self.sight.existing & ~pmus).any() or not self.sight.required_rows.met(
            pmus
        ).all()
        return not (missing or self.unobserved(pmus).any())

    def unobserved(self, pmus: Flags) -> Flags:
        return self.sight.needed & self.sight.forts(pmus, limit=1).insecure

    def graphs_of(self, pmus: Flags) -> list[Graph]:
        network = self.corridors.network(pmus)
        return [Graph.whole(Sites(network.towards([c]))) for c in network.control_centres]
