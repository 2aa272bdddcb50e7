"""The graph in which a plan is a Steiner tree. Its first nodes are the buses.

With `by_substation`, a substation of several buses becomes a pendant subtree, so that the Steiner
methods need not know of substations:

    other sites --- site --(costs.site)-- hub --- the buses that may get a new PMU
                      `--- the buses with an existing PMU

A tree has one site more than it has corridors, so each corridor there pays for a switch, and the
last switch is a constant. A substation of one bus is that bus, whose PMU pays `costs.site`.
"""

import numpy as np

from gridwright.grid.model import Flags
from gridwright.problems.codesign.costs import fibre_costs, pmu_costs
from gridwright.problems.codesign.schema import CodesignInstance
from gridwright.problems.codesign.sites import SiteMap

INSIDE = -1
"""The branch of an edge within a substation."""


class Layout:
    """The nodes and edges of one island, with their costs."""

    def __init__(self, instance: CodesignInstance, island: Flags, existing: Flags) -> None:
        sites, costs, fibre = SiteMap(instance), instance.costs, fibre_costs(instance)
        branches, self.size = sites.corridors(fibre), len(island)
        self.branches = branches[island[instance.grid.branches.from_bus[branches]]]
        """The branch of each edge."""
        self.ends, self.edge_cost = sites.ends[self.branches], fibre[self.branches]
        self.pmu_cost, self.switch_cost, self.constant = pmu_costs(instance), costs.switch, 0.0
        self.site_node = np.arange(self.size)
        """For each bus, the node at which its site's corridors end."""
        if instance.by_substation:
            self.edge_cost += costs.switch
            self.switch_cost, self.constant = 0.0, costs.switch
            self._add_substations(sites, costs.site, island, existing)

    def padded(self, of_buses: Flags) -> Flags:
        """Return flags of buses as flags of nodes."""
        return np.pad(of_buses, (0, self.size - len(of_buses)))

    def _add_substations(self, sites: SiteMap, price: float, island: Flags, old: Flags) -> None:
        alone = np.bincount(sites.of_bus)[sites.of_bus] == 1
        self.pmu_cost += price * (alone & ~old)
        leaves = np.flatnonzero(~alone & island)
        node, large = np.unique(sites.of_bus, return_index=True)[1], np.unique(sites.of_bus[leaves])
        node[large] = self.size + 2 * np.arange(len(large))  # Its hub is the next node.
        self.site_node, self.size = node[sites.of_bus], self.size + 2 * len(large)
        to_hubs = np.column_stack([node[large], node[large] + 1])
        to_buses = np.column_stack([self.site_node[leaves] + ~old[leaves], leaves])
        self.ends = np.concatenate([node[self.ends], to_hubs, to_buses])
        self.edge_cost = np.r_[self.edge_cost, np.full(len(large), price), np.zeros(len(leaves))]
        self.branches = np.append(self.branches, np.full(len(large) + len(leaves), INSIDE))
        self.pmu_cost = np.pad(self.pmu_cost, (0, 2 * len(large)))
